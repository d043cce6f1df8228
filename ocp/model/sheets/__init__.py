"""Values that a model takes from CSV files and workbooks."""
