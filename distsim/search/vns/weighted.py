"""Multi-start VNS for weighted portfolios: which starts run in a round, and how their results merge."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.verify import broken_limits
from distsim.search.archive import merge_top
from distsim.search.levels import TopEnd, even_levels, level_count
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.local.weighted.candidates import WHOLE_UP_TO
from distsim.search.local.weighted.search import Start, WeightedLocalSearch
from distsim.search.stopping import NoImprovement
from distsim.search.strategy import Found, Job, OnwardSearch, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table, solutions_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import simulated_measures
from distsim.simulation.ranking import Finalist, simulate
from distsim.simulation.scenarios import draws_scenarios, margins
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, by_cuts, by_simplex, method_for

# Below, a problem is "large" if its searches work on a candidate list, and "quick" if it is not large and its weights
# come from the active-set method.

# The size of a round.
POINTS = 25  # levels of a frontier, unless the job gives a number
STARTS = 8  # in all, shared out over the targets, each of which gets at least one
LEAST_LARGE_STARTS = 2  # for each target of a large problem: a fresh one and a seeded one
BATCH = 10  # quick searches in one unit, since one alone is too short to be worth sending
MOST_UNBATCHED = 2 * STARTS  # quick searches in a round, up to which each still gets a unit

# The shakes of one start.
QUICK_SHAKES = 100
BATCHED_SHAKES = 15  # a batch should take about as long as one search, and neighbouring levels help each other
REBALANCING_SHAKES = 30  # a rebalancing starts near its answer
LENGTHENING = 3  # a quick start gets so many times its shakes again, for each fresh start that missed the best
MOST_QUICK_SHAKES = 400  # keeps a unit short
LARGE_SHAKES = 150
COSTLY_SHAKES = 100  # neither large nor quick
WHAT_IF_SHAKES = 40
ONWARD_SHAKES = 40  # from a portfolio that other scenarios gave
MOST_SHAKEN_SCENARIOS = 100_000  # on more, the first round has only descents
WHAT_IF_MARGINS = 2

# Where starts begin.
SEEDED_EVERY = 2  # rounds, a start goes on from the best so far rather than from nothing
FIRST_SEEDED_EVERY = 3  # the same for a target's first start, which may be its only source of fresh ones
GUIDES = 4  # elites of each nearby target, whose items join a large problem's candidate list
FAVOURITES = 2  # the elites that do best in fast simulation are seeds for every target

# When a target is done.
PATIENCE = 3  # rounds without a gain, or half of all its rounds if that is more
CHEAP_PATIENCE = 6  # further rounds, where they cost little
AGREEING = 3  # fresh starts that must find the same best, and one more for each that did not, up to as many again
DRAWDOWN_AGREEING = 6  # as a few periods decide a drawdown, a poor local optimum may draw many starts
LEAST_GAIN = 1e-9  # of a loss
LEAST_SIMULATED_GAIN = 3e-3  # a gain well within the scenarios' own sampling error does not keep a search going

# Checks on fresh draws.
TRIAL_RUNS = (10_000, 90_000)  # the first are often enough to show that fitting pays
MARGIN_STEP = 2  # standard errors that are added to the margins when every elite misses a limit
MOST_RAISED = 4

# What one start takes, roughly.
CONE_SECONDS = 2.0
LARGE_SECONDS = 0.8
QUICK_SECONDS = 0.01
COSTLY_SECONDS = 0.2


Subset = list[int]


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

    @property
    def misses(self) -> int:
        """Counts the fresh starts that did not find the best."""
        return self.fresh - self.agreeing


@dataclass(frozen=True)
class State:
    top: TopEnd
    targets: list[Target]
    elites: pa.Table
    surrogates: pa.Table  # the best for normal values
    favourites: list[list[int]] = field(default_factory=list)  # the elites that did best in fast simulation
    raised: float = 0.0  # added to the margins when fast simulation rejects every elite
    fits_scenarios: bool = True  # until fresh draws show that to do harm


class TargetSearch(NamedTuple):
    """One start, for the target of this number. With 0 shakes it is one descent, and with None not even that."""

    target: int
    start: Start
    shakes: int | None


class Report(NamedTuple):
    """How one search ended."""

    target: int
    was_fresh: bool
    is_proved: bool
    best: tuple[float, float] | None


@dataclass
class Output(Found):
    surrogates: list[pa.Table]
    reports: list[Report]


class WeightedVns(Strategy[State, list[TargetSearch], Output]):
    name = "vns"
    state_type = State
    fits_scenarios = True
    merges_part_of_first_round = True
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.method = method_for(self.problem)
        self.is_large = int((~self.problem.constraints.banned).sum()) > WHOLE_UP_TO
        self.is_quick = self.method is by_active_set and not self.is_large
        self.is_simulated = bool(simulated_measures(self.problem))
        self.tolerance = LEAST_SIMULATED_GAIN if self.is_simulated else LEAST_GAIN
        self.keep = 1 if job.is_frontier else self.settings.top
        self.elites_per_target = max(self.keep, GUIDES if self.is_large else 1)
        self._searches_per_wide_unit = self.unit_scale * (BATCH if self.is_quick else 1)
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
        targets = level_count(self.job, POINTS) * len(self.margins)
        return self._seconds_per_start() * max(targets, self.starts(STARTS) * self.unit_scale)

    def expected_rounds(self, state: State) -> float:
        """Where most fresh starts miss the best, they will not come to agree, and the whole patience is spent."""
        active = [target for target in state.targets if not self._is_done(target)]
        hard = [target for target in active if target.misses > target.agreeing]
        return sum(self._patience(target) - target.progress.stalled for target in hard) / max(len(active), 1)

    def start(self) -> State:
        # Without levels, a frontier first looks for its least-risk end.
        top = TopEnd.of_frontier(self.job)
        targets = self._targets(top.reachable(self.job) if self.job.levels else [None])
        return State(top, targets, solution_table([]), solution_table([]))

    def plan(self, state: State, round_number: int) -> list[list[TargetSearch]]:
        """Gives every active target its starts, and packs them into units."""
        active = self._active_targets(state)
        if not active:
            return []
        starts = self._starts_per_target(len(state.targets), len(active))
        counts = {number: 1 if self._is_opening(state.targets[number]) else starts for number in active}
        is_batched = self.is_quick and sum(counts.values()) > MOST_UNBATCHED
        elites = _elites_by_target(state)
        searches = []
        for number, count in counts.items():
            shakes = self._shakes(state.targets[number], is_batched)
            for start in self._starts(state, elites, number, round_number, count):
                searches.append(TargetSearch(number, start, shakes))
        size = self._searches_per_unit(len(searches), is_batched)
        return [searches[at : at + size] for at in range(0, len(searches), size)]

    def run(self, unit: list[TargetSearch], cache: WeightCache) -> Output:
        found = []
        groups = []
        surrogates = []
        reports = []
        for target, start, shakes in unit:
            solutions, is_proved, surrogate = self.local_search.advance(start, shakes, cache)
            if start.fits_scenarios:
                found += solutions
                groups += [target] * len(solutions)
            elif solutions:
                surrogate = solutions[0]
            if surrogate and self.is_simulated:
                surrogates.append(solution_table([surrogate], target))
            was_fresh = not start.subsets and bool(shakes)
            reports.append(Report(target, was_fresh, is_proved, solutions[0].rank if solutions else None))
        table = solution_table(found, groups)
        if self.unit_scale > 1:  # merging here first spares the coordinator
            table = merge_top([table], self.elites_per_target)
            if surrogates:
                surrogates = [merge_top(surrogates, 1)]
        return Output(table, surrogates, reports)

    def near(self, start: Ints) -> Outcome:
        self.refuse_impossible()
        rules = self.problem.constraints
        cache = WeightCache("what if")
        start = np.union1d(start[~rules.banned[start]], np.flatnonzero(rules.forced))
        subsets = [start] if len(start) else []
        advances = [
            self.local_search.advance(Start(subsets, None, (), margin), WHAT_IF_SHAKES, cache)
            for margin in self.margins[:WHAT_IF_MARGINS]
        ]
        found = [each.portfolio for advance in advances for each in advance.found if not each.violation]
        return Outcome(found, all(advance.is_proved for advance in advances))

    def go_on(self, search: OnwardSearch, cache: WeightCache) -> list[Solution]:
        start = Start([search.start], search.level, search.keys, search.margin, screens_swaps=True)
        is_brief = search.is_first and (self.settings.scenarios or 0) > MOST_SHAKEN_SCENARIOS
        return self.local_search.advance(start, 0 if is_brief else ONWARD_SHAKES, cache).found

    def entrants(self, portfolio: Portfolio, level: float | None, margin: float) -> Ints:
        return self.local_search.entrants(portfolio, level, margin)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Keeps each target's best, checks them on fresh draws, and lays a frontier's levels once it has an end."""
        was_opening = self._is_opening(state.targets[0])
        state = self._with_outputs(state, outputs)
        if self.may_overfit and was_opening and self._is_overfitted(state, evaluator):
            return _without_fitting(state)
        has_low_end = self._is_laying_levels(state) and (state.targets[0].is_proved or not was_opening)
        has_news = any(not target.progress.stalled for target in state.targets)
        if self.is_simulated and state.fits_scenarios and has_news:
            state = self._after_fast_simulation(state, evaluator)
        return self._with_levels(state) if has_low_end else state

    def phase(self, state: State) -> Hashable | None:
        if self._is_laying_levels(state) or any(map(self._is_opening, state.targets)):
            return None
        return state.raised

    def has_settled(self, state: State) -> bool:
        return all(map(self._is_done, state.targets))

    def outcome(self, state: State) -> Outcome:
        # Weights for normal values are fitted to no scenarios, so on fresh draws they are sometimes the better.
        portfolios = portfolios_in(state.elites) + portfolios_in(state.surrogates)
        levels = sorted({target.level for target in state.targets if target.level is not None})
        if levels:
            portfolios += state.top.portfolios
        is_proved = all(target.is_proved for target in state.targets)
        return Outcome(portfolios, is_proved, levels or None, state.top.unreachable(self.job))

    def best(self, state: State) -> float | None:
        if self._is_laying_levels(state):
            return None  # one end's risk cannot be compared with the average over all levels
        ranks = [target.best for target in state.targets if target.best]
        losses = [loss for violation, loss in ranks if not violation]
        if not losses:
            return None
        return self.figure_of(float(np.mean(losses) if self.job.is_frontier else min(losses)))

    @property
    def best_label(self) -> str:
        return f"average {super().best_label}" if self.job.is_frontier else super().best_label

    def _seconds_per_start(self) -> float:
        if self.method is by_cones:
            return CONE_SECONDS
        if self.is_large:
            return LARGE_SECONDS
        return QUICK_SECONDS if self.is_quick else COSTLY_SECONDS

    def _is_laying_levels(self, state: State) -> bool:
        return self.job.is_frontier and state.targets[0].level is None

    def _targets(self, levels: list[float] | list[None] | list[float | None]) -> list[Target]:
        return [Target(level, margin) for margin in self.margins for level in dict.fromkeys(levels)]

    def _patience(self, target: Target) -> int:
        patience = max(PATIENCE, target.progress.rounds // 2)
        is_cheap = not self.is_large and self.method is not by_cones
        return patience + CHEAP_PATIENCE if is_cheap else patience

    def _is_done(self, target: Target) -> bool:
        has_stalled = target.progress.has_lasted(self._patience(target), most_rounds=math.inf)
        needed = DRAWDOWN_AGREEING if self.method is by_cuts else AGREEING
        is_agreed = target.agreeing >= needed + min(target.misses, needed)
        return target.is_proved or has_stalled or (is_agreed and target.progress.stalled > 0)

    def _is_opening(self, target: Target) -> bool:
        """A costly search first gets a quick answer for each target, so that even a short time limit has one."""
        return not target.progress.rounds and not self.is_quick

    def _active_targets(self, state: State) -> list[int]:
        """Gives the numbers of those not yet done. If all are and more is asked for, the unproved ones go on."""
        unproved = [number for number, target in enumerate(state.targets) if not target.is_proved]
        return [number for number in unproved if not self._is_done(state.targets[number])] or unproved

    def _starts_per_target(self, targets: int, active: int) -> int:
        if self.settings.starts:
            return self.settings.starts
        starts = max(math.ceil(STARTS / targets), LEAST_LARGE_STARTS if self.is_large else 1)
        if not self.width:
            return starts
        to_fill_round = self.units_a_round(0) * self._searches_per_wide_unit
        return max(starts, math.ceil(to_fill_round / active))

    def _searches_per_unit(self, searches: int, is_batched: bool) -> int:
        if self.width:
            share = max(searches // self.units_a_round(0), 1)
            return min(self._searches_per_wide_unit, share)
        return BATCH if is_batched else 1

    def _shakes(self, target: Target, is_batched: bool) -> int | None:
        if self._is_opening(target):
            return 0 if self.may_overfit else None  # the test for overfitting needs one descent on the scenarios
        if self.settings.iterations:
            return self.settings.iterations
        if self.is_quick:
            return _lengthened(self._quick_shakes(is_batched), target)
        return LARGE_SHAKES if self.is_large else COSTLY_SHAKES

    def _quick_shakes(self, is_batched: bool) -> int:
        if is_batched:
            return BATCHED_SHAKES
        return REBALANCING_SHAKES if self.problem.constraints.moves.has_holdings else QUICK_SHAKES

    def _starts(
        self, state: State, elites: list[list[Subset]], number: int, round_number: int, count: int
    ) -> Iterator[Start]:
        """A target's starts take turns: a fresh one, then one from its best and its neighbours' bests."""
        target = state.targets[number]
        nearby = [elites[other] for other in (number, number - 1, number + 1) if 0 <= other < len(elites)]
        seeds = _seeds(state, target, nearby)
        guides = _guides(nearby if self.is_large else [])
        margin = target.margin + state.raised
        for start in range(count):
            every = SEEDED_EVERY if self.is_large or start else FIRST_SEEDED_EVERY
            is_seeded = target.progress.rounds > 0 and (round_number + start) % every == 1
            keys = (round_number, number, start)
            yield Start(seeds if is_seeded else [], target.level, keys, margin, guides, state.fits_scenarios)

    def _with_outputs(self, state: State, outputs: list[Output]) -> State:
        elites = merge_top([state.elites, *(output.table for output in outputs)], self.elites_per_target)
        new_surrogates = [table for output in outputs for table in output.surrogates]
        surrogates = merge_top([state.surrogates, *new_surrogates], 1)
        reports: dict[int, list[Report]] = {}
        for output in outputs:
            for report in output.reports:
                reports.setdefault(report.target, []).append(report)
        targets = list(state.targets)
        for number, own in reports.items():
            targets[number] = self._after_round(targets[number], own)
        return replace(state, targets=targets, elites=elites, surrogates=surrogates)

    def _after_round(self, target: Target, reports: list[Report]) -> Target:
        best = target.best
        agreeing = target.agreeing
        has_improved = False
        for report in reports:
            if report.best is None:
                continue
            violation, loss = report.best
            slack = self.tolerance * abs(loss)
            if best is None or (violation, loss + slack) < best:
                best = report.best
                agreeing = 0
                has_improved = True
            if report.was_fresh and (violation, loss - slack) <= best:
                agreeing += 1
        return replace(
            target,
            best=best,
            progress=target.progress.after(has_improved),
            fresh=target.fresh + sum(report.was_fresh for report in reports),
            agreeing=agreeing,
            is_proved=target.is_proved or any(report.is_proved for report in reports),
        )

    def _is_overfitted(self, state: State, evaluator: Evaluator) -> bool:
        """Whether the best on the scenarios surely loses, on fresh draws, to the best for normal values."""
        if not (state.elites.num_rows and state.surrogates.num_rows):
            return False
        fitted = Finalist.of(self.problem, portfolios_in(state.elites)[0])
        normal = Finalist.of(self.problem, portfolios_in(state.surrogates)[0])
        for stage, runs in enumerate(TRIAL_RUNS):
            simulate(evaluator, [fitted, normal], f"overfitting {stage}", runs)
            if not normal.might_beat(fitted, self.problem.goal):
                return False
        return not fitted.might_beat(normal, self.problem.goal)

    def _after_fast_simulation(self, state: State, evaluator: Evaluator) -> State:
        """The next starts go on from the elites that do best on fresh draws. If none passes, the margins rise."""
        feasible = state.elites.filter(pa.array(state.elites["violation"].to_numpy() == 0))
        portfolios = portfolios_in(feasible)[:BATCH_PORTFOLIOS]
        passing = []
        for portfolio, figures in zip(portfolios, evaluator.fast(portfolios), strict=True):
            if not broken_limits(self.problem, figures, portfolio=portfolio):
                passing.append((self.problem.goal.loss(figures), portfolio.items.tolist()))
        state = replace(state, favourites=[items for _, items in sorted(passing)[:FAVOURITES]])
        can_tighten = state.raised < MOST_RAISED and len(self.margins) > 1
        if portfolios and not passing and can_tighten:
            return self._with_raised_margins(state)
        return state

    def _with_raised_margins(self, state: State) -> State:
        """Every target begins anew. The elites count as infeasible, and stay only as seeds and as a last resort."""
        column = state.elites.schema.get_field_index("violation")
        elites = state.elites.set_column(column, "violation", [np.ones(state.elites.num_rows)])
        targets = self._targets([target.level for target in state.targets])
        return replace(state, raised=state.raised + MARGIN_STEP, targets=targets, elites=elites)

    def _with_levels(self, state: State) -> State:
        """Lays levels from the mean of the least-risk portfolio, once there is one, up to the highest."""
        safest = state.elites.sort_by("group").slice(0, 1)
        if not safest.num_rows or not state.targets[0].progress.rounds:
            return state
        lowest = safest["mean"][0].as_py()
        targets = self._targets(even_levels(self.job, lowest, state.top.at_least(lowest), POINTS))
        return replace(state, targets=targets, elites=safest, surrogates=solution_table([]))


def _lengthened(shakes: int, target: Target) -> int:
    """Fresh starts that disagree are the sign of a hard level, which then gets longer ones."""
    return min(shakes * (1 + LENGTHENING * target.misses), MOST_QUICK_SHAKES)


def _elites_by_target(state: State) -> list[list[Subset]]:
    elites: list[list[Subset]] = [[] for _ in state.targets]
    for number, items in zip(state.elites["group"].to_pylist(), state.elites["items"].to_pylist(), strict=True):
        elites[number].append(items)
    return elites


def _seeds(state: State, target: Target, nearby: list[list[Subset]]) -> list[Ints]:
    """Gives the distinct subsets that a seeded start tries. `nearby` has the target's own elites first."""
    seeds = [elites[0] for elites in nearby if elites] + state.favourites
    is_unmet = not nearby[0] or not target.best or target.best[0] > 0
    if is_unmet or target.progress.rounds == 1:
        seeds.append(state.top.items)
    return [np.array(seed, dtype=np.int64) for seed in dict.fromkeys(map(tuple, seeds)) if seed]


def _guides(nearby: list[list[Subset]]) -> Ints:
    """Gives every item that one of these targets' best few elites holds."""
    held: set[int] = set()
    for elites in nearby:
        held.update(*elites[:GUIDES])
    return np.array(sorted(held), dtype=np.int64)


def _without_fitting(state: State) -> State:
    """From now on the search goes by normal values, and on from the best portfolio for those."""
    [best] = solutions_in(state.surrogates)
    targets = [replace(state.targets[0], best=best.rank)]
    return replace(state, targets=targets, favourites=[best.portfolio.items.tolist()], fits_scenarios=False)
