"""From a solution on one mesh to a better mesh."""
