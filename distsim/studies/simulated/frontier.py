"""Frontiers of a portfolio simulator. Each level has a leg of its own, which builds on all the legs before it."""

from abc import abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from distsim.analysis.core_items import core_section
from distsim.analysis.spending import drop_spending_histograms
from distsim.errors import InfeasibleError
from distsim.measures import MEAN
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import RunRecord, ScoredPortfolio
from distsim.search.strategy import Job
from distsim.search.surrogate.aim import NET, Aim
from distsim.studies.simulated.finalists import Finalist
from distsim.studies.simulated.records import Recording
from distsim.studies.simulated.scores import scored
from distsim.studies.simulated.study import SimulatedStudy
from distsim.studies.study import Stage
from distsim.studies.sweep.axes import POINTS, Axis

USUAL_POINTS = 7
REPORT_SHARE = 0.2
MOST_KEPT = 0.9  # of the replications that are left, so that every level gets some
FIRST_LEG_WEIGHT = 2  # it starts from nothing


class Scored(NamedTuple):
    finalist: Finalist
    entry: ScoredPortfolio


class LeggedFrontier(SimulatedStudy):
    command = "frontier"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.winners: list[Finalist] = []
        self._legs_left = self.reported_portfolios + FIRST_LEG_WEIGHT - 1

    def report_fraction(self) -> float:
        return super().report_fraction() if self.asked_runs else REPORT_SHARE

    def winner_for(self, aim: Aim) -> Generator[Stage, None, Finalist | None]:
        """Runs one leg, with its share of what the report leaves."""
        weight = 1 if self.winners else min(FIRST_LEG_WEIGHT, self._legs_left)
        fraction = max(1 - self._kept_for_report(), 0.0) * weight / max(self._legs_left, 1)
        self._legs_left -= weight
        starts = [each.portfolio for each in self.winners[-1:]] or self.own_starts()
        ranked = yield from self.leg(aim, fraction, starts)
        self.winners += ranked[:1]
        return ranked[0] if ranked else None

    def _kept_for_report(self) -> float:
        """Gives the report's share of what is left: of the replications or, if that is more, of the time."""
        desk = self.desk
        of_replications = min(self.report_fraction() * desk.most / max(desk.left, 1), MOST_KEPT)
        if not self.time_limit:
            return of_replications
        seconds_left = max(desk.lab.deadline.seconds_left, 1e-9)
        return max(of_replications, self.report_fraction() * self.time_limit / seconds_left)

    def so_far(self) -> list[Finalist]:
        return [*self.winners, *self.leading()[:1], *self.given_rivals()]

    def front_record(
        self,
        finalists: list[Finalist],
        levels_of: Callable[[list[Scored]], Sequence[float]],
        serves: Callable[[Scored, float], bool],
    ) -> RunRecord:
        """Gives each level the best of the portfolios that serve it."""
        recording = Recording(self.aim, self.desk.notebook, "frontier")
        usable = list({each.portfolio.key: each for each in reversed(recording.usable(finalists))}.values())
        kept = recording.within_limits(usable, may_miss=self.was_cut_short)
        pool = [Scored(each, recording.entry(each, with_histogram=False)) for each in kept]
        record = recording.record
        chosen: list[Finalist] = []
        for level in levels_of(pool):
            serving = [each for each in pool if serves(each, level)]
            if not serving:
                reason = "nothing was found that reaches it"
                record.infeasible_levels.append({"level": level, "reason": reason, "proved": False})
                continue
            best = min(serving, key=self._standing)
            if self.job.levels or best.finalist not in chosen:
                chosen.append(best.finalist)
                record.portfolios.append(self.entry_at(level, best.finalist))
                record.portfolios[-1].level = level
                record.portfolios[-1].tied_with_best = None
        if not chosen:
            raise InfeasibleError("no level can be reached by the portfolios that were found", proved=False)
        drop_spending_histograms(record.portfolios[1:])
        record.sections.append(core_section(self.problem.ids, [each.portfolio for each in chosen]))
        return recording.finished(chosen, finalists)

    def entry_at(self, level: float, finalist: Finalist) -> ScoredPortfolio:
        return scored(self.aim, finalist.portfolio, finalist.shown(self.desk.notebook), with_histogram=False)

    def _standing(self, rival: Scored) -> tuple[float, float]:
        """Ranks by the goal, and equals by their mean."""
        return self.problem.goal.loss(rival.entry.figures), -self.aim.side * rival.entry.mean


class MeanFrontier(LeggedFrontier):
    """Its levels are means of one output. Unless they are given, they are spaced between two ends found first."""

    output: str

    @abstractmethod
    def far_aim(self) -> Aim:
        """Gives the aim of the end that is best in the output's mean. The other end is best by the goal."""

    @abstractmethod
    def aim_at(self, level: float) -> Aim: ...

    @property
    def reported_portfolios(self) -> int:
        return len(self.job.levels) if self.job.levels else self.job.points or USUAL_POINTS

    def choosing(self) -> Generator[Stage, None, list[Finalist]]:
        levels: Sequence[float] = self.job.levels or ()
        if not levels:
            near_end = yield from self.winner_for(self.aim)
            far_end = yield from self.winner_for(self.far_aim())
            if near_end and far_end:
                ends = self._mean_of(near_end), self._mean_of(far_end)
                levels = np.linspace(*ends, self.reported_portfolios)[1:-1].tolist()
        for level in dict.fromkeys(levels):
            yield from self.winner_for(self.aim_at(level))
        return [*self.winners, *self.given_rivals()]

    def _mean_of(self, finalist: Finalist) -> float:
        return float(self.aim.values(self.desk.notebook.runs_of(finalist.portfolio), self.output).mean())


class SimulatedFrontier(MeanFrontier):
    """The goal's risk against its mean. A level is the least mean or, for an output that is minimised, the most."""

    output = NET

    def far_aim(self) -> Aim:
        return Aim(self.problem.replace(goal=self.problem.goal.replace(objective=MEAN)))

    def aim_at(self, level: float) -> Aim:
        return Aim(self.problem, level)

    def record_of(self, finalists: list[Finalist]) -> RunRecord:
        side = self.aim.side

        def levels_of(pool: list[Scored]) -> Sequence[float]:
            """Without given levels, each portfolio's own mean is one, so that all the efficient ones are kept."""
            return sorted(self.job.levels or {each.entry.mean for each in pool}, reverse=side < 0)

        return self.front_record(finalists, levels_of, lambda each, level: side * each.entry.mean >= side * level)


class SimulatedSweep(LeggedFrontier):
    """The whole goal against an `Axis`, such as a budget."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        levels = None if axis.given_levels is None else tuple(axis.given_levels)
        super().__init__(Job(axis.problem, True, levels, axis.points))
        self.settings |= axis.settings
        self.notes += axis.notes
        self.levels: list[float] = [] if axis.needs_free_choice else axis.levels(None)
        self._found_at: dict[bytes, list[float]] = {}

    @property
    def reported_portfolios(self) -> int:
        return (self.axis.points or POINTS) if self.axis.needs_free_choice else len(self.axis.levels(None))

    def choosing(self) -> Generator[Stage, None, list[Finalist]]:
        levels = self.levels
        if self.axis.needs_free_choice:
            free = yield from self.winner_for(Aim(self.axis.problem_at(self.problem, None)))
            self.levels = [] if free is None else self.axis.levels(free.portfolio)
            levels = self.levels[:-1]
        for level in reversed(levels):
            problem = self.axis.problem_at(self.problem, level)
            try:
                refuse_conflicts(problem)
                winner = yield from self.winner_for(Aim(problem))
            except InfeasibleError:
                continue
            if winner:
                self._found_at.setdefault(winner.portfolio.key, []).append(level)
        return [*self.winners, *self.given_rivals()]

    def record_of(self, finalists: list[Finalist]) -> RunRecord:
        def serves(rival: Scored, level: float) -> bool:
            portfolio = rival.finalist.portfolio
            found_at = self._found_at.get(portfolio.key, [0.0])
            return any(self.axis.serves(portfolio, each, level) for each in found_at)

        levels = self.levels or self.axis.levels(finalists[0].portfolio)
        record = self.front_record(finalists, lambda _: levels, serves)
        for entry in (*record.portfolios, *(record.comparison.portfolios if record.comparison else ())):
            self.axis.add_figure(entry)
        return record

    def entry_at(self, level: float, finalist: Finalist) -> ScoredPortfolio:
        aim = Aim(self.axis.judge_at(self.problem, level))
        return scored(aim, finalist.portfolio, finalist.shown(self.desk.notebook), with_histogram=False)
