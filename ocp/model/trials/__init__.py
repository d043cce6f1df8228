"""Many plans simulated at once on the model as written, for their objectives and how they stand to the limits."""
