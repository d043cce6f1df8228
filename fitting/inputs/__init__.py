"""From surveillance files, as people save them, to one clean table."""
