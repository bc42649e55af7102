"""Reading the rules' columns and tables, and noting what was read."""
