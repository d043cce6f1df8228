"""Reformulations that give the solvers a simpler model, each with its way back."""
