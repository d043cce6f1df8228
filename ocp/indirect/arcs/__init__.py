"""Pontryagin's conditions on a known sequence of arcs, with the times between them as unknowns."""
