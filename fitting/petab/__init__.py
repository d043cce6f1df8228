"""Fit a PEtab problem (format version 1).

`files` and `tables` read it, `conditions` makes a model of each condition, `readouts` turns their states into what is
measured, and `likelihood` is what the fitting engine minimises.
"""
