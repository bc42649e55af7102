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

# The size of a search.
STARTS = 4
SURROGATE_SHAKES = 50  # of each start in the first round
NEIGHBOURS = 4  # that a start proposes in a round
MOST_DRAWS = 100 * NEIGHBOURS  # to find them, since many break a rule
PATIENCE = 8  # rounds without a new leader
KEPT = 500  # portfolios that stay when twice as many have been tried
EXTRA_SAFER = 2  # finalists with more room under the limits, beyond `top` of them

# Which portfolio is changed, and by how much.
BEST_PARENT_CHANCE = 0.7  # and the same share of the rest for each next best
STALLS_PER_MOVE = 2  # rounds without a gain, for a neighbour to lie one move further away
MOST_EXTRA_MOVES = 3

# One move.
ADD_ONLY_CHANCE = 0.25  # for whole items; the rest are swaps
DROP_ONLY_CHANCE = 0.25
TO_HELD_CHANCE = 0.6  # that weight goes to an item that is held
PARTIAL_CHANCE = 0.75  # that only a part of an item's weight moves,
SHIFT_EXPONENTS = (-2, -0.3)  # which is from 1% to half of the portfolio, evenly in its logarithm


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
    name = "vns"
    state_type = State
    merges_part_of_first_round = True
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    @cached_property
    def local_search(self) -> LocalSearch:
        """Searches the surrogate, with the goal's objective but none of its limits, which may not carry over."""
        model = copy.copy(self.problem.model)
        goal = self.problem.goal
        model.is_normal = True
        model.exact_moments = True
        model.valuation = "items"
        return local_search_for(self.problem.replace(model=model, goal=goal.without_limits()))

    def warm(self) -> None:
        self.local_search.warm()

    def start(self) -> State:
        max_mean = TopEnd.of(self.problem).mean
        if max_mean is None:
            max_mean = float(self.problem.model.mean.max())
        return State(max_mean, Archive(self._table([], [])))

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Searches the surrogate until something has been simulated, and then the neighbours of the leaders."""
        starts = self.starts(STARTS)
        parents = portfolios_in(self._leaders(state.tried.table, STARTS))
        if not parents:
            falling = np.linspace(state.max_mean, np.median(self.problem.model.mean), starts)
            levels = [None, *falling[:-1].tolist()]
            return [Unit((round_number, at), level) for at, level in enumerate(levels)]
        rng = generator(self.settings.seed, "parents", round_number)
        if self.job.is_frontier:
            picks = rng.integers(len(parents), size=starts)
        else:
            picks = (rng.geometric(BEST_PARENT_CHANCE, starts) - 1) % len(parents)
        moves = 1 + min(state.tried.progress.stalled // STALLS_PER_MOVE, MOST_EXTRA_MOVES)
        return [Unit((round_number, at), parent=parents[pick], most_moves=moves) for at, pick in enumerate(picks)]

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        if unit.parent is None:
            found = self.local_search.improve(NO_ITEMS, unit.level, unit.keys, SURROGATE_SHAKES, cache)
            return Found(portfolio_table([entry.portfolio for entry in found[:NEIGHBOURS]]))
        rng = generator(self.settings.seed, "neighbours", *unit.keys)
        wanted = self.settings.iterations or NEIGHBOURS
        proposed = []
        for _ in range(MOST_DRAWS):
            neighbour = self._neighbour(unit.parent, unit.most_moves, rng)
            if neighbour.key != unit.parent.key and not broken_rules(self.problem, neighbour):
                proposed.append(neighbour)
            if len(proposed) == wanted:
                break
        return Found(portfolio_table(proposed))

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        """Simulates the proposals that are new. A round is progress if one of them now leads."""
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
        """Gives the leaders, and some with more room under the limits, in case deep runs reject those."""
        tried = state.tried.table
        portfolios = portfolios_in(self._leaders(tried, self.settings.top))
        if self.problem.limits and tried.num_rows:
            portfolios += portfolios_in(_safer(tried, self.settings.top + EXTRA_SAFER))
        return Outcome(portfolios)

    def best(self, state: State) -> float | None:
        return self.figure_of(state.tried.first_loss)

    def _leaders(self, tried: pa.Table, count: int) -> pa.Table:
        """Gives the best few; on a frontier, the efficient ones among those that meet the limits."""
        meeting = tried.filter(pa.array(tried["violation"].to_numpy() == 0))
        if not self.job.is_frontier or not meeting.num_rows:
            return tried.slice(0, count)
        return meeting.take(efficient_rows(meeting["mean"].to_numpy(), meeting["loss"].to_numpy()))

    def _table(self, portfolios: list[Portfolio], figures: list[dict[str, float]]) -> pa.Table:
        solutions = []
        rooms = []
        for portfolio, own in zip(portfolios, figures, strict=True):
            room = self._room(own)
            rooms.append(room)
            solutions.append(Solution(portfolio, own["mean"], self.problem.goal.loss(own), max(-room, 0.0)))
        return solution_table(solutions).append_column("room", pa.array(rooms, pa.float64()))

    def _room(self, figures: dict[str, float]) -> float:
        """Gives the share by which the tightest limit is met. It is negative if one is missed."""
        limits = self.problem.limits
        gaps = [sign(name) * (figures[name] - bound) / (abs(bound) or 1.0) for name, bound in limits.items()]
        return min(gaps, default=1.0)

    def _neighbour(self, parent: Portfolio, most_moves: int, rng: np.random.Generator) -> Portfolio:
        move = self._flip if self.problem.constraints.whole else self._shift
        weights = np.bincount(parent.items, parent.weights, len(self.problem.ids)).astype(float)
        for _ in range(1 + rng.integers(most_moves)):
            move(weights, rng)
        return Portfolio.of(np.arange(len(weights)), weights)

    def _flip(self, weights: Floats, rng: np.random.Generator) -> None:
        """Adds an item, drops one, or does both."""
        held = np.flatnonzero(weights)
        luck = rng.random()
        if luck > ADD_ONLY_CHANCE and len(held):
            weights[rng.choice(held)] = 0.0
        if luck < 1 - DROP_ONLY_CHANCE:
            weights[rng.integers(len(weights))] = 1.0

    def _shift(self, weights: Floats, rng: np.random.Generator) -> None:
        """Move some or all of one item's weight to another, held or not."""
        rules = self.problem.constraints
        held = np.flatnonzero(weights)
        source = rng.choice(held)
        target = rng.choice(held) if rng.random() < TO_HELD_CHANCE else rng.integers(len(weights))
        amount = weights[source]
        if rng.random() < PARTIAL_CHANCE:
            wanted = max(10 ** rng.uniform(*SHIFT_EXPONENTS), rules.floors[target] - weights[target])
            amount = min(wanted, weights[source] - rules.floors[source], rules.ceilings[target] - weights[target])
        if source != target:
            weights[source] -= amount
            weights[target] += amount


def _safer(tried: pa.Table, count: int) -> pa.Table:
    """Gives up to `count` portfolios that trade loss for room efficiently, most of them with little room."""
    room = tried["room"].to_numpy()
    rows = efficient_rows(room, tried["loss"].to_numpy())
    rows = rows[room[rows] > 0]
    if len(rows):
        rows = rows[np.unique(np.geomspace(1, len(rows), count).astype(int)) - 1]
    return tried.take(rows)
