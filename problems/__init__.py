"""Bundled models, and the claims of the papers they come from."""

from problems.claims import Claim
from problems.reproduction import Reproduction, reproduce

__all__ = ["Claim", "Reproduction", "reproduce"]
