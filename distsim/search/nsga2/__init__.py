"""NSGA-II on islands."""

GENETIC_KEYS = ("starts", "population", "evaluations", "crossover", "mutation", "repair", "local_search")
