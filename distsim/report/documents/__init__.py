"""Which chapters the report of each command has."""
