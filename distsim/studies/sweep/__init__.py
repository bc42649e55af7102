"""Frontiers of the whole goal against something other than the mean: a whole search for each level."""
