"""The rounds of the surrogate search. In each, every region learns from its last batch and orders the next."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate import tuning
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.batches import BatchFiller, first_points
from distsim.search.surrogate.contenders import contenders_of
from distsim.search.surrogate.effort import Effort, regions_of
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.fitting import eligible, fit_around
from distsim.search.surrogate.notebook import NO_REGION, Allowance, Desk
from distsim.search.surrogate.screening import at_random, by_optimism, promising_points
from distsim.search.surrogate.spaces import space_for
from distsim.search.surrogate.state import Region, SearchState
from distsim.search.surrogate.succession import Succession
from distsim.search.surrogate.sweep import unswept
from distsim.simulation.streams import generator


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
        self.succession = Succession(state, self.evidence, desk.new_number)

    @property
    def effort(self) -> Effort:
        fewest_runs = max(self.aim.fewest_runs, self.state.runs)
        return Effort.of(self.allowance.total, self.space.items, fewest_runs, self.settings)

    @property
    def is_over(self) -> bool:
        state = self.state
        needed = 2 * self.effort.fewest_runs if state.rounds else 1  # for the centre and one rival
        return self.allowance.left < needed or self._share_left() <= 0 or state.idle_turns >= tuning.IDLE_TURNS

    def round(self) -> None:
        state = self.state
        while len(state.regions) < regions_of(self.settings):
            state.regions.append(Region(self.desk.new_number(), self.effort.usual_runs, kernels=state.kernels))
        for place in range(len(state.regions)):
            if self.allowance.left > 0:
                self._turn(place)
        state.rounds += 1

    def first_portfolios(self, count: int) -> list[Portfolio]:
        """Gives a few that keep the rules."""
        points = self._first_points(Region(NO_REGION, runs=1), generator(self.settings.seed, "first"))
        return list(islice(filter(self.aim.admits, map(self.space.portfolio_of, points)), count))

    def contenders(self) -> list[Portfolio]:
        """Collects what is still running, and gives the portfolios that deserve a race, the likeliest first."""
        for region in self.state.regions:
            self._collect(region, keeping=0)
        self.evidence.update()
        return contenders_of(self.evidence, self.state, self.allowance.total)

    def _turn(self, place: int) -> None:
        state = self.state
        region = state.regions[place]
        self._collect(region, keeping=int(region.has_overlap))
        self.evidence.update()
        rng = generator(self.settings.seed, "turn", region.number, region.turns)
        has_begun = state.candidates or state.idle_turns  # the starts come first, whatever the notebook holds
        if not has_begun or not len(eligible(self.evidence, region, state)):
            self._order(region, self._first_points(region, rng), is_first=True)
            return

        fit = fit_around(self.evidence, region, state, self.allowance.total)
        leaders = self.succession.follow_leader(region, fit)
        if len(points := self._sweep_of(region)):
            self._order(region, by_optimism(self.space, fit.beliefs, points, leaders[0], rng))
            return

        is_polishing = self._share_left() < tuning.POLISHING_SHARE
        if successor := self.succession.successor_of(region, is_polishing, self.effort.usual_runs, rng):
            state.regions[place] = successor
            self._turn(place)
            return

        space = self.space.pinning(region.pins)
        if not self.is_screened:
            self._order(region, at_random(space, leaders, rng))
            return
        points = promising_points(space, fit.beliefs, leaders, self.succession.guides_of(region), rng)
        picks = self._order(region, by_optimism(space, fit.beliefs, points, leaders[0], rng))
        if len(picks):
            needed = fit.beliefs.runs_to_resolve(space.features(picks), space.features(leaders[:1])[0])
            region.runs = self.effort.runs_after(region.runs, needed)

    def _sweep_of(self, region: Region) -> Floats:
        """Gives what a region that has settled at the best is still to try."""
        if not (self.is_screened and region.is_home and region.stalled >= self.succession.patience):
            return self.evidence.points[:0]
        return unswept(self.evidence, self.state, most=int(tuning.SWEEP_SHARE * self.allowance.total / region.runs))

    def _collect(self, region: Region, keeping: int) -> None:
        while len(region.pending) > keeping:
            self.desk.collect(region.pending[0])
            region.pending = region.pending[1:]

    def _first_points(self, region: Region, rng: np.random.Generator) -> Iterable[Floats]:
        return first_points(self.evidence, region, self.state, self.starts, self.effort.batch, rng)

    def _order(self, region: Region, points: Iterable[Floats], is_first: bool = False) -> Floats:
        """Orders the first of these points, with the region's centre and the best. Gives those that it took."""
        state = self.state
        effort = self.effort
        left = self.allowance.left
        runs = min(max(region.runs, effort.fewest_runs), max(left // 2, 1))
        wanted = tuning.FIRST_BATCHES * effort.batch if is_first else effort.batch_for(runs)
        filler = BatchFiller(self.evidence, region, state, size=min(wanted, left // runs))
        picks = filler.take_from(points)

        region.turns += 1
        state.candidates += len(filler.portfolios)
        state.idle_turns = 0 if filler.has_news else state.idle_turns + 1
        if filler.portfolios:
            batch = self.desk.order(filler.portfolios, runs, region.number)
            # The end of a batch is left running, so that one slow call does not idle the other workers.
            overlap = 0 if is_first else int(tuning.OVERLAP * len(filler.portfolios))
            region.pending = [*region.pending, *batch.parted(overlap)]
        return picks

    def _share_left(self) -> float:
        """Gives the least that is left of the replications, the candidates and any rounds."""
        of_replications = self.allowance.left / max(self.allowance.total, 1)
        of_candidates = 1 - self.state.candidates / self.effort.most_candidates
        of_rounds = 1 - self.state.rounds / self.settings.rounds if self.settings.rounds else 1.0
        return min(of_replications, of_candidates, of_rounds)
