"""Reproduction numbers, equilibria, stability and thresholds of compartment models."""
