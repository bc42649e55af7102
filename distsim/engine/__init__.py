"""How one search is carried out: its rounds, where they run, and what becomes of the portfolios that it finds."""
