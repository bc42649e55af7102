"""A solve of a portfolio simulator: one search, its race, and fresh runs for the first few."""

from collections.abc import Generator
from contextlib import suppress

from distsim.engine.finalists.conclusion import analyse_finalists
from distsim.errors import InfeasibleError
from distsim.problem.nominal import nominal_problem
from distsim.problem.portfolio import Portfolio
from distsim.records import RunRecord
from distsim.search.surrogate.aim import Aim
from distsim.simulation.ranking import SURE
from distsim.studies.simulated.finalists import Finalist
from distsim.studies.simulated.records import Recording
from distsim.studies.simulated.study import SimulatedStudy
from distsim.studies.study import Stage
from distsim.studies.time_shares import FOR_COMPARISON

USUAL_TOP = 5  # every one of them takes as many fresh runs as the best
FEWEST_FRESH_RUNS = 30  # or this many times what a candidate needs for its figure:
FRESH_FACTOR = 4


class SimulatedSolve(SimulatedStudy):
    command = "solve"

    ranked: list[Finalist] | None = None  # once the race is over
    chosen: Portfolio  # the first of the record

    @property
    def top(self) -> int:
        search = self.problem.search
        return search.top if "top" in search.model_fields_set else USUAL_TOP

    @property
    def reported_portfolios(self) -> int:
        return self.top + len(self.starts)

    def choosing(self) -> Generator[Stage, None, list[Finalist]]:
        for_report = self.report_fraction()
        rivals = yield from self.solving(1 - for_report)
        return [*self.leaders(), *rivals]

    def solving(self, fraction: float) -> Generator[Stage, None, list[Finalist]]:
        """Ranks the portfolios with this fraction of what is left, and gives those to compare them with."""
        nominal = nominal_problem(self.problem) if self.problem.search.compare and not self.starts else None
        for_nominal = 0.0 if nominal is None else FOR_COMPARISON * fraction
        self.ranked = yield from self.leg(self.aim, fraction - for_nominal, self.own_starts())
        rivals = self.given_rivals()
        if nominal is not None and self.ranked:
            with suppress(InfeasibleError):
                share = for_nominal / (1 - fraction + for_nominal)
                found = yield from self.leg(Aim(nominal), share, [self.ranked[0].portfolio], "comparing")
                rivals += [Finalist(each.portfolio, is_rival=True) for each in found[:1]]
        return rivals

    def leaders(self) -> list[Finalist]:
        """Gives the first few of the race. By default there are no more than the fresh runs can do justice to."""
        ranked = self.ranked or []
        notebook = self.desk.notebook
        sure = [each for each in ranked if self.aim.z_score(each.evidence(notebook)) >= SURE]
        count = self.top
        if "top" not in self.problem.search.model_fields_set and not self.asked_runs:
            needed = max(FEWEST_FRESH_RUNS, FRESH_FACTOR * self.aim.fewest_runs)
            count = max(min(count, self.fresh_replications() // needed), 1)
        return (sure or ranked)[:count]

    def so_far(self) -> list[Finalist]:
        if self.ranked is None:
            self.ranked = self.leading()
        return [*self.ranked[: self.top], *self.given_rivals()]

    def record_of(self, finalists: list[Finalist]) -> RunRecord:
        recording = Recording(self.aim, self.desk.notebook, "solve")
        usable = recording.usable(finalists) or recording.usable(self.ranked or [])[:1]  # if fresh runs failed
        chosen = recording.within_limits(usable, may_miss=self.was_cut_short)
        recording.record.portfolios = [recording.entry(each) for each in chosen]
        recording.record.portfolios[0].tied_with_best = None
        analyse_finalists(self.problem, recording.record)
        self.chosen = chosen[0].portfolio
        return recording.finished(chosen, finalists)
