"""An analysis as words, tables and figures."""
