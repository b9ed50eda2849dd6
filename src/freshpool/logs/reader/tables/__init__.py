"""Where a table is in a file or in memory: its header, its separator and its cells."""
