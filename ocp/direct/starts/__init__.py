"""The first solution on a coarse mesh, or the reason why there is none."""
