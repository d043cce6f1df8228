"""From what was declared to a Model, with all faults listed at once."""
