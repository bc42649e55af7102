"""Multi-start VNS for weighted portfolios: which starts run in a round, and how their results merge."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.problem.verify import broken_limits
from distsim.search.archive import merge_top
from distsim.search.levels import TopEnd, even_levels, level_count
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.local.weighted.candidates import WHOLE_UP_TO
from distsim.search.local.weighted.search import Start, WeightedLocalSearch
from distsim.search.stopping import NoImprovement
from distsim.search.strategy import Found, Job, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table, solutions_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import simulated_measures
from distsim.simulation.ranking import Finalist, simulate
from distsim.simulation.scenarios import draws_scenarios, margins
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, by_simplex, method_for

POINTS = 25
STARTS = 8  # in all, shared out over the levels and margins, each of which gets at least one
LEVELS_A_UNIT = 10
PATIENCE = 3
TRIAL_RUNS = (10_000, 90_000)  # the first are often enough to show that fitting pays
AGREEING = 3  # fresh starts that must find the same best before a level is left alone
WHAT_IF_SHAKES = 40


@dataclass(frozen=True)
class Target:
    """One level, with one margin on the simulated limits. Each has its own starts, and its own group of elites."""

    level: float | None
    margin: float
    best: tuple[float, float] | None = None  # the `rank` of its best solution
    progress: NoImprovement = field(default_factory=NoImprovement)
    fresh: int = 0  # starts from nothing,
    agreeing: int = 0  # and those of them that found the best
    is_proved: bool = False


@dataclass(frozen=True)
class State:
    top: TopEnd
    targets: list[Target]
    elites: pa.Table
    surrogates: pa.Table  # the best for normal values
    favourites: list[list[int]] = field(default_factory=list)  # the elites that did best in fast simulation
    raised: float = 0.0  # added to the margins when fast simulation rejects every elite
    fits_scenarios: bool = True  # until fresh draws show that to do harm


class Search(NamedTuple):
    target: int
    start: Start
    shakes: int | None


class Report(NamedTuple):
    target: int
    was_fresh: bool
    is_proved: bool
    best: tuple[float, float] | None


@dataclass
class Output(Found):
    surrogates: list[pa.Table]
    reports: list[Report]


class WeightedVns(Strategy[State, list[Search], Output]):
    name, state_type = "vns", State
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.method = method_for(self.problem)
        self.is_large = int((~self.problem.constraints.banned).sum()) > WHOLE_UP_TO
        self.is_quick = self.method is by_active_set and not self.is_large
        self.is_simulated = bool(simulated_measures(self.problem))
        # A gain well within the scenarios' own sampling error does not keep a search going.
        self.tolerance = 3e-3 if self.is_simulated else 1e-9
        self.keep = 1 if job.is_frontier else self.settings.top
        self.elites_a_target = max(self.keep, 4 if self.is_large else 1)
        self._searches_a_wide_unit = self.unit_scale * (LEVELS_A_UNIT if self.is_quick else 1)
        self.may_overfit = self.method is by_simplex and draws_scenarios(self.problem) and not job.is_frontier
        self.margins = [each for each in margins(self.problem) if each > 0 or not job.is_frontier] or [0.0]

    @cached_property
    def local_search(self) -> WeightedLocalSearch:
        return WeightedLocalSearch(self.problem, self.keep)

    def refuse_impossible(self) -> None:
        if self.job.is_frontier:
            TopEnd.of(self.problem)
        else:
            TopEnd.of_frontier(self.job)

    def warm(self) -> None:
        self.local_search.warm()

    def expected_seconds(self) -> float:
        a_start = 2.0 if self.method is by_cones else 0.8 if self.is_large else 0.01 if self.is_quick else 0.2
        return a_start * max(level_count(self.job, POINTS) * len(self.margins), self.starts(STARTS) * self.unit_scale)

    def expected_rounds(self, state: State) -> float:
        """Where most fresh starts miss the best, they will not come to agree, and the whole patience is spent."""
        active = [target for target in state.targets if not self._is_done(target)]
        hard = [target for target in active if 2 * target.agreeing < target.fresh]
        return sum(self._patience(target) - target.progress.stalled for target in hard) / max(len(active), 1)

    def start(self) -> State:
        # Without levels, a frontier first looks for its least-risk end.
        top = TopEnd.of_frontier(self.job)
        targets = self._targets(top.reachable(self.job) if self.job.levels else [None])
        return State(top, targets, solution_table([]), solution_table([]))

    def plan(self, state: State, round_number: int) -> list[list[Search]]:
        unproved = [number for number, target in enumerate(state.targets) if not target.is_proved]
        if not (numbers := [number for number in unproved if not self._is_done(state.targets[number])] or unproved):
            return []
        elites: list[list[list[int]]] = [[] for _ in state.targets]
        for number, items in zip(state.elites["group"].to_pylist(), state.elites["items"].to_pylist(), strict=True):
            elites[number].append(items)
        starts = self.settings.starts or max(-(-STARTS // len(state.targets)), 2 if self.is_large else 1)
        if self.width and not self.settings.starts:
            starts = max(starts, -(-self.units_a_round(0) * self._searches_a_wide_unit // len(numbers)))
        counts = {number: 1 if self._is_opening(state.targets[number]) else starts for number in numbers}
        size = LEVELS_A_UNIT if self.is_quick and sum(counts.values()) > 2 * STARTS else 1
        searches = []
        for number, count in counts.items():
            shakes = self._shakes(state.targets[number], size > 1)
            begun = self._starts(state, elites, number, round_number, count)
            searches += [Search(number, start, shakes) for start in begun]
        if self.width:
            size = min(self._searches_a_wide_unit, max(len(searches) // self.units_a_round(0), 1))
        return [searches[at : at + size] for at in range(0, len(searches), size)]

    def run(self, unit: list[Search], cache: WeightCache) -> Output:
        found, groups, surrogates, reports = [], [], [], []
        for target, start, shakes in unit:
            solutions, is_proved, surrogate = self.local_search.advance(start, shakes, cache)
            if start.fits_scenarios:
                found += solutions
                groups += [target] * len(solutions)
            elif solutions:
                surrogate = solutions[0]
            surrogates += [solution_table([surrogate], target)] if surrogate and self.is_simulated else []
            was_fresh = not start.subsets and bool(shakes)
            reports.append(Report(target, was_fresh, is_proved, solutions[0].rank if solutions else None))
        table = solution_table(found, groups)
        if self.unit_scale > 1:  # merging here first spares the coordinator
            table, surrogates = merge_top([table], self.elites_a_target), surrogates and [merge_top(surrogates, 1)]
        return Output(table, surrogates, reports)

    def near(self, start: Ints) -> Outcome:
        self.refuse_impossible()
        rules, cache = self.problem.constraints, WeightCache("what if")
        start = np.union1d(start[~rules.banned[start]], np.flatnonzero(rules.forced))
        begun = (Start([start] if len(start) else [], None, (), margin) for margin in self.margins[:2])
        advances = [self.local_search.advance(each, WHAT_IF_SHAKES, cache) for each in begun]
        found = [each.portfolio for advance in advances for each in advance.found if not each.violation]
        return Outcome(found, all(advance.is_proved for advance in advances))

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        elites = merge_top([state.elites, *(each.table for each in outputs)], self.elites_a_target)
        surrogates = merge_top([state.surrogates, *(table for each in outputs for table in each.surrogates)], 1)
        first, targets = state.targets[0], self._updated(state.targets, outputs)
        state = replace(state, targets=targets, elites=elites, surrogates=surrogates)
        if self.may_overfit and self._is_opening(first) and self._is_overfitted(state, evaluator):
            [best] = solutions_in(surrogates)
            targets = [replace(targets[0], best=best.rank)]
            return replace(state, targets=targets, favourites=[best.portfolio.items.tolist()], fits_scenarios=False)
        if self.is_simulated and state.fits_scenarios and any(not target.progress.stalled for target in targets):
            state = self._after_fast_simulation(state, evaluator)
        if self.job.is_frontier and first.level is None and (targets[0].is_proved or not self._is_opening(first)):
            return self._with_levels(state)
        return state

    def phase(self, state: State) -> Hashable | None:
        return None if self._is_laying_levels(state) or any(map(self._is_opening, state.targets)) else state.raised

    def has_settled(self, state: State) -> bool:
        return all(map(self._is_done, state.targets))

    def outcome(self, state: State) -> Outcome:
        # Weights for normal values are fitted to no scenarios, so on fresh draws they are sometimes the better.
        portfolios = portfolios_in(state.elites) + portfolios_in(state.surrogates)
        levels = sorted({target.level for target in state.targets if target.level is not None})
        portfolios += state.top.portfolios * bool(levels)
        is_proved = all(target.is_proved for target in state.targets)
        return Outcome(portfolios, is_proved, levels or None, state.top.unreachable(self.job))

    def best(self, state: State) -> float | None:
        if self._is_laying_levels(state):
            return None  # one end's risk cannot be compared with the average over all levels
        losses = [target.best[1] for target in state.targets if target.best and not target.best[0]]
        return self.figure_of(float(np.mean(losses) if self.job.is_frontier else min(losses)) if losses else None)

    @property
    def best_label(self) -> str:
        return f"average {super().best_label}" if self.job.is_frontier else super().best_label

    def _is_laying_levels(self, state: State) -> bool:
        return self.job.is_frontier and state.targets[0].level is None

    def _targets(self, levels: list[float] | list[None] | list[float | None]) -> list[Target]:
        return [Target(level, margin) for margin in self.margins for level in dict.fromkeys(levels)]

    def _patience(self, target: Target) -> int:
        extra = 6 if not self.is_large and self.method is not by_cones else 0
        return max(PATIENCE, target.progress.rounds // 2) + extra

    def _is_done(self, target: Target) -> bool:
        has_stalled = target.progress.has_lasted(self._patience(target), 0, math.inf)
        is_agreed = target.agreeing >= AGREEING + min(target.fresh - target.agreeing, AGREEING)
        return target.is_proved or has_stalled or (is_agreed and target.progress.stalled > 0)

    def _is_opening(self, target: Target) -> bool:
        """A costly search first gets a quick answer for each target, so that even a short time limit has one."""
        return not target.progress.rounds and not self.is_quick

    def _shakes(self, target: Target, is_batched: bool) -> int | None:
        """Fresh starts that disagree are the sign of a hard level, which then gets longer ones."""
        is_rebalancing = self.problem.constraints.moves.has_holdings  # which starts near its answer
        usual = min(
            (15 if is_batched else 30 if is_rebalancing else 100) * (1 + 3 * (target.fresh - target.agreeing)), 400
        )
        usual = usual if self.is_quick else 150 if self.is_large else 100
        opening = 0 if self.may_overfit else None  # one descent, or none
        return opening if self._is_opening(target) else self.settings.iterations or usual

    def _starts(
        self, state: State, elites: list[list[list[int]]], number: int, round_number: int, count: int
    ) -> Iterator[Start]:
        """A target's starts take turns: a fresh one, then one from its best and its neighbours' bests."""
        target = state.targets[number]
        nearby = [elites[other] for other in (number, number - 1, number + 1) if 0 <= other < len(elites)]
        is_unmet = not elites[number] or not target.best or target.best[0] > 0
        seeds = [*(own[0] for own in nearby if own), *state.favourites]
        seeds += [state.top.items] * (is_unmet or target.progress.rounds == 1)
        subsets = [np.array(seed, dtype=np.int64) for seed in dict.fromkeys(map(tuple, seeds)) if seed]
        held = {item for own in nearby for items in own[:4] for item in items} if self.is_large else set()
        guides, margin = np.array(sorted(held), dtype=np.int64), target.margin + state.raised
        for start in range(count):
            is_seeded = target.progress.rounds and (round_number + start) % (2 if self.is_large or start else 3) == 1
            keys = round_number, number, start
            yield Start(subsets if is_seeded else [], target.level, keys, margin, guides, state.fits_scenarios)

    def _updated(self, targets: list[Target], outputs: list[Output]) -> list[Target]:
        targets, has_improved = list(targets), dict[int, bool]()
        for number, was_fresh, is_proved, rank in (report for output in outputs for report in output.reports):
            target, slack = targets[number], self.tolerance * abs(rank[1]) if rank else 0.0
            is_better = rank is not None and (target.best is None or (rank[0], rank[1] + slack) < target.best)
            best, agreeing = (rank, 0) if is_better else (target.best, target.agreeing)
            agreeing += bool(was_fresh and rank and best and (rank[0], rank[1] - slack) <= best)
            fresh, is_proved = target.fresh + was_fresh, target.is_proved or is_proved
            targets[number] = replace(target, best=best, fresh=fresh, agreeing=agreeing, is_proved=is_proved)
            has_improved[number] = has_improved.get(number, False) or is_better
        for number, is_better in has_improved.items():
            targets[number] = replace(targets[number], progress=targets[number].progress.after(is_better))
        return targets

    def _is_overfitted(self, state: State, evaluator: Evaluator) -> bool:
        """Whether the best on the scenarios surely loses, on fresh draws, to the best for normal values."""
        if not (state.elites.num_rows and state.surrogates.num_rows):
            return False
        fitted, normal = (
            Finalist.of(self.problem, portfolios_in(each)[0]) for each in (state.elites, state.surrogates)
        )
        for stage, runs in enumerate(TRIAL_RUNS):
            simulate(evaluator, [fitted, normal], f"overfitting {stage}", runs)
            if not normal.might_beat(fitted, self.problem.goal):
                return False
        return not fitted.might_beat(normal, self.problem.goal)

    def _after_fast_simulation(self, state: State, evaluator: Evaluator) -> State:
        """The next starts go on from the two elites that do best on fresh draws.

        If none meets the limits there, the margins are raised; the elites stay only as seeds and as a last resort.
        """
        elites, goal = state.elites, self.problem.goal
        portfolios = portfolios_in(elites.filter(pa.array(elites["violation"].to_numpy() == 0)))[:BATCH_PORTFOLIOS]
        passing = [
            (goal.loss(figures), portfolio.items.tolist())
            for portfolio, figures in zip(portfolios, evaluator.fast(portfolios), strict=True)
            if not broken_limits(self.problem, figures, portfolio=portfolio)
        ]
        state = replace(state, favourites=[items for _, items in sorted(passing)[:2]])
        if passing or not portfolios or state.raised >= 4 or len(self.margins) == 1:
            return state
        elites = elites.set_column(elites.schema.get_field_index("violation"), "violation", [np.ones(elites.num_rows)])
        targets = self._targets([target.level for target in state.targets])
        return replace(state, raised=state.raised + 2, targets=targets, elites=elites)

    def _with_levels(self, state: State) -> State:
        """From the mean of the least-risk portfolio, once there is one, up to the highest."""
        safest = state.elites.sort_by("group").slice(0, 1)
        if not safest.num_rows or not state.targets[0].progress.rounds:
            return state
        lowest = safest["mean"][0].as_py()
        targets = self._targets(even_levels(self.job, lowest, state.top.at_least(lowest), POINTS))
        return replace(state, targets=targets, elites=safest, surrogates=solution_table([]))
