"""The rounds of the surrogate search. In each, every region learns from its last batch and orders the next.

A region descends until it settles. Its successor is a shake of the best portfolio, with some decisions reversed and
pinned so that it cannot fall back, or else a fresh start. Every batch also simulates the best portfolio, on the same
random numbers, which is how a region is compared with it.
"""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate import tuning
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.beliefs import Beliefs
from distsim.search.surrogate.criteria import jackknife_error
from distsim.search.surrogate.effort import Effort, patience_for, regions_of
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.gaussian_process import GaussianProcess
from distsim.search.surrogate.notebook import Allowance, Desk
from distsim.search.surrogate.screening import at_random, by_optimism, promising_points
from distsim.search.surrogate.spaces import space_for
from distsim.search.surrogate.spaces.space import Space
from distsim.search.surrogate.state import Region, SearchState
from distsim.simulation.ranking import SURE
from distsim.simulation.streams import generator

LEADERS = 48
LATEST_TRIALS = 12  # of a centre, which show the noise of its limited figures
FIRST_TUNING_STEPS = 25
CONFIRMING_SHARE = 0.06  # of the search's replications: about what the race will give its winner
MARGINS = (
    0.0,
    -0.5,
    0.5,
    -1.0,
    1.0,
    0.0,
    2.0,
    5.0,
)  # further margins on the limits, by which contenders are chosen in turn
REPAIRS = 4  # of a start that breaks the rules
ALIKE = 0.02  # the sum of the differences in weight
MOST_CHAMPIONS = 4
MOST_REFUSALS = 200  # of points that the final check does not admit, in one batch


class SurrogateSearch:
    """`starts` are simulated first. Unless it `is_screened`, the model only ranks what has been simulated."""

    def __init__(
        self,
        aim: Aim,
        desk: Desk,
        allowance: Allowance,
        state: SearchState,
        starts: Sequence[Portfolio] = (),
        is_screened: bool = True,
    ) -> None:
        self.aim = aim
        self.desk = desk
        self.allowance = allowance
        self.state = state
        self.starts = starts
        self.is_screened = is_screened
        self.settings = aim.problem.search
        self.space = space_for(aim.problem)
        self.evidence = Evidence(desk.notebook, aim, self.space)

    @property
    def effort(self) -> Effort:
        fewest_runs = max(self.aim.fewest_runs, self.state.runs)
        return Effort.of(self.allowance.total, self.space.items, fewest_runs, self.settings)

    @property
    def is_over(self) -> bool:
        state = self.state
        effort = self.effort
        if self.allowance.left < (2 * effort.fewest_runs if state.rounds else 1):
            return True
        if self.settings.rounds and state.rounds >= self.settings.rounds:
            return True
        return state.candidates >= effort.most_candidates or state.idle_turns >= tuning.IDLE_TURNS

    def round(self) -> None:
        state = self.state
        if not state.regions:
            runs = self.effort.usual_runs
            state.regions = [
                Region(self.desk.new_number(), runs, kernels=state.kernels) for _ in range(regions_of(self.settings))
            ]
        for place in range(len(state.regions)):
            if self.allowance.left > 0:
                self._turn(place)
        state.rounds += 1

    def first_portfolios(self, count: int) -> list[Portfolio]:
        """Gives a few that keep the rules."""
        points = self._first_points(Region(-1, 1), self.space, generator(self.settings.seed, "first"))
        return list(islice(filter(self.aim.admits, map(self.space.portfolio_of, points)), count))

    def contenders(self, count: int) -> list[Portfolio]:
        """Collects what is still running, and gives the portfolios that deserve a race, the likeliest first."""
        state = self.state
        for region in state.regions:
            self._collect(region, keeping=0)
        self.evidence.update()
        if not self.evidence.is_allowed.any():
            return []
        home = Region(-1, 1, state.best, kernels=state.regions[0].kernels if state.regions else state.kernels)
        beliefs, numbers = self._fit(home, self.space)
        features = self.evidence.features[numbers]
        outlook = beliefs.outlook(features)
        doubts = beliefs.doubts(features, features[outlook.order[0]])
        doubts = doubts._replace(gains=np.zeros(len(numbers)), rooms=doubts.rooms + self._margins_in_spreads(beliefs))
        orders = [outlook.hoping(doubts, -margin).order for margin in (MARGINS if beliefs.limits else MARGINS[:1])]
        in_turn = numbers[np.array(orders).T.ravel()].tolist()
        places = count // 2
        ranked = dict.fromkeys([*in_turn[:places], *state.champions[:MOST_CHAMPIONS], *in_turn[places:]])
        portfolios = (self.desk.notebook.portfolios[number] for number in ranked if self.evidence.is_allowed[number])
        return self._unlike(filter(self.aim.admits, portfolios), count)

    def _unlike(self, portfolios: Iterable[Portfolio], count: int) -> list[Portfolio]:
        """Gives the first of them, without weights that hardly differ from earlier ones."""
        kept: list[Portfolio] = []
        points = np.zeros((0, self.space.size))
        for portfolio in portfolios:
            point = self.evidence.points[self.desk.notebook.numbers[portfolio.key]]
            if not self.space.is_continuous or (np.abs(points - point).sum(axis=1) > ALIKE).all():
                kept.append(portfolio)
                points = np.vstack([points, point])
            if len(kept) == (count // 2 if self.space.is_continuous and not self.aim.limits else count):
                break
        return kept

    # One region's turn

    def _turn(self, place: int) -> None:
        state = self.state
        region = state.regions[place]
        self._collect(region, keeping=self._overlapping_batches(region))
        self.evidence.update()
        rng = generator(self.settings.seed, "turn", region.number, region.turns)
        space = self.space.pinning(region.pins)
        if not self._has_leaders(region, space):
            self._order(region, self._first_points(region, space, rng), batches=tuning.FIRST_BATCHES)
            return

        beliefs, numbers = self._fit(region, space)
        leaders = self._follow_leader(region, beliefs, numbers)
        if successor := self._successor(region, rng):
            successor.pending = region.pending
            state.regions[place] = successor
            self._turn(place)
            return
        space = self.space.pinning(region.pins)
        if not self.is_screened:
            self._order(region, at_random(space, leaders, rng))
            return
        points = promising_points(space, beliefs, leaders, self._champions_for(region), rng)
        picks = self._order(region, by_optimism(space, beliefs, points, leaders[0], rng))
        if len(picks):
            needed = beliefs.runs_to_resolve(space.features(picks), space.features(leaders[:1])[0])
            region.runs = self.effort.runs_after(region.runs, needed)

    def _champions_for(self, region: Region) -> Floats:
        """A region that is to find its own way has none."""
        is_free = region.is_home or not (region.pins or region.is_fresh)
        return self.evidence.points[self.state.champions[:MOST_CHAMPIONS] if is_free else []]

    def _overlapping_batches(self, region: Region) -> int:
        """A lone region leaves the end of its batch running. Several regions overlap each other."""
        return int(len(region.pending) > 1 and region.pending[-1].block == region.pending[-2].block)

    def _collect(self, region: Region, keeping: int) -> None:
        while len(region.pending) > keeping:
            self.desk.collect(region.pending[0])
            region.pending = region.pending[1:]

    def _eligible(self, region: Region, space: Space, numbers: Ints) -> Ints:
        evidence = self.evidence
        numbers = numbers[evidence.is_allowed[numbers] & space.keeps_pins(evidence.points[numbers])]
        if region.is_home:
            return numbers
        is_own = np.isin(numbers, evidence.numbers[evidence.regions == region.number])
        return numbers[(is_own & (numbers != self.state.best)) | (numbers == region.centre)]

    def _has_leaders(self, region: Region, space: Space) -> bool:
        if not self.state.candidates and not self.state.idle_turns:
            return False  # the starts come first
        return len(self._eligible(region, space, np.arange(len(self.evidence.points)))) > 0

    def _fit(self, region: Region, space: Space) -> tuple[Beliefs, Ints]:
        """Gives the models around the region's centre, and the portfolios there that may become its centre."""
        evidence = self.evidence
        eligible = self._eligible(region, space, np.arange(len(evidence.points)))
        centre = self.state.best if region.is_home else region.centre
        if centre is None or centre not in eligible:
            centre = self._best_observed(eligible)
        rivals = [
            each
            for each in (self.state.best, *self.state.champions[: MOST_CHAMPIONS * region.is_home])
            if each is not None
        ]
        among = (evidence.regions == region.number) | np.isin(evidence.numbers, rivals) if region.is_fresh else None
        trials = evidence.nearest(evidence.features[centre], tuning.NEAREST, among, rivals)

        is_due = len(trials) < tuning.NEAREST // 2 or not region.turns % tuning.TURNS_BETWEEN_TUNINGS
        steps = tuning.TUNING_STEPS if is_due else 0
        kernels = region.kernels or [[] for _ in self.aim.criteria]
        goal, *limits = (
            GaussianProcess(evidence.observations(trials, at), kernel, steps if kernel else FIRST_TUNING_STEPS)
            for at, kernel in enumerate(kernels)
        )
        region.kernels = [model.parameters.tolist() for model in (goal, *limits)]
        self._margins = self._margins_at(centre)
        leasts = np.array([limit.least for limit in self.aim.limits], dtype=float) + self._margins
        return Beliefs(goal, limits, leasts), np.union1d(np.intersect1d(eligible, evidence.numbers[trials]), [centre])

    def _best_observed(self, numbers: Ints) -> int:
        """Picks a first centre by the portfolios' average figures, before there is a model."""
        evidence = self.evidence
        weights = np.bincount(evidence.numbers, evidence.runs)
        gains = np.nan_to_num(evidence.gains)
        means = np.array([np.bincount(evidence.numbers, evidence.runs * each) / weights for each in gains.T])[
            :, numbers
        ]
        leasts = np.array([limit.least for limit in self.aim.limits], dtype=float)
        shortfalls = np.maximum(leasts[:, None] - means[1:], 0.0) / (gains[:, 1:].std(axis=0)[:, None] + 1e-300)
        return int(numbers[np.lexsort((-means[0], shortfalls.sum(axis=0)))[0]])

    def _margins_at(self, number: int) -> Floats:
        """Gives the room that each limit needs for a race to confirm it."""
        trials = [each for each in self.desk.notebook.trials_of[number][-LATEST_TRIALS:] if each.runs]
        confirming_runs = max(CONFIRMING_SHARE * self.allowance.total, 1.0)
        margins = []
        for limit in self.aim.limits:
            values = self.aim.values(trials, limit.output)
            error = jackknife_error(limit.jackknife(values)) * math.sqrt(len(values) / confirming_runs)
            margins.append(SURE * error if math.isfinite(error) else 0.0)
        return np.array(margins)

    def _margins_in_spreads(self, beliefs: Beliefs) -> Floats:
        return (self._margins / [model.spread or 1.0 for model in beliefs.limits])[:, None]

    def _follow_leader(self, region: Region, beliefs: Beliefs, numbers: Ints) -> Floats:
        """Moves the region's centre, and the best if that is beaten. Gives the points of the region's leaders."""
        state = self.state
        ranked = numbers[beliefs.outlook(self.evidence.features[numbers]).order]
        leader = int(ranked[0])
        has_gained = region.centre is None or self._clearly_beats(beliefs, leader, region.centre)
        region.stalled = 0 if has_gained else region.stalled + 1
        region.centre = leader
        has_lost_best = state.best is None or not self.evidence.is_allowed[state.best]
        if not region.is_home and (has_lost_best or self._clearly_beats(beliefs, leader, state.best)):
            if state.best is not None:
                merits = beliefs.merits(beliefs.outlook(self.evidence.features[[state.best, leader]]))
                lead = max(float(merits[1] - merits[0]), 0.0)
                state.deficits = [deficit + lead for deficit in state.deficits]
                self._crown(state.best, lead)
            state.pinned = []
            region.is_home = True
            region.is_fresh = False
            region.pins = []
        if not region.is_home and state.best is not None:
            merits = beliefs.merits(beliefs.outlook(self.evidence.features[[state.best, leader]]))
            region.deficit = float(merits[0] - merits[1])
        if region.is_home:
            state.best = leader
            state.best_gain = float(beliefs.goal.mean(self.evidence.features[[leader]])[0])
        return self.evidence.points[ranked[:LEADERS]]

    def _clearly_beats(self, beliefs: Beliefs, number: int, other: int) -> bool:
        features = self.evidence.features[[number, other]]
        outlook = beliefs.outlook(features)
        doubts = beliefs.doubts(features, features[1])
        lowered = outlook._replace(gains=outlook.gains - tuning.CLEAR_GAIN * doubts.gains)
        own, others = beliefs.merits(lowered)
        return bool(own > others)

    def _crown(self, number: int, deficit: float) -> None:
        """Adds a champion that trails the best by so much. They are kept in order."""
        state = self.state
        if number not in state.champions:
            place = bisect(state.deficits, deficit)
            state.champions = [*state.champions[:place], number, *state.champions[place:]]
            state.deficits = [*state.deficits[:place], deficit, *state.deficits[place:]]

    def _successor(self, region: Region, rng: np.random.Generator) -> Region | None:
        """Gives the region that is to take this one's place, if its time has come."""
        state = self.state
        assert region.centre is not None and state.best is not None
        is_polishing = self._share_left() < tuning.POLISHING_SHARE
        patience = patience_for(self.space.items)
        if region.is_home and is_polishing:
            return None
        if (
            not is_polishing
            and not self._has_come_back(region)
            and region.stalled < (max(patience // 2, 2) if region.pins else patience)
        ):
            return None
        if region.pins and not is_polishing:
            region.pins = []
            region.stalled = patience // 2
            return None

        successor = Region(self.desk.new_number(), region.runs, kernels=region.kernels)
        if not region.is_home:
            self._crown(region.centre, region.deficit)
        if is_polishing:
            return replace(successor, centre=state.best)
        pins = self.space.shake(rng, self.evidence.points[state.best], state.pinned)
        if not pins or rng.random() < tuning.RESTART_CHANCE:
            return replace(successor, is_home=False, is_fresh=True, runs=self.effort.usual_runs)
        state.pinned = [*state.pinned, *(item for item, _ in pins)]
        return replace(successor, is_home=False, pins=pins)

    def _has_come_back(self, region: Region) -> bool:
        """Whether a region has stalled beside a portfolio at which another settled, and so has nothing to add."""
        if region.is_home or region.pins or not region.stalled or self.space.is_continuous:
            return False
        settled = self.evidence.points[[self.state.best, *self.state.champions]]
        return bool(((settled != self.evidence.points[region.centre]).sum(axis=1) <= 2).any())

    def _share_left(self) -> float:
        shares = [
            self.allowance.left / max(self.allowance.total, 1),
            1 - self.state.candidates / self.effort.most_candidates,
        ]
        if self.settings.rounds:
            shares.append(1 - self.state.rounds / self.settings.rounds)
        return min(shares)

    # Ordering a batch

    def _first_points(self, region: Region, space: Space, rng: np.random.Generator) -> Iterable[Floats]:
        """Gives the starts and random points or, for a shake, points near the best that keep its pins."""
        count = tuning.FIRST_BATCHES * self.effort.batch
        if region.pins and self.state.best is not None:
            points = space.nearby(rng, self.evidence.points[self.state.best], count)[: count // tuning.FIRST_BATCHES]
            if len(points):
                return points
            region.pins = []
            space = self.space
        if region.is_fresh:
            return space.random(rng, count)
        given = [*self.starts, *self._best_of_other_aims()]
        starts = space.locate(given)
        repaired = [space.nearby(rng, point, REPAIRS) for point in starts.points[~starts.is_allowed]]
        near = np.vstack([starts.points[starts.is_allowed], *repaired])
        is_explored = len(self.evidence.points) >= count and len(near) > 0
        return near if is_explored else chain(near, space.random(rng, count))

    def _best_of_other_aims(self) -> list[Portfolio]:
        """Where the rules allow nothing that has been simulated, the search begins near the best of that."""
        notebook = self.desk.notebook
        usable = np.setdiff1d(np.arange(len(self.evidence.points)), list(notebook.failed))
        return [notebook.portfolios[self._best_observed(usable)]] if len(usable) else []

    def _order(self, region: Region, points: Iterable[Floats], batches: int = 1) -> Floats:
        """Orders the first of these points, with the region's centre and the best. Gives those that it took."""
        state = self.state
        notebook = self.desk.notebook
        effort = self.effort
        runs = min(max(region.runs, effort.fewest_runs), max(self.allowance.left // 2, 1))
        size = min(effort.batch_for(runs) if batches == 1 else batches * effort.batch, self.allowance.left // runs)
        anchors = [each for each in (region.centre, state.best) if each is not None and each not in notebook.failed]
        chosen = {notebook.portfolios[each].key: notebook.portfolios[each] for each in anchors}
        running = {each.key for other in state.regions for batch in other.pending for each in batch.listed()}

        picks = []
        repeats = 0
        refusals = 0
        for point in points:
            if len(chosen) >= size or refusals > MOST_REFUSALS:
                break
            portfolio = self.space.portfolio_of(point)
            is_repeat = portfolio.key in notebook.numbers
            if portfolio.key in chosen or portfolio.key in running or notebook.has_failed(portfolio):
                continue
            if is_repeat and repeats >= tuning.MOST_REPEATS * size and region.centre is not None:
                continue
            if not self.aim.admits(portfolio):
                refusals += 1
                continue
            repeats += is_repeat
            chosen[portfolio.key] = portfolio
            picks.append(point)

        region.turns += 1
        state.candidates += len(chosen)
        state.idle_turns = 0 if len(picks) > repeats else state.idle_turns + 1
        if portfolios := list(chosen.values())[:size]:
            batch = self.desk.order(portfolios, runs, region.number)
            overlap = int(tuning.OVERLAP * len(portfolios)) if len(state.regions) == 1 and batches == 1 else 0
            region.pending = [*region.pending, *batch.parted(overlap)]
        return np.array(picks)
