"""Pontryagin's conditions with their complementarity relaxed, which needs no sequence of arcs.

Each product of a slack and its multiplier is set to a small number, which is then taken towards zero (after Malisani,
Chaplais and Petit, "An interior penalty method for optimal control problems with state and input constraints").
"""
