"""The exported classes and functions: a record, plus plot, write and save."""
