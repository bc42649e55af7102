"""The scenarios on which a search weighs tail measures, and margins against overfitting them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from distsim.core.arrays import Floats, Ints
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
from distsim.simulation.tasks import in_batches, standard_error

SCENARIOS = 5_000
MOST_VALUES = 25_000_000  # scenarios × items, which is 200 MB; a larger problem gets fewer scenarios,
FEWEST_SCENARIOS = 1_000  # down to this

# A portfolio fitted to meet a limit exactly on the scenarios misses it on fresh draws more often than
# not. So starts aim at limits tightened by these many standard errors, and deep simulation picks.
MARGINS = (1.5, 0.0, 3.0, -1.0)
LOOSER = 3.0  # times a negative margin counts on budget_confidence, so that no portfolio near the limit is missed

_reused: ContextVar[tuple[Model, dict[tuple[int, int], Floats]] | None] = ContextVar("scenarios", default=None)


def listed_measures(problem: Problem) -> list[str]:
    """Names the goal's measures that are worked out scenario by scenario: tails, and a variance with penalties."""
    listed = []
    for name in scenario_measures(problem):
        is_listed = name in TAIL_MEASURES or (name == VARIANCE and problem.funding.has_random_penalty)
        if is_listed and not follows_from_terms(problem, name) and not follows_from_normality(problem, name):
            listed.append(name)
    return listed


def draws_scenarios(problem: Problem) -> bool:
    return bool(simulated_measures(problem)) and problem.model.pilot is None


def scenario_chances(problem: Problem) -> Floats | None:
    """Gives each scenario's chance, or None where they are equally likely."""
    known = listed_outcomes(problem)
    return None if known is None else known.chances


def drawn_items(problem: Problem) -> Ints:
    """Lists the items that have a row of `scenario_values`."""
    return np.arange(len(problem.ids)) if problem.shortlist is None else problem.shortlist


def scenario_rows(problem: Problem) -> Ints:
    """Gives each item's row of `scenario_values`. One that is off the shortlist is never held, and gets any row."""
    drawn = drawn_items(problem)
    return np.searchsorted(drawn, np.arange(len(problem.ids))).clip(max=len(drawn) - 1)


def scenario_values(problem: Problem) -> Floats:
    """Gives `drawn_items` × scenarios: all the outcomes if the model can list them, and else drawn ones."""
    model = problem.model
    known = listed_outcomes(problem)
    rows = model.pilot if known is None else known.values
    if rows is not None:
        return np.ascontiguousarray(rows.T[drawn_items(problem)])
    seed = problem.search.seed
    count = scenario_count(problem, len(problem.ids))
    values = _reused_values(model.whole if isinstance(model, ItemParts) else model, seed, count)
    if values is None or problem.shortlist is not None:
        return _drawn(model, drawn_items(problem), seed, count)
    if isinstance(model, ItemParts):
        return values[model.origins] * model.scales[:, None] + model.shifts[:, None]
    return values.copy()


@contextmanager
def reusing_scenarios(model: Model) -> Iterator[None]:
    """In the block, problems that differ only in their rules draw this model's scenarios once."""
    token = _reused.set((model, {}))
    try:
        yield
    finally:
        _reused.reset(token)


def _reused_values(model: Model, seed: int, count: int) -> Floats | None:
    """Gives None outside a block of `reusing_scenarios` for this model."""
    reused = _reused.get()
    if reused is None:
        return None
    reused_model, drawn = reused
    if reused_model is not model:
        return None
    if (seed, count) not in drawn:
        drawn[seed, count] = _drawn(model, np.arange(len(model.items)), seed, count)
    return drawn[seed, count]


def _drawn(model: Model, items: Ints, seed: int, count: int) -> Floats:
    values = np.empty((len(items), count))
    draw = model.sampler(items)
    for block, wanted in blocks(model.block_runs, 0, count):
        at = block * model.block_runs
        values[:, at : at + wanted.stop] = draw(generator(seed, "scenarios", block), wanted.stop).T
    return values


def scenario_count(problem: Problem, size: int) -> int:
    """Says how many scenarios to draw, if each has `size` values."""
    return problem.search.scenarios or max(min(SCENARIOS, MOST_VALUES // size), FEWEST_SCENARIOS)


def margins(problem: Problem) -> tuple[float, ...]:
    """Gives the margins that the starts of a search take in turn."""
    return MARGINS if set(simulated_measures(problem)) & set(problem.limits) else (0.0,)


def tightened_limits(problem: Problem, typical: Floats, margin: float) -> dict[str, float]:
    """Gives the goal's limits, with the simulated ones tightened by `margin` standard errors.

    `typical` is the value in each scenario of a portfolio like those being sought.
    """
    goal = problem.goal
    limits = goal.limits
    for measure in simulated_measures(problem):
        if measure == PROBABILITY and measure in limits:
            error = np.sqrt(limits[measure] * (1 - limits[measure]) / len(typical))
            limits[measure] = min(float(limits[measure] + margin * error), 1.0)
        elif measure in limits:
            batches = goal.measure_of(measure).estimate(in_batches(typical))
            limits[measure] += sign(measure) * margin * standard_error(batches)
    return limits


def tightened_confidence(problem: Problem, runs: int, margin: float) -> float:
    """Gives `budget_confidence`, tightened by `margin` standard errors of so many runs if it is simulated."""
    confidence = problem.limits[WITHIN_BUDGET]
    error = np.sqrt(confidence * (1 - confidence) / runs)
    if WITHIN_BUDGET not in simulated_measures(problem) or not error:
        return confidence
    if margin < 0:
        margin *= LOOSER
    return float(np.clip(confidence + margin * error, 0.5 / runs, 1.0))  # at least one run must keep the budgets
