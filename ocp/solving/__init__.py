"""One solve: the order of attempts, where the two families meet, prices, and the saved file."""
