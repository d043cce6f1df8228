from fitting.cli.fit import fit

__all__ = ["fit"]
