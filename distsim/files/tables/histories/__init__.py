"""Tables of prices or returns."""
