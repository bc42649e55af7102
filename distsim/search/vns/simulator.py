"""VNS for a portfolio-level simulator, whose value need not add up over items.

A linear surrogate from the pilot run proposes the starts. After that, only simulated values steer.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats
from distsim.measures import sign
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.problem.verify import broken_rules
from distsim.search.archive import Archive, efficient_rows
from distsim.search.levels import TopEnd
from distsim.search.local.interface import SHAKE_KEYS, LocalSearch, local_search_for
from distsim.search.strategy import Found, Outcome, Strategy
from distsim.search.tables import portfolio_table, portfolios_in, solution_table
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

STARTS = 4
NEIGHBOURS = 4  # a start and round
PATIENCE = 8
KEPT = 500


@dataclass(frozen=True)
class State:
    max_mean: float  # of the surrogate
    tried: Archive  # best first, each with the `room` that it leaves under the limits


class Unit(NamedTuple):
    keys: tuple[int, int]
    level: float | None = None  # at which to search the surrogate, if there is no parent
    parent: Portfolio | None = None
    most_moves: int = 1


class SimulatedVns(Strategy[State, Unit, Found]):
    name, state_type = "vns", State
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    @cached_property
    def local_search(self) -> LocalSearch:
        """A search of the surrogate, with the goal's objective but none of its limits, which may not carry over."""
        model, goal = copy.copy(self.problem.model), self.problem.goal
        model.is_normal, model.exact_moments, model.valuation = True, True, "items"
        return local_search_for(self.problem.replace(model=model, goal=goal.without_limits()))

    def warm(self) -> None:
        self.local_search.warm()

    def start(self) -> State:
        top = TopEnd.of(self.problem).mean
        return State(float(self.problem.model.mean.max()) if top is None else top, Archive(self._table([], [])))

    def plan(self, state: State, round_number: int) -> list[Unit]:
        starts, parents = self.starts(STARTS), portfolios_in(self._leaders(state.tried.table, STARTS))
        if not parents:
            levels = [None, *np.linspace(state.max_mean, np.median(self.problem.model.mean), starts)[:-1].tolist()]
            return [Unit((round_number, at), level) for at, level in enumerate(levels)]
        rng, moves = (
            generator(self.settings.seed, "parents", round_number),
            1 + min(state.tried.progress.stalled // 2, 3),
        )
        picks = rng.integers(len(parents), size=starts) if self.job.is_frontier else rng.geometric(0.7, starts) - 1
        return [Unit((round_number, at), None, parents[pick % len(parents)], moves) for at, pick in enumerate(picks)]

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        if (parent := unit.parent) is None:
            found = self.local_search.improve(NO_ITEMS, unit.level, unit.keys, 50, cache)
            return Found(portfolio_table([entry.portfolio for entry in found[:NEIGHBOURS]]))
        rng, proposed = generator(self.settings.seed, "neighbours", *unit.keys), list[Portfolio]()
        for _ in range(100 * NEIGHBOURS):
            weights = np.bincount(parent.items, parent.weights, len(self.problem.ids)).astype(float)
            for _ in range(1 + rng.integers(unit.most_moves)):
                (self._flip if self.problem.constraints.whole else self._shift)(weights, rng)
            neighbour = Portfolio.of(np.arange(len(weights)), weights)
            if neighbour.key != parent.key and not broken_rules(self.problem, neighbour):
                proposed.append(neighbour)
            if len(proposed) == (self.settings.iterations or NEIGHBOURS):
                break
        return Found(portfolio_table(proposed))

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        known = {portfolio.key for portfolio in portfolios_in(state.tried.table)}
        proposed = {each.key: each for output in outputs for each in portfolios_in(output.table)}
        new = [portfolio for key, portfolio in proposed.items() if key not in known]
        tried = pa.concat_tables([state.tried.table, self._table(new, evaluator.fast(new))])
        tried = tried.sort_by([("violation", "ascending"), ("loss", "ascending")])
        if tried.num_rows > 2 * KEPT:
            tried = self._leaders(tried, KEPT)
        has_improved = any(each.key not in known for each in portfolios_in(self._leaders(tried, 1)))
        return State(state.max_mean, Archive(tried, state.tried.progress.after(has_improved)))

    def has_settled(self, state: State) -> bool:
        return state.tried.progress.has_lasted(PATIENCE)

    def outcome(self, state: State) -> Outcome:
        """The leaders, and some with more room under the limits, in case deep runs reject those."""
        tried = state.tried.table
        portfolios = portfolios_in(self._leaders(tried, self.settings.top))
        if self.problem.limits and tried.num_rows:
            room = tried["room"].to_numpy()
            safer = efficient_rows(room, tried["loss"].to_numpy())
            safer = safer[room[safer] > 0]
            spaced = np.unique(np.geomspace(1, max(len(safer), 1), self.settings.top + 2).astype(int)) - 1
            portfolios += portfolios_in(tried.take(safer[spaced[: len(safer)]]))
        return Outcome(portfolios)

    def best(self, state: State) -> float | None:
        return self.figure_of(state.tried.first_loss)

    def _leaders(self, tried: pa.Table, count: int) -> pa.Table:
        """The best few; on a frontier, the efficient ones among those that meet the limits."""
        meeting = tried.filter(pa.array(tried["violation"].to_numpy() == 0))
        if not self.job.is_frontier or not meeting.num_rows:
            return tried.slice(0, count)
        return meeting.take(efficient_rows(meeting["mean"].to_numpy(), meeting["loss"].to_numpy()))

    def _table(self, portfolios: list[Portfolio], figures: list[dict[str, float]]) -> pa.Table:
        goal, solutions, rooms = self.problem.goal, [], []
        for portfolio, each in zip(portfolios, figures, strict=True):
            gaps = (
                sign(name) * (each[name] - bound) / (abs(bound) or 1.0) for name, bound in self.problem.limits.items()
            )
            rooms.append(min(gaps, default=1.0))
            solutions.append(Solution(portfolio, each["mean"], goal.loss(each), max(-rooms[-1], 0.0)))
        return solution_table(solutions).append_column("room", pa.array(rooms, pa.float64()))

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
