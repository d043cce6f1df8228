"""Solve a problem for combinations of its controls, and rank them by cost-effectiveness."""
