"""Choosing the field of the race from all that a search has simulated."""

from collections.abc import Iterable

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate import tuning
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.fitting import Fit, fit_around
from distsim.search.surrogate.notebook import NO_REGION
from distsim.search.surrogate.state import Region, SearchState

# Under limits, contenders are picked in turn with so much more room, in standard deviations of the limited figure.
MARGINS = (0.0, -0.5, 0.5, -1.0, 1.0, 0.0, 2.0, 5.0)
ALIKE = 0.02  # weights whose differences add up to less are not raced against each other


def contenders_of(evidence: Evidence, state: SearchState, replications: int) -> list[Portfolio]:
    """Gives the model's best near the best, and the first champions of other regions."""
    if not evidence.is_allowed.any():
        return []
    kernels = state.regions[0].kernels if state.regions else state.kernels
    home = Region(NO_REGION, runs=1, centre=state.best, kernels=kernels)
    near = _in_turn(evidence, fit_around(evidence, home, state, replications))
    half = tuning.CONTENDERS // 2
    numbers = dict.fromkeys([*near[:half], *state.first_champions, *near[half:]])
    portfolios = evidence.notebook.portfolios
    admitted = (each for each in numbers if evidence.is_allowed[each] and evidence.aim.admits(portfolios[each]))
    is_smooth = evidence.space.is_continuous and not evidence.aim.limits
    return [portfolios[each] for each in _unlike(evidence, admitted, half if is_smooth else tuning.CONTENDERS)]


def _in_turn(evidence: Evidence, fit: Fit) -> list[int]:
    beliefs = fit.beliefs
    features = evidence.features[fit.numbers]
    outlook = beliefs.outlook(features)
    doubts = beliefs.doubts(features, features[outlook.order[0]]).rooms + beliefs.margins_in_spreads
    orders = [outlook._replace(rooms=outlook.rooms - margin * doubts).order for margin in MARGINS]
    return list(dict.fromkeys(fit.numbers[np.array(orders).T.ravel()].tolist()))


def _unlike(evidence: Evidence, numbers: Iterable[int], count: int) -> list[int]:
    """Gives the first of them, without weights that hardly differ from earlier ones."""
    kept: list[int] = []
    for number in numbers:
        differences = np.abs(evidence.points[kept] - evidence.points[number]).sum(axis=1)
        if (differences > ALIKE).all():
            kept.append(number)
        if len(kept) == count:
            break
    return kept
