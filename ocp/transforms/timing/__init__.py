"""Phases, jumps and times that the solver chooses."""
