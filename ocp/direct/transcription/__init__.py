"""A model on a mesh as a programme, and the way back to a trajectory."""
