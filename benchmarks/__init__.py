"""Timings of epiocp's methods against each other and against other toolkits. Run `python -m benchmarks --help`."""
