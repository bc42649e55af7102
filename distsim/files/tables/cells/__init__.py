"""What a cell says: numbers, dates, flags, names and units, as people write them."""
