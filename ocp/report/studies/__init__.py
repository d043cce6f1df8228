"""Sweeps and comparisons as words, tables and figures."""
