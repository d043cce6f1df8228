"""Optimal control of epidemics, solved twice and verified."""
