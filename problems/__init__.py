"""Bundled models, and the claims of the papers they come from."""
