"""One plan for many futures, from a table or drawn from a fit."""
