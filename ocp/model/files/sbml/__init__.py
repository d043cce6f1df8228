"""SBML in and out.

An import runs `document` (the checked XML), `reading` (a Network), `events`, `settling`, and `importing` (the text of
a model file). libSBML is an optional dependency, and is imported on use.
"""
