"""Fitting the models of the goal and of each limit around a region's centre."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.search.surrogate import tuning
from distsim.search.surrogate.beliefs import Beliefs
from distsim.search.surrogate.criteria import jackknife_error
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.gaussian_process import GaussianProcess
from distsim.search.surrogate.state import Region, SearchState
from distsim.simulation.ranking import SURE

LATEST_TRIALS = 12  # of a centre, which show the noise of its limited figures
CONFIRMING_SHARE = 0.06  # of the search's replications: about what the race will give its winner


class Fit(NamedTuple):
    beliefs: Beliefs
    numbers: Ints  # of the portfolios that it has seen and that may become the region's centre


def eligible(evidence: Evidence, region: Region, state: SearchState) -> Ints:
    """Lists the portfolios that may be a region's centre."""
    is_eligible = evidence.is_allowed & evidence.space.pinning(region.pins).keeps_pins(evidence.points)
    if region.is_home:
        return np.flatnonzero(is_eligible)
    numbers = np.arange(len(is_eligible))
    is_own = np.isin(numbers, evidence.numbers[evidence.regions == region.number]) & (numbers != state.best)
    return np.flatnonzero(is_eligible & (is_own | (numbers == region.centre)))


def fit_around(evidence: Evidence, region: Region, state: SearchState, replications: int) -> Fit:
    """The region keeps the parameters for its next fit. `replications` are all that the search has."""
    numbers = eligible(evidence, region, state)
    centre = state.best if region.is_home else region.centre
    if centre is None or centre not in numbers:
        centre = evidence.best_observed(numbers)
    trials = _trials_near(evidence, centre, region, state)

    is_due = len(trials) < tuning.NEAREST // 2 or not region.turns % tuning.TURNS_BETWEEN_TUNINGS
    models = []
    for criterion, kernel in enumerate(region.kernels or [[] for _ in evidence.aim.criteria]):
        steps = tuning.TUNING_STEPS if is_due else 0
        observations = evidence.observations(trials, criterion)
        models.append(GaussianProcess(observations, kernel, steps if kernel else tuning.FIRST_TUNING_STEPS))
    region.kernels = [model.parameters.tolist() for model in models]

    beliefs = Beliefs(models[0], models[1:], evidence.aim.leasts, _margins_at(evidence, centre, replications))
    return Fit(beliefs, np.union1d(np.intersect1d(numbers, evidence.numbers[trials]), [centre]))


def _trials_near(evidence: Evidence, centre: int, region: Region, state: SearchState) -> Ints:
    """However far away they are, the best is among them, and for the home region the first champions too."""
    rivals = [] if state.best is None else [state.best]
    if region.is_home:
        rivals += state.first_champions
    among = None
    if region.is_fresh:
        among = (evidence.regions == region.number) | np.isin(evidence.numbers, rivals)
    return evidence.nearest(evidence.features[centre], tuning.NEAREST, among, rivals)


def _margins_at(evidence: Evidence, number: int, replications: int) -> Floats:
    """Gives the room that each limit needs for a race to confirm it."""
    trials = [each for each in evidence.notebook.trials_of[number][-LATEST_TRIALS:] if each.runs]
    confirming_runs = max(CONFIRMING_SHARE * replications, 1.0)
    margins = []
    for limit in evidence.aim.limits:
        values = evidence.aim.values(trials, limit.output)
        error = jackknife_error(limit.jackknife(values)) * math.sqrt(len(values) / confirming_runs)
        margins.append(SURE * error if math.isfinite(error) else 0.0)
    return np.array(margins)
