"""The exported questions, whose answers can show, plot and write themselves."""
