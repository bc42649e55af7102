"""The whole goal of a portfolio simulator against the mean of another of its outputs."""

from collections.abc import Sequence
from dataclasses import replace

from distsim.analysis.column_sums import MEAN_OF
from distsim.errors import InputError
from distsim.measures import MEAN
from distsim.problem.goal import Goal
from distsim.problem.output_limit import OutputLimit
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.search.surrogate.aim import Aim
from distsim.studies.simulated.finalists import Finalist
from distsim.studies.simulated.frontier import MeanFrontier, Scored


class OutputFrontier(MeanFrontier):
    """A level is the most that the output's mean may be or, if more of it is better, the least."""

    def __init__(self, job: Job, output: str, maximise: bool) -> None:
        goal = job.problem.goal
        if output == goal.output:
            raise InputError(
                f"against = '{output}' is the goal's own output; against = 'mean' sets its risk against it"
            )
        own = [limit for limit in goal.output_limits if limit.output == output and limit.figure == MEAN]
        kept = [limit for limit in goal.output_limits if limit not in own]
        self.output = output
        self.is_floor = maximise or (bool(own) and all(limit.max is None for limit in own))
        super().__init__(replace(job, problem=job.problem.replace(goal=goal.replace(output_limits=kept))))
        self.settings |= {"against": output, "against_figure": MEAN_OF + output, "against_is_maximised": self.is_floor}
        if own:
            self.notes.append(f"the frontier varies the limit on {output}, so its own value is set aside")

    def far_aim(self) -> Aim:
        limits = self.problem.goal.output_limits
        of_output = Goal(MEAN, output=self.output, minimise=not self.is_floor, output_limits=limits)
        return Aim(self.problem.replace(goal=of_output))

    def record_of(self, finalists: list[Finalist]) -> RunRecord:
        def levels_of(pool: list[Scored]) -> Sequence[float]:
            """Without given levels, each portfolio's own mean is one, so that all the efficient ones are kept."""
            own_means = {each.entry.outputs[self.output][MEAN] for each in pool}
            return sorted(self.job.levels or own_means, reverse=self.is_floor)

        record = self.front_record(finalists, levels_of, self._serves)
        for entry in (*record.portfolios, *(record.comparison.portfolios if record.comparison else ()), record.current):
            if entry is not None:
                entry.figures[MEAN_OF + self.output] = entry.outputs[self.output][MEAN]
        return record

    def _serves(self, rival: Scored, level: float) -> bool:
        """A level that the user has given is a limit, so it must be met beyond simulation error."""
        if self.job.levels:
            return not self.aim_at(level).missed(rival.finalist.evidence(self.desk.notebook))
        mean = rival.entry.outputs[self.output][MEAN]
        return bool(mean >= level if self.is_floor else mean <= level)

    def aim_at(self, level: float) -> Aim:
        goal = self.problem.goal
        limit = OutputLimit(self.output, min=level) if self.is_floor else OutputLimit(self.output, max=level)
        return Aim(self.problem.replace(goal=goal.replace(output_limits=[*goal.output_limits, limit])))
