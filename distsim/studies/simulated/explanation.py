"""An explanation by a portfolio simulator.

After the solve, each what-if has a short leg from the answer. All that they find is then simulated together, and each
question gets the best of those portfolios that its own rules allow.
"""

import math
from collections.abc import Generator, Sequence

from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.notebook import Trial
from distsim.search.surrogate.racing import Contender
from distsim.simulation.ranking import CLEAR, SURE
from distsim.studies.explain.answers import WhatIf
from distsim.studies.explain.questions import Question, questions_of, variant
from distsim.studies.explain.sections import WhatIfSections
from distsim.studies.simulated.finalists import Finalist
from distsim.studies.simulated.solve import SimulatedSolve
from distsim.studies.study import Sitting, Stage

# Shares of the budget, once the report has its own.
FOR_SOLVE = 0.5
FOR_WHAT_IFS = 0.35
FOR_COMPARING = 0.15
CANDIDATES_A_WHAT_IF = 6  # the fewest for which a question is asked
ROUNDING = 1e-9  # of the objective


class SimulatedExplanation(SimulatedSolve):
    command = "explain"

    def __init__(self, problem: Problem, items: Sequence[int] | None) -> None:
        super().__init__(Job(problem))
        self.items = items
        self._searched: set[Question] = set()
        self._refusals: dict[Question, InfeasibleError] = {}
        self._compared: dict[bytes, Trial] = {}
        self._was_beaten = False

    def choosing(self) -> Generator[Stage, None, list[Finalist]]:
        for_report = self.report_fraction()
        rest = 1 - for_report
        rivals = yield from self.solving(FOR_SOLVE * rest)
        leaders = self.leaders()
        if not leaders:
            return rivals
        kept_back = (for_report + FOR_COMPARING * rest) / (FOR_WHAT_IFS * rest)
        found = yield from self._asking(leaders, kept_back)
        self.search = None
        fraction = FOR_COMPARING * rest / (FOR_COMPARING * rest + for_report)
        portfolios = [*(each.portfolio for each in leaders), *found]
        yield from self.doing("explaining", lambda: self._compare(portfolios, fraction), saves=False)
        return [*self._beating(leaders[0]), *leaders, *rivals]

    def _asking(self, leaders: list[Finalist], kept_back: float) -> Generator[Stage, None, list[Portfolio]]:
        """`kept_back` is what must be left afterwards, as a multiple of what the what-ifs may take."""
        best, *others = (each.portfolio for each in leaders)
        questions = questions_of(self.problem, best, others, self.items)
        planned = FOR_WHAT_IFS * (1 - self.report_fraction()) * self.desk.most
        questions = questions[: int(planned // (CANDIDATES_A_WHAT_IF * self.aim.fewest_runs))]
        races = []
        for at, question in enumerate(questions):
            if self.desk.lab.is_out_of_time:
                break
            problem = variant(self.problem, question)
            try:
                refuse_conflicts(problem)
                fraction = 1 / (len(questions) - at + kept_back * len(questions))
                aim = Aim(problem)
                ranked = yield from self.leg(aim, fraction, [best], "explaining")
                races.append((aim, [each.portfolio for each in ranked]))
                if ranked or self.desk.share(1.0).left:
                    self._searched.add(question)
            except InfeasibleError as error:
                self._refusals[question] = error
        return [each for aim, order in races for each in self._worth_comparing(aim, order)]

    def _worth_comparing(self, aim: Aim, ranked: list[Portfolio]) -> list[Portfolio]:
        """So short a race goes to the surest of the limits. The best that seems to meet them gets its chance too."""
        if not aim.limits:
            return ranked[:1]
        runs_of = self.desk.notebook.runs_of
        plausible = [each for each in ranked if runs_of(each) and aim.z_score(runs_of(each)) >= 0]
        boldest = sorted(plausible, key=lambda each: _loss(aim, runs_of(each)))
        return [*ranked[:1], *boldest[:1]]

    def _compare(self, portfolios: list[Portfolio], fraction: float) -> None:
        distinct = list({each.key: each for each in portfolios}.values())
        if runs := self.desk.share(fraction).left // (len(distinct) + 1):
            trials = self.desk.collect(self.desk.order(distinct, runs))
            self._compared = {trial.portfolio.key: trial for trial in trials if trial.runs == runs}

    def _beating(self, leader: Finalist) -> list[Finalist]:
        """Gives what a what-if found, if it keeps the rules as they are and clearly beats the leader."""
        contenders = {}
        for key, trial in self._compared.items():
            if self.aim.admits(trial.portfolio):
                contenders[key] = Contender(self.aim, trial.portfolio)
                contenders[key].add(trial)
        best = min(contenders.values(), key=lambda each: each.standing(SURE), default=None)
        own = contenders.get(leader.portfolio.key)
        if own is None or best is None or not best.is_sure or best.gain <= own.gain or not own.trails(best, CLEAR):
            return []
        self._was_beaten = True
        return [Finalist(best.portfolio, best.trials)]

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        others = [each.portfolio for each in self.leaders() if each.portfolio.key != self.chosen.key]
        questions = questions_of(self.problem, self.chosen, others, self.items)
        asked = [(each, what_if) for each in questions if (what_if := self._answer(each)) is not None]
        rounding = ROUNDING * abs(record.portfolios[0].figures[record.objective])
        record.command = self.command
        record.counts["what_ifs"] = len(asked)
        record.sections[:0] = WhatIfSections(self.problem, self.chosen, asked, rounding).all()
        if self._was_beaten:
            record.notes.append("a what-if beat the search's own answer, and is now the recommendation")
        if unanswered := len(questions) - len(asked):
            cause = "the interruption" if self.record is None else "the budget"
            advice = "" if self.record is None else "; give it more replications or time, or name fewer items"
            record.warnings.append(f"{cause} left {unanswered:,} of {len(questions):,} what-ifs unanswered{advice}")
        super().complete(record, sitting)

    def _answer(self, question: Question) -> WhatIf | None:
        if refusal := self._refusals.get(question):
            return WhatIf(None, math.inf, refusal.proved, refusal.reason)
        reference = self._compared.get(self.chosen.key)
        # A decision that a better answer has reversed was searched the other way round.
        was_searched = question in self._searched or (self._was_beaten and question.is_reversal)
        if reference is None or not was_searched:
            return None
        aim = Aim(variant(self.problem, question))
        allowed = [trial for trial in self._compared.values() if aim.admits(trial.portfolio)]
        meeting = [
            each
            for each in allowed
            if each is reference or aim.z_score(self.desk.notebook.runs_of(each.portfolio)) >= SURE / 2
        ]
        if not meeting:
            return WhatIf(None)
        found = min(meeting, key=lambda trial: (_loss(aim, [trial]), trial is not reference))
        return WhatIf(found.portfolio, _loss(aim, [found]) - _loss(self.aim, [reference]))


def _loss(aim: Aim, trials: Sequence[Trial]) -> float:
    figure = aim.figure_of(float(aim.objective.gain(aim.values(trials, aim.objective.output))))
    return aim.problem.goal.loss({aim.problem.goal.measure: figure})
