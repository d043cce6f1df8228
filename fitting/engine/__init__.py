"""The numerics of estimation. Works on arrays; knows nothing of files or reports."""
