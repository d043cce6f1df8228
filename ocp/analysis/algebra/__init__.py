"""The findings as formulas. Each is checked against the numbers, and given up if it takes too long."""
