"""Many solves."""
