from fitting.cli.data import data

__all__ = ["data"]
