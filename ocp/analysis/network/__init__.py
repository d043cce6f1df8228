"""Stochastic outbreaks among individuals on a contact network."""
