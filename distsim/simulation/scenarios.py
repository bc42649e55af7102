"""The fixed scenarios on which a search weighs tail measures, and margins against overfitting them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import PROBABILITY, TAIL_MEASURES, VARIANCE, WITHIN_BUDGET, sign
from distsim.models.views import ItemParts
from distsim.problem.model import Model
from distsim.problem.problem import Problem
from distsim.simulation.figures import (
    follows_from_normality,
    follows_from_terms,
    listed_outcomes,
    scenario_measures,
    simulated_measures,
)
from distsim.simulation.streams import blocks, generator
from distsim.simulation.tasks import BATCHES

SCENARIOS = 5_000
FEWEST_SCENARIOS = 1_000
MOST_VALUES = 25_000_000

# A portfolio fitted to meet a limit exactly on the scenarios misses it on fresh draws more often than
# not. So starts aim at limits tightened by these many standard errors, and deep simulation picks.
MARGINS = (1.5, 0.0, 3.0, -1.0)
LOOSER = 3.0

_reused: ContextVar[tuple[Model, dict[tuple[int, int], Floats]] | None] = ContextVar("scenarios", default=None)


def listed_measures(problem: Problem) -> list[str]:
    """The goal's measures that are worked out scenario by scenario: tails, and the variance under a random penalty."""
    listed = []
    for name in scenario_measures(problem):
        is_listed = name in TAIL_MEASURES or (name == VARIANCE and problem.funding.has_random_penalty)
        if is_listed and not follows_from_terms(problem, name) and not follows_from_normality(problem, name):
            listed.append(name)
    return listed


def draws_scenarios(problem: Problem) -> bool:
    return bool(simulated_measures(problem)) and problem.model.pilot is None


def scenario_chances(problem: Problem) -> Floats | None:
    """None where the scenarios are equally likely."""
    return None if (known := listed_outcomes(problem)) is None else known.chances


def scenario_values(problem: Problem) -> Floats:
    """As items × scenarios: all the outcomes if the model can list them, and else drawn ones."""
    model, size = problem.model, len(problem.ids)
    for rows in ((known := listed_outcomes(problem)) and known.values, model.pilot):
        if rows is not None:
            return np.ascontiguousarray(rows.T)
    key, reused = (problem.search.seed, scenario_count(problem, size)), _reused.get()
    whole = model.whole if isinstance(model, ItemParts) else model
    if reused is None or reused[0] is not whole:
        return _drawn(model, *key)
    if key not in reused[1]:
        reused[1][key] = _drawn(whole, *key)
    values = reused[1][key]
    return (
        values[model.origins] * model.scales[:, None] + model.shifts[:, None]
        if isinstance(model, ItemParts)
        else values
    )


@contextmanager
def reusing_scenarios(model: Model) -> Iterator[None]:
    """In the block, problems that differ only in their rules draw this model's scenarios once."""
    token = _reused.set((model, {}))
    try:
        yield
    finally:
        _reused.reset(token)


def _drawn(model: Model, seed: int, count: int) -> Floats:
    values, draw = np.empty((len(model.items), count)), model.sampler(np.arange(len(model.items)))
    for block, wanted in blocks(model.block_runs, 0, count):
        at = block * model.block_runs
        values[:, at : at + wanted.stop] = draw(generator(seed, "scenarios", block), wanted.stop).T
    return values


def scenario_count(problem: Problem, size: int) -> int:
    """How many to draw of so many values."""
    return problem.search.scenarios or max(min(SCENARIOS, MOST_VALUES // size), FEWEST_SCENARIOS)


def margins(problem: Problem) -> tuple[float, ...]:
    """The margins that the starts of a search take in turn."""
    return MARGINS if set(simulated_measures(problem)) & set(problem.limits) else (0.0,)


def tightened_limits(problem: Problem, typical: Floats, margin: float) -> dict[str, float]:
    """The goal's limits, with the simulated ones tightened by `margin` standard errors.

    `typical` is the value in each scenario of a portfolio like those being sought.
    """
    goal, limits = problem.goal, problem.goal.limits
    for measure in simulated_measures(problem):
        if measure == PROBABILITY and measure in limits:
            error = np.sqrt(limits[measure] * (1 - limits[measure]) / len(typical))
            limits[measure] = min(float(limits[measure] + margin * error), 1.0)
        elif measure in limits:
            batches = goal.measure_of(measure).estimate(
                typical[: len(typical) // BATCHES * BATCHES].reshape(BATCHES, -1)
            )
            limits[measure] += sign(measure) * margin * float(batches.std(ddof=1) / np.sqrt(BATCHES))
    return limits


def tightened_confidence(problem: Problem, runs: int, margin: float) -> float:
    """The same for `budget_confidence`. A loose margin counts for more, so that none near the limit is missed."""
    confidence = problem.limits[WITHIN_BUDGET]
    error = np.sqrt(confidence * (1 - confidence) / runs) * (WITHIN_BUDGET in simulated_measures(problem))
    return (
        float(np.clip(confidence + (LOOSER * margin if margin < 0 else margin) * error, 0.5 / runs, 1.0))
        if error
        else confidence
    )
