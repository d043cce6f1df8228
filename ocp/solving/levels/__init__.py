"""Plans whose controls take only listed levels: mix them, round, search, and solve the best few exactly."""
