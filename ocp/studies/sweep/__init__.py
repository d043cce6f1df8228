"""Solve a problem over a grid of parameter values."""
