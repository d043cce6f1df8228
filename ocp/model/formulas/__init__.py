"""A model's equations as formulas for people to read."""
