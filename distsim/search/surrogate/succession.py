"""How regions move, settle and give way to others: the "variable neighbourhood" of the search.

A region descends until it settles. Its successor is a shake of the best portfolio, with some decisions reversed and
pinned so that it cannot fall back, or else a fresh start. Every batch also simulates the best portfolio, on the same
random numbers, which is how a region is compared with it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Floats
from distsim.search.surrogate import tuning
from distsim.search.surrogate.beliefs import Beliefs
from distsim.search.surrogate.effort import patience_for
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.fitting import Fit
from distsim.search.surrogate.state import Region, SearchState

ONE_SWAP = 2  # items that differ


class Succession:
    def __init__(self, state: SearchState, evidence: Evidence, new_number: Callable[[], int]) -> None:
        self.state = state
        self.evidence = evidence
        self.new_number = new_number
        self.patience = patience_for(evidence.space.items)

    def follow_leader(self, region: Region, fit: Fit) -> Floats:
        """Moves the region's centre, and the best if that is beaten. Gives the points of the region's leaders."""
        state = self.state
        features = self.evidence.features
        ranked = fit.numbers[fit.beliefs.outlook(features[fit.numbers]).order]
        leader = int(ranked[0])
        has_gained = region.centre is None or self._clearly_beats(fit.beliefs, leader, region.centre)
        region.stalled = 0 if has_gained else region.stalled + 1
        region.centre = leader
        if not region.is_home:
            self._compare_with_best(region, leader, fit.beliefs)
        if region.is_home:
            state.best = leader
            state.best_gain = float(fit.beliefs.goal.mean(features[[leader]])[0])
        return self.evidence.points[ranked[: tuning.LEADERS]]

    def guides_of(self, region: Region) -> Floats:
        """Gives the champions that moves may head for. A region that is to find its own way has none."""
        is_on_its_own = bool(region.pins) or region.is_fresh
        return self.evidence.points[[] if is_on_its_own else self.state.first_champions]

    def successor_of(
        self, region: Region, is_polishing: bool, usual_runs: int, rng: np.random.Generator
    ) -> Region | None:
        """Gives the region that is to take this one's place, if its time has come. A shake first loses its pins."""
        state = self.state
        assert region.centre is not None and state.best is not None
        goes_on = region.is_home if is_polishing else not self._has_settled(region)
        if goes_on:
            return None
        if region.pins and not is_polishing:
            region.pins = []
            region.stalled = self.patience // 2
            return None

        successor = Region(self.new_number(), region.runs, kernels=region.kernels, pending=region.pending)
        if not region.is_home:
            state.crown(region.centre, region.deficit)
        if is_polishing:
            return replace(successor, centre=state.best)
        pins = self.evidence.space.shake(rng, self.evidence.points[state.best], state.pinned)
        if not pins or rng.random() < tuning.RESTART_CHANCE:
            return replace(successor, is_home=False, is_fresh=True, runs=usual_runs)
        state.pinned = [*state.pinned, *(item for item, _ in pins)]
        return replace(successor, is_home=False, pins=pins)

    def _compare_with_best(self, region: Region, leader: int, beliefs: Beliefs) -> None:
        """A region that clearly beats the best becomes a home region."""
        state = self.state
        if state.best is not None and self.evidence.is_allowed[state.best]:
            of_best, own = beliefs.merits(beliefs.outlook(self.evidence.features[[state.best, leader]]))
            region.deficit = float(of_best - own)
            if not self._clearly_beats(beliefs, leader, state.best) or self._was_seen_to_trail(leader, state.best):
                return
            state.deficits = [deficit - region.deficit for deficit in state.deficits]
            state.crown(state.best, -region.deficit)
        state.pinned = []
        region.is_home = True
        region.is_fresh = False
        region.pins = []

    def _clearly_beats(self, beliefs: Beliefs, number: int, other: int) -> bool:
        features = self.evidence.features[[number, other]]
        own, others = beliefs.merits(beliefs.outlook(features))
        doubt, _ = beliefs.goal.sd_of_differences(features, features[1])
        return number != other and bool(own - tuning.CLEAR_GAIN * doubt > others)

    def _was_seen_to_trail(self, number: int, best: int) -> bool:
        """A model of other surroundings can misjudge the best, so their shared blocks have a say too."""
        return not self.evidence.aim.limits and self.evidence.paired_lead(number, best) < 0

    def _has_settled(self, region: Region) -> bool:
        if region.pins:
            return region.stalled >= max(self.patience // 2, 2)
        return region.stalled >= self.patience or self._has_come_back(region)

    def _has_come_back(self, region: Region) -> bool:
        """Whether it has stalled beside a portfolio at which another region settled, and so has nothing to add."""
        if region.is_home or not region.stalled or self.evidence.space.is_continuous:
            return False
        points = self.evidence.points
        settled = points[np.array([self.state.best, *self.state.champions])]
        return bool(((settled != points[region.centre]).sum(axis=1) <= ONE_SWAP).any())
