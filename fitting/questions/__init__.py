"""What is asked of a model and data: estimates, intervals, measures of fit, and a plan from today."""
