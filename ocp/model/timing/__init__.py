"""When things happen: the switches and time scales of all that depends on time alone."""
