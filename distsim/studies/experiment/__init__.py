"""Experiments: problems × settings × seeds, each cell a whole run."""
