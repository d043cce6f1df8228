"""The problem as declared, and its compiled functions. Knows no solver."""
