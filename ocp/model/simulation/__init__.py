"""Running a model under given controls."""
