"""VNS for a portfolio-level simulator, whose value need not add up over items.

A linear stand-in from the pilot run proposes the starts. After that, only simulated values steer.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.analysis.dominance import efficient
from distsim.core.arrays import Floats
from distsim.problem.goal import Goal, sign
from distsim.problem.max_mean import max_mean
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.search.strategy import Bundle, Outcome, Strategy, portfolio_table, portfolios_in
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

STARTS = 4
NEIGHBOURS = 4  # a start and round
PATIENCE = 8
SETTLED_BY = 60
KEPT = 500
NO_ITEMS = np.zeros(0, dtype=np.int64)


class SimulatedVns(Strategy):
    name = "vns"

    @cached_property
    def local_search(self) -> Any:
        """A search of the stand-in, with the goal's objective but none of its limits, which may not carry over."""
        model, goal = copy.copy(self.problem.model), self.problem.goal
        model.is_normal, model.exact_moments, model.valuation = True, True, "items"
        free = Goal(**{key: value for key, value in goal.given().items() if not key.startswith(("min_", "max_"))})
        stand_in: Problem = self.problem.replace(model=model, goal=free)
        if self.problem.constraints.whole:
            from distsim.search.local.whole.search import WholeLocalSearch

            return WholeLocalSearch(stand_in)
        from distsim.search.local.weighted.search import WeightedLocalSearch

        return WeightedLocalSearch(stand_in)

    def warm(self) -> None:
        self.local_search.warm()

    def start(self) -> Bundle:
        richest = max_mean(self.problem.constraints, self.problem.model.mean).portfolio
        top = self.problem.mean(richest) if richest else float(self.problem.model.mean.max())
        return Bundle({"top": top, "stalled": 0, "rounds": 0}, {"tried": self._table([], [])})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        starts, parents = self.settings.starts or STARTS, self._leaders(state.tables["tried"], STARTS)
        if not parents.num_rows:
            levels = [None, *np.linspace(state.values["top"], np.median(self.problem.model.mean), starts)[:-1].tolist()]
            return [Bundle({"keys": [round_number, at], "level": level}) for at, level in enumerate(levels)]
        rng = generator(self.settings.seed, "parents", round_number)
        picks = rng.integers(parents.num_rows, size=starts) if self.job.is_frontier else rng.geometric(0.7, starts) - 1
        return [
            Bundle(
                {"keys": [round_number, at], "stalled": state.values["stalled"]},
                {"parent": parents.take([pick % parents.num_rows])},
            )
            for at, pick in enumerate(picks.tolist())
        ]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        keys = tuple(unit.values["keys"])
        if "parent" not in unit.tables:
            found = self.local_search.improve(NO_ITEMS, unit.values["level"], keys, 50, cache)
            return Bundle(tables={"proposed": portfolio_table([entry.portfolio for entry in found[:NEIGHBOURS]])})
        [parent], rng = portfolios_in(unit.tables["parent"]), generator(self.settings.seed, "neighbours", *keys)
        proposed: list[Portfolio] = []
        for _ in range(100 * NEIGHBOURS):
            weights = np.zeros(len(self.problem.ids))
            weights[parent.items] = parent.weights
            for _ in range(1 + rng.integers(1 + min(unit.values["stalled"] // 2, 3))):
                (self._flip if self.problem.constraints.whole else self._shift)(weights, rng)
            neighbour = Portfolio.of(np.arange(len(weights)), weights)
            if neighbour.key != parent.key and not broken_rules(self.problem, neighbour):
                proposed.append(neighbour)
            if len(proposed) == (self.settings.iterations or NEIGHBOURS):
                break
        return Bundle(tables={"proposed": portfolio_table(proposed)})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        before = state.tables["tried"]
        known = {portfolio.key for portfolio in portfolios_in(before)}
        proposed = {each.key: each for output in outputs for each in portfolios_in(output.tables["proposed"])}
        new = [portfolio for key, portfolio in proposed.items() if key not in known]
        tried = pa.concat_tables([before, self._table(new, evaluator.fast(new))])
        tried = tried.sort_by([("missed", "ascending"), ("loss", "ascending")])
        if tried.num_rows > 2 * KEPT:
            tried = self._leaders(tried, KEPT)
        has_gained = any(each.key not in known for each in portfolios_in(self._leaders(tried, 1)))
        counters = {"stalled": 0 if has_gained else state.values["stalled"] + 1, "rounds": state.values["rounds"] + 1}
        return Bundle(state.values | counters, {"tried": tried})

    def has_settled(self, state: Bundle) -> bool:
        return state.values["stalled"] >= PATIENCE or state.values["rounds"] >= SETTLED_BY

    def outcome(self, state: Bundle) -> Outcome:
        """The leaders, and some with more room under the limits, in case deep runs reject those."""
        tried = state.tables["tried"]
        portfolios = portfolios_in(self._leaders(tried, self.settings.top))
        if self.problem.goal.limits and tried.num_rows:
            room = tried["room"].to_numpy()
            safer = np.flatnonzero(efficient(np.column_stack([room, -tried["loss"].to_numpy()])) & (room > 0))
            spaced = np.unique(np.geomspace(1, max(len(safer), 1), self.settings.top + 2).astype(int)) - 1
            portfolios += portfolios_in(tried.take(safer[spaced[: len(safer)]]))
        return Outcome(portfolios)

    def best(self, state: Bundle) -> float | None:
        losses = state.tables["tried"]["loss"]
        return -sign(self.problem.goal.measure) * losses[0].as_py() if len(losses) else None

    def _leaders(self, tried: pa.Table, count: int) -> pa.Table:
        """The best few; on a frontier, the efficient ones among those that meet the limits."""
        meeting = tried.filter(pa.array(tried["missed"].to_numpy() == 0))
        if not self.job.is_frontier or not meeting.num_rows:
            return tried.slice(0, count)
        return meeting.filter(pa.array(efficient(np.column_stack([meeting["mean"], -meeting["loss"].to_numpy()]))))

    def _table(self, portfolios: list[Portfolio], figures: list[dict[str, float]]) -> pa.Table:
        goal = self.problem.goal
        rooms = [
            [sign(name) * (each[name] - bound) / (abs(bound) or 1.0) for name, bound in goal.limits.items()]
            for each in figures
        ]
        room = np.array([min(each, default=1.0) for each in rooms], dtype=float)
        return portfolio_table(
            portfolios,
            room=room,
            missed=np.maximum(-room, 0.0),
            loss=np.array([goal.loss(each) for each in figures], dtype=float),
            mean=np.array([each["mean"] for each in figures], dtype=float),
        )

    def _flip(self, weights: Floats, rng: np.random.Generator) -> None:
        held, luck = np.flatnonzero(weights), rng.random()
        if luck > 0.25 and len(held):
            weights[rng.choice(held)] = 0.0
        if luck < 0.75:
            weights[rng.integers(len(weights))] = 1.0

    def _shift(self, weights: Floats, rng: np.random.Generator) -> None:
        """Move some or all of one item's weight to another, held or not."""
        rules, held = self.problem.constraints, np.flatnonzero(weights)
        source, target = rng.choice(held), rng.choice(held) if rng.random() < 0.6 else rng.integers(len(weights))
        amount = weights[source]
        if rng.random() < 0.75:
            wanted = max(10 ** rng.uniform(-2, -0.3), rules.floors[target] - weights[target])
            amount = min(wanted, weights[source] - rules.floors[source], rules.ceilings[target] - weights[target])
        if source != target:
            weights[source], weights[target] = weights[source] - amount, weights[target] + amount
