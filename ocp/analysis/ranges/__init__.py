"""Results over ranges of several parameters: rank correlations, and contours of the reproduction number."""
