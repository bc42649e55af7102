"""From the best fractional portfolios to the best orders in whole lots."""
