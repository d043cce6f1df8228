"""Tables, plots and pages. Nothing numerical imports this package."""
