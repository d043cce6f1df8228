"""Pontryagin's conditions and their solvers. Nothing here uses the direct method."""
