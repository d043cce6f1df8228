"""Delays: shifted away, solved in blocks side by side, or approximated."""
