"""Where the table is on a page: its header, its items and its totals."""
