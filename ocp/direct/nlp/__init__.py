"""Nonlinear programmes, and IPOPT and Newton's method on them. They know no model."""
