"""Tables as people save them: cells, numbers, dates and headers. Shared by every reader of CSV and xlsx."""
