"""One file for each question. Each answer is a plain record."""
