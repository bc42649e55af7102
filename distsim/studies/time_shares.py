"""How the stages of a study share its one time limit. What a stage leaves unused goes to those after it."""

import math

# The share that is kept back from the search for each thing that follows it.
FOR_COMPARISON = 0.1
FOR_FOLDS = 0.25
FOR_WHAT_IFS = 0.6
LEAST_FOR_SEARCH = 0.25
FOR_ESTIMATORS = 0.25  # the most for comparing the estimators of a covariance, which comes before the search
# A shorter limit ends only the search that early, so that a quick look still has its comparison and its folds.
LEAST_SECONDS_BESIDE_SEARCH = 2.0


def search_until(limit: float | None, kept_back: float) -> float:
    """Gives the reading of the study's clock at which a search must end."""
    return math.inf if limit is None else limit * max(1 - kept_back, LEAST_FOR_SEARCH)


def others_until(limit: float | None, kept_back: float = 0.0) -> float:
    """Gives the same for a stage beside the search."""
    return math.inf if limit is None else max(limit, LEAST_SECONDS_BESIDE_SEARCH) * (1 - kept_back)
