"""Rounds on one sample after another: short searches from the elite, whose best then meet on fresh draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.measures import MEASURES, Scale
from distsim.problem.portfolio import NO_ITEMS, Portfolio
from distsim.problem.problem import Problem
from distsim.search.archive import least_losses, merge_top
from distsim.search.sampling import tuning
from distsim.search.sampling.samples import Growth, Sample
from distsim.search.sampling.standings import Level, Standings
from distsim.search.stopping import NoImprovement
from distsim.search.strategy import Fit, Found, Job, Onward, OnwardSearch
from distsim.search.tables import portfolio_table, portfolios_in, solution_table
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.ranking import SURE
from distsim.simulation.scenarios import margins
from distsim.weights.cache import WeightCache

MOST_ENTRANTS = 2_000  # that one search reports
PATIENCE = 2  # rounds on one sample without a gain, where more are asked for
LEAST_GAIN = 1e-4  # of a loss, for such a round to count

# What all the samples take, roughly. Shortlists keep more items from costing more.
WEIGHTED_ITEM_SECONDS = 0.06
WHOLE_ITEM_SECONDS = 0.015
MOST_COUNTED_ITEMS = 400


class Target(NamedTuple):
    level: Level
    margin: float


@dataclass(frozen=True)
class State:
    """The tables of portfolios have a `group`: for `starts` and `elite` a target, and for `leaders` a level."""

    levels: list[Level]
    sample: Sample  # which the next round searches
    starts: pa.Table
    leaders: pa.Table  # the best on fresh draws
    elite: pa.Table = field(default_factory=lambda: solution_table([]))  # the best on the sample `fitted`
    fitted: Sample | None = None
    progress: NoImprovement = field(default_factory=NoImprovement)  # on that sample
    doubt: float = 1.0  # how far the leaders may trail the best, as a share of the figure
    is_settled: bool = False


class Unit(NamedTuple):
    sample: Sample
    target: int
    search: OnwardSearch


@dataclass
class Output(Found):
    entrants: Ints


class Refining:
    def __init__(self, job: Job, width: int) -> None:
        self.job = job
        self.problem = job.problem
        self.width = width
        self.growth = Growth(job.problem, width)
        every = margins(job.problem)
        self.margins = every[:1] if job.is_frontier else every
        self.kept = 1 if job.is_frontier else job.problem.search.top
        self.rivals = 1 if job.is_frontier else tuning.RIVALS
        self._searcher: tuple[Sample, Onward] | None = None

    def expected_seconds(self) -> float:
        seconds_an_item = WHOLE_ITEM_SECONDS if self.problem.constraints.whole else WEIGHTED_ITEM_SECONDS
        return seconds_an_item * min(self.growth.items, MOST_COUNTED_ITEMS) * self.growth.widening

    def start(self, levels: list[Level], standings: Standings) -> State:
        """Begins from what exploring has found."""
        targets = self._targets(levels)
        starts = _grouped([standings.ranked(target.level)[: tuning.CARRIED] for target in targets])
        leaders = _grouped([standings.ranked(level)[:1] for level in levels])
        return State(levels, self.growth.first(), starts, leaders)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """A target's searches begin from its best few portfolios in turn, with the others as mates."""
        targets = self._targets(state.levels)
        is_first = state.sample != state.fitted
        usual = max(tuning.STARTS, self.width if state.sample.size <= tuning.LARGE else self.width // 2)
        count = math.ceil((self.problem.search.starts or usual) / len(targets))
        units = []
        for number, (target, starts) in enumerate(zip(targets, _by_group(state.starts, len(targets)), strict=True)):
            subsets = [each.items for each in starts]
            for turn in range(count):
                start = subsets[turn % len(subsets)]
                keys = round_number, number, turn
                search = OnwardSearch(start, subsets, target.level, target.margin, keys, is_first)
                units.append(Unit(state.sample, number, search))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        searcher = self._searcher_on(unit.sample)
        search = unit.search
        with cache.within(f"sample {unit.sample.number}"):
            found = searcher.go_on(search, cache)
        found = sorted((each for each in found if not each.violation), key=lambda each: each.loss)
        entrants = NO_ITEMS
        if found and self.growth.may_shortlist:
            entrants = searcher.entrants(found[0].portfolio, search.level, search.margin)
        return Output(solution_table(found, unit.target), entrants[:MOST_ENTRANTS])

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Chooses the leaders on as many fresh draws as there are scenarios, and decides whether the sample grows."""
        before = state
        state = self._with_outputs(state, outputs)
        if state.progress.stalled:
            return self._grown(state, outputs) if self._wants_more(state) else state
        targets = self._targets(state.levels)
        elite = _by_group(state.elite, len(targets))
        rivals = [*portfolios_in(before.leaders), *(each for own in elite for each in own[: self.rivals])]
        purpose = f"fast {state.sample.number} {state.progress.rounds}"
        standings = Standings(evaluator, rivals, purpose, state.sample.size)
        state = replace(state, leaders=_grouped([standings.ranked(level)[:1] for level in state.levels]))
        state = replace(state, starts=self._next_starts(state), doubt=self._doubt(state, standings))
        if state.is_settled:
            return state
        if state.doubt <= tuning.AGREEMENT or self._is_steady(state, portfolios_in(before.leaders), standings):
            return replace(state, is_settled=True)
        grown = self._grown(state, outputs)
        return replace(grown, is_settled=grown.sample == state.sample)

    def finalists(self, state: State) -> list[Portfolio]:
        """Gives each target's best, in so few that all can be simulated together."""
        targets = len(self._targets(state.levels))
        count = min(self.kept, max(max(BATCH_PORTFOLIOS, self.kept) // targets - 1, 1))
        return [each for own in _by_group(state.elite, targets) for each in own[:count]]

    def fit(self, state: State) -> Fit | None:
        """Gives each level's least loss on the last sample: within the limits, and within the loosest margin."""
        if state.fitted is None:
            return None
        losses = [self._least_losses(state, level) for level in state.levels]
        known = [(level, *own) for level, own in zip(state.levels, losses, strict=True) if own]
        can_grow = self.growth.after(state.fitted, portfolios_in(state.starts), NO_ITEMS, is_usual=False)
        return Fit(state.fitted.size, known, can_grow is not None)

    def _targets(self, levels: Sequence[Level]) -> list[Target]:
        return [Target(level, margin) for level in levels for margin in self.margins]

    def _searcher_on(self, sample: Sample) -> Onward:
        """Only one sample is in memory at a time."""
        if self._searcher is None or self._searcher[0] != sample:
            self._searcher = None
            self._searcher = sample, _vns_for(sample.problem_on(self.problem), self.kept)
        return self._searcher[1]

    def _with_outputs(self, state: State, outputs: list[Output]) -> State:
        is_new = state.fitted != state.sample
        earlier = [] if is_new else [state.elite]
        elite = merge_top([*earlier, *(each.table for each in outputs)], max(self.kept, tuning.CARRIED))
        has_gained = is_new or _has_gained(state.elite, elite)
        progress = (NoImprovement() if is_new else state.progress).after(has_gained)
        return replace(state, elite=elite, fitted=state.sample, progress=progress)

    def _next_starts(self, state: State) -> pa.Table:
        """Gives each target its level's leader, and its own elite."""
        targets = self._targets(state.levels)
        leaders = dict(zip(state.levels, portfolios_in(state.leaders), strict=True))
        carried = tuning.RIVALS if self.job.is_frontier else tuning.CARRIED
        starts = []
        for target, elite in zip(targets, _by_group(state.elite, len(targets)), strict=True):
            distinct = {each.items.tobytes(): each for each in (*elite[:1], leaders[target.level], *elite[1:])}
            starts.append(list(distinct.values())[:carried])
        return _grouped(starts)

    def _grown(self, state: State, outputs: list[Output]) -> State:
        entrants = _by_best_place([each.entrants for each in outputs])
        sample = self.growth.after(state.sample, portfolios_in(state.starts), entrants, not state.is_settled)
        return state if sample is None else replace(state, sample=sample)

    def _wants_more(self, state: State) -> bool:
        """Further rounds first search the same sample. Once that gains nothing, its size is what limits the answer."""
        return state.progress.stalled >= PATIENCE and state.doubt > tuning.NEGLIGIBLE

    def _least_losses(self, state: State, level: Level) -> tuple[float, float] | None:
        targets = self._targets(state.levels)
        own = [(targets[group], loss) for group, loss in least_losses(state.elite).items()]
        losses = [loss for target, loss in own if target.level == level]
        within = [loss for target, loss in own if target.level == level and target.margin >= 0]
        return (min(within or losses), min(losses)) if losses else None

    def _doubt(self, state: State, standings: Standings) -> float:
        """Gives how far the answers may trail the best on the scenarios, with the error of that, over the scale."""
        gaps = []
        errors = []
        for level in state.levels:
            losses = self._least_losses(state, level)
            answer = standings.best_sure(level)
            if losses and answer is not None:
                gaps.append(standings.loss(answer) - min(losses))
                errors.append(standings.error(answer))
        if not gaps:
            return 1.0
        return float(abs(np.mean(gaps)) + np.mean(errors)) / self._scale(state, standings)

    def _is_steady(self, state: State, earlier: list[Portfolio], standings: Standings) -> bool:
        """Whether each level's best on this sample is as good as its earlier leader, and no rival may be better.

        Two samples can agree by chance, which is why the runners-up count too.
        Under a simulated limit a steady answer says too little, since a larger sample also shrinks the margin.
        """
        if margins(self.problem) != (0.0,):
            return False
        differences = []
        for leader, elite in zip(earlier, _by_group(state.elite, len(state.levels)), strict=True):
            if elite:
                most_gain = max(_most_lead(standings, rival, leader) for rival in elite[: self.rivals])
                most_loss = _most_lead(standings, leader, elite[0])
                differences.append(max(most_gain, most_loss))
        return bool(differences) and float(np.mean(differences)) <= tuning.STEADY * self._scale(state, standings)

    def _scale(self, state: State, standings: Standings) -> float:
        leaders = portfolios_in(state.leaders)
        sizes = [abs(standings.loss(each)) for each in leaders]
        if MEASURES[self.problem.goal.measure].scale is Scale.VALUE:
            covariance = self.problem.model.covariance
            sds = [math.sqrt(max(covariance.variance(each.items, each.weights), 0.0)) for each in leaders]
            sizes = np.maximum(sizes, sds).tolist()
        return float(np.mean(sizes)) or 1.0


def _vns_for(problem: Problem, kept: int) -> Onward:
    from distsim.search.vns.weighted import WeightedVns
    from distsim.search.vns.whole import WholeVns

    job = Job(problem.replace(search=problem.search.replace(top=max(kept, tuning.RIVALS))))
    return WholeVns(job) if problem.constraints.whole else WeightedVns(job)


def _most_lead(standings: Standings, portfolio: Portfolio, other: Portfolio) -> float:
    """Gives the most by which a portfolio is likely to be better than the other."""
    return standings.loss(other) - standings.loss(portfolio) + SURE * standings.error(portfolio, other)


def _grouped(groups: Sequence[Sequence[Portfolio]]) -> pa.Table:
    numbers = [number for number, own in enumerate(groups) for _ in own]
    return portfolio_table([each for own in groups for each in own], group=np.array(numbers, dtype=np.int64))


def _by_group(table: pa.Table, count: int) -> list[list[Portfolio]]:
    groups: list[list[Portfolio]] = [[] for _ in range(count)]
    for number, portfolio in zip(table["group"].to_pylist(), portfolios_in(table), strict=True):
        groups[number].append(portfolio)
    return groups


def _has_gained(before: pa.Table, after: pa.Table) -> bool:
    earlier = least_losses(before)
    return any(
        loss + LEAST_GAIN * abs(loss) < earlier.get(group, math.inf) for group, loss in least_losses(after).items()
    )


def _by_best_place(rankings: list[Ints]) -> Ints:
    """Joins rankings of items, by the best place that each item has in any."""
    items = np.concatenate(rankings)
    places = np.concatenate([np.arange(len(each)) for each in rankings])
    in_order = items[np.argsort(places, kind="stable")]
    _, firsts = np.unique(in_order, return_index=True)
    return in_order[np.sort(firsts)]
