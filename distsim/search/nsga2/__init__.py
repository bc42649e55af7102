"""NSGA-II on islands."""

GENETIC_KEYS = ("starts", "width", "population", "evaluations", "crossover", "mutation", "repair", "local_search")
