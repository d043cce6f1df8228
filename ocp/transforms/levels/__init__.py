"""Controls with levels: mixed for a bound, or fixed to one sequence."""
