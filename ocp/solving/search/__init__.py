"""The search for the best of several local optima: simulate varied plans, and solve from the most promising."""
