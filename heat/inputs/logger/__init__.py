"""A temperature logger's export as an `Ambient`."""
