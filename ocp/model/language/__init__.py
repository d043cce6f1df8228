"""The expression language: words, groups, and the parser."""
