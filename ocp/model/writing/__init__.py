"""From declarations and formulas to the text of a model file."""
