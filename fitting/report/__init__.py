"""Records to terminal, figures, CSV and HTML."""
