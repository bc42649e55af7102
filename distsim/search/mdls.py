"""Multi-directional local search (Tricoire, 2012), started from the finalists of a VNS as in Panadero et al."""

from collections.abc import Iterator
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.problem import Problem
from distsim.search.collection import Collection, serving, table_of
from distsim.search.strategy import Bundle, Job, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.measures import scenario_measures
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

STARTS = 4
VNS_SHAKES, STEP_SHAKES = 100, 3
UNITS = 8
PICKS, COSTLY_PICKS = 64, 8  # portfolios of the front that a round searches from; costly ones are judged on scenarios
PATIENCE = 4
MOST_ROUNDS = 60
KEPT_A_STEP = 3
NUDGE = 1e-7  # of the front's range of means: enough to leave a portfolio behind
Step = tuple[list[int], float | None]  # a subset to start from, and the level to search at


class Mdls(Strategy):
    """Each step takes an efficient portfolio and searches once for less risk and once for more mean.

    For `solve` the front is only a means: whatever a step finds is also improved for the goal itself.
    """

    name = "mdls"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        front_job = job if job.is_frontier else Job(self.problem.replace(goal=self.problem.goal.for_frontier()), True)
        self.front = Collection(front_job, "front")
        self.answer = self.front if job.is_frontier else Collection(job)
        self.picks = COSTLY_PICKS if scenario_measures(self.problem) else PICKS

    @cached_property
    def local_search(self) -> Any:
        return _explorer(self.front.problem.replace(search=self.settings.replace(top=KEPT_A_STEP)))

    @cached_property
    def goal_search(self) -> Any:
        return _explorer(self.problem)

    def warm(self) -> None:
        self.local_search.warm()
        if not self.job.is_frontier:
            self.goal_search.warm()

    def expected_seconds(self) -> float:
        return len(self.problem.ids) * (0.5 if self.picks == COSTLY_PICKS else 0.03)

    def start(self) -> Bundle:
        parts = [collection.start() for collection in dict.fromkeys([self.answer, self.front])]
        return Bundle(parts[0].values | parts[-1].values, parts[0].tables | parts[-1].tables)

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        if self.front.has_nothing_to_reach(state):
            return []
        is_first = not state.tables["front"].num_rows
        steps = list(self._first_steps(state) if is_first else self._steps(state, round_number))
        shakes = VNS_SHAKES if is_first else self.settings.iterations or STEP_SHAKES
        count = len(steps) if is_first else min(UNITS, len(steps))
        return [
            Bundle({"steps": steps[at::count], "shakes": shakes, "keys": [round_number, at], "is_first": is_first})
            for at in range(count)
        ]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        keys, shakes = unit.values["keys"], unit.values["shakes"]
        turn, margin = sum(keys) % len(self.answer.margins), self.front.margins[0]
        found, finalists = [], []
        for number, (items, level) in enumerate(unit.values["steps"]):
            start, own_keys = np.array(items, dtype=np.int64), (*keys, number)
            found += (reached := self.local_search.improve(start, level, own_keys, shakes, cache, margin))
            if self.job.is_frontier:
                continue
            start = reached[0].portfolio.items if reached and not unit.values["is_first"] else start
            best = self.goal_search.improve(start, None, own_keys, shakes, cache, self.answer.margins[turn])
            finalists += best
            for each in best[:5] if unit.values["is_first"] else []:
                found += self.local_search.improve(each.portfolio.items, each.mean, own_keys, 0, cache, margin)
        tables = {"front": table_of(found), "kept": table_of(finalists, turn)}
        return Bundle(tables=tables, counts={"local_searches": len(unit.values["steps"])})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        for collection in dict.fromkeys([self.answer, self.front]):
            state = collection.merge(state, [output.tables[collection.name] for output in outputs])
        return state

    def has_settled(self, state: Bundle) -> bool:
        """A front has settled when each of its places has had about two turns without a gain."""
        places = len(state.values["front"]["levels"]) or state.tables["front"].num_rows
        patience = int(np.clip(2 * places // self.picks, PATIENCE, 3 * PATIENCE))
        return self.answer.has_stalled(state, patience) or state.values["front"]["rounds"] >= MOST_ROUNDS

    def outcome(self, state: Bundle) -> Outcome:
        return self.answer.outcome(state)

    def best(self, state: Bundle) -> float | None:
        return self.answer.best(state)

    @property
    def best_label(self) -> str:
        return self.answer.best_label

    def _first_steps(self, state: Bundle) -> Iterator[Step]:
        """VNS runs from nothing, and one from the portfolio of highest mean."""
        values, levels = state.values["front"], self.front.levels(state)
        for at in np.linspace(0, len(levels) - 1, self.settings.starts or STARTS).astype(int):
            yield [], levels[at]
        yield values["richest"], levels[-1] if self.job.levels else values["highest"]

    def _steps(self, state: Bundle, round_number: int) -> Iterator[Step]:
        table, rng = state.tables["front"], generator(self.settings.seed, "mdls", round_number)
        means, subsets, levels = table["mean"].to_numpy(), table["items"], self.front.levels(state)
        if not state.values["front"]["levels"]:
            for row in rng.permutation(len(means))[: self.picks].tolist():
                yield from ((subsets[row].as_py(), level) for level in _levels_around(means, row, rng))
            return
        rows = np.minimum(serving(means, np.array(state.values["front"]["levels"])), len(means) - 1)
        # In turn rather than at random, so that no level is left without a portfolio of its own.
        order = generator(self.settings.seed, "mdls levels").permutation(len(levels))
        for at in np.roll(order, -round_number * self.picks)[: self.picks].tolist():
            items = subsets[int(rows[at])].as_py()
            yield items, levels[max(at - int(rng.integers(2)), 0)]
            yield items, levels[min(at + 1, len(levels) - 1)]


def _levels_around(means: Floats, row: int, rng: np.random.Generator) -> Iterator[float | None]:
    """A level in the gap below a portfolio, then one in the gap above. Half of them lie at the gap's very start."""
    nudge = NUDGE * (np.ptp(means) or abs(means[0]) or 1.0)
    for low in (row - 1, row):
        gap = means[low + 1] - means[low] if low + 1 < len(means) else 0.0
        yield None if low < 0 else float(means[low] + nudge + gap * max(rng.uniform(-1, 1), 0))


def _explorer(problem: Problem) -> Any:
    home = (
        "local.whole.search:WholeLocalSearch"
        if problem.constraints.whole
        else "local.weighted.search:WeightedLocalSearch"
    )
    return resolve_name(f"distsim.search.{home}")(problem)
