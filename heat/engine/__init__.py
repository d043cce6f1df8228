"""Finite volumes, time steps and grid refinement. They know no question."""
