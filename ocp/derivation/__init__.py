"""Pontryagin's conditions as formulas for people to read, and the check of a derivation by hand.

The solvers do not use this package: they differentiate the same model with CasADi.
"""
