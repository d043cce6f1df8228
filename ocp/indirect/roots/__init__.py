"""Sparse systems of equations and complementarity conditions, and Newton's method on them."""
