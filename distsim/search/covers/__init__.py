"""The search for portfolios that cover every requirement, efficient in size and redundancy."""
