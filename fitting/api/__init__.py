"""The exported classes and functions."""
