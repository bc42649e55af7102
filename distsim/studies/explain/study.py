"""An explanation as a study: a solve, and then its what-ifs."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

from distsim.engine.deadline import Deadline
from distsim.engine.runtime import Coordinating
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.digest import digest
from distsim.problem.verify import broken_rules
from distsim.records import RunRecord, ScoredPortfolio
from distsim.reformulations.chain import reformulated
from distsim.search.strategy import Job
from distsim.simulation.scenarios import scenario_count
from distsim.storage.journal import Journal, Key
from distsim.studies.explain.answers import Batch, WhatIf, answer
from distsim.studies.explain.questions import Question, questions_of
from distsim.studies.explain.sections import Asked, WhatIfSections
from distsim.studies.plain import Plain
from distsim.studies.solve import Solve
from distsim.studies.study import Sitting, Stage, Step, Task
from distsim.studies.time_shares import FOR_WHAT_IFS

PASSES = 4  # each after a what-if has beaten the recommendation
REVERSALS_PER_TASK = 8
ROUNDING = 1e-9  # of the objective of whole items
SOLVED_ROUNDING = 1e-6  # of that of weights
WHAT_IF_GROWTH = 4  # times the first scenarios, at most


class Explanation(Solve):
    share_after_simulation = FOR_WHAT_IFS

    def __init__(self, problem: Problem, items: Sequence[int] | None) -> None:
        """The decisions of `items` are reversed; by default the usual ones."""
        super().__init__(Job(problem))
        self.command = "explain"
        self.items = items
        self._questions: list[Question] = []
        self._batches: dict[Key, Batch] = {}
        self._seconds = 0.0
        self._is_over = False

    def after_simulation(self, sitting: Sitting, coordinator: Coordinating, until: float) -> Iterator[Stage]:
        began = time.perf_counter()
        beating = list(self.from_starts)

        def choose_again(_: Deadline) -> None:
            assert self.state is not None
            again = coordinator.conclude(self.state, self.rivals, beating)
            if self._best_of(again).key != best.key:
                again.notes.append("a what-if beat the search's own answer, and is now the recommendation")
                self.record = again
                self._ask(again)

        assert self.record is not None
        self._ask(self.record)
        for passes_left in reversed(range(PASSES)):
            best = self._best_of(self.record)
            yield Stage("explaining", tasks=self._tasks(), until=until, may_be_brief=True, noun="what-ifs")
            better = self._better(self.record, sitting.done)
            if not better or not passes_left:
                break
            beating += better
            yield Stage("simulating", [Step(None, choose_again)], message="checking whether a what-if beats the answer")
            if self._best_of(self.record).key == best.key:
                break
        self._seconds = time.perf_counter() - began
        self._is_over = True

    def complete(self, record: RunRecord, sitting: Sitting) -> None:
        asked = self._asked(sitting.done)
        record.command = self.command
        record.seconds["explain"] = self._seconds
        record.counts["what_ifs"] = len(asked)
        sections = WhatIfSections(
            self.problem, self._best_of(record), asked, _rounding(record), self._finalists(record)
        )
        record.sections[:0] = sections.all()
        if unanswered := len(self._questions) - len(asked):
            cause = "the time limit" if self._is_over else "the interruption"
            advice = "; give it more time, or name fewer items" if self._is_over else ""
            record.warnings.append(
                f"{cause} left {unanswered:,} of {len(self._questions):,} what-ifs unanswered{advice}"
            )
        super().complete(record, sitting)

    def idle_workers(self, record: RunRecord, workers: int) -> list[str]:
        """The what-ifs keep them busy."""
        return []

    def _ask(self, record: RunRecord) -> None:
        """Lays out the questions about a record's best portfolio, in batches."""
        best, *rivals = (portfolio_of(self.problem, each) for each in record.portfolios)
        self._questions = questions_of(self.problem, best, rivals, self.items)
        reversals = [question for question in self._questions if question.is_reversal]
        count = -(-len(reversals) // REVERSALS_PER_TASK)
        groups = [reversals[at::count] for at in range(count)]
        groups += [[question] for question in self._questions if not question.is_reversal]
        self._batches = {("what-if", digest([best.key, repr(group)])): Batch(best, group) for group in groups}

    def _tasks(self) -> list[Task]:
        batches = self._batches.items()
        problem = self._problem_of_what_ifs()
        return [Task(key, partial(answer, batch), problem, len(batch.questions)) for key, batch in batches]

    def _asked(self, done: Journal) -> Asked:
        """Gives the questions that have their answers, in order."""
        answers: dict[Question, Plain] = {}
        for key, batch in self._batches.items():
            answers.update(zip(batch.questions, done.answers.get(key, ()), strict=False))
        return [(each, WhatIf.from_json(answers[each])) for each in self._questions if each in answers]

    def _better(self, record: RunRecord, done: Journal) -> list[Portfolio]:
        """Gives what beat the best under the rules as they are. The closing simulation holds it to the limits."""
        better = []
        for question, what_if in self._asked(done):
            if what_if.found is None or what_if.loss >= -_rounding(record):
                continue
            if question.is_reversal or not broken_rules(self.problem, what_if.found):
                better.append(what_if.found)
        return better

    def _finalists(self, record: RunRecord) -> list[WhatIf]:
        """Gives each runner-up with its loss against the best, by the figures that the report shows."""
        best, *others = record.portfolios
        return [WhatIf(portfolio_of(self.problem, each), self._loss(each) - self._loss(best)) for each in others]

    def _problem_of_what_ifs(self) -> Problem:
        """A what-if that fitted far fewer scenarios than the answer did would seem to cost more than it does."""
        scenarios = self.record.counts.get("scenarios") if self.record else None
        search = self.problem.search
        if not scenarios or search.scenarios:
            return self.problem
        most = WHAT_IF_GROWTH * scenario_count(self.problem, len(reformulated(self.problem).ids) * WHAT_IF_GROWTH)
        return self.problem.replace(search=search.replace(scenarios=min(int(scenarios), most)))

    def _loss(self, scored: ScoredPortfolio) -> float:
        if self.problem.model.valuation == "coverage":
            return float(len(scored.holdings))
        return self.problem.goal.loss(scored.figures)

    def _best_of(self, record: RunRecord) -> Portfolio:
        return portfolio_of(self.problem, record.portfolios[0])


def portfolio_of(problem: Problem, scored: ScoredPortfolio) -> Portfolio:
    items = [problem.model.items.positions[name] for name in scored.holdings]
    starts = None if scored.starts is None else list(scored.starts.values())
    return Portfolio.of(items, list(scored.holdings.values()), starts)


def _rounding(record: RunRecord) -> float:
    best = record.portfolios[0]
    is_whole = all(weight == 1 for weight in best.holdings.values())
    return abs(best.figures.get(record.objective, 0.0)) * (ROUNDING if is_whole else SOLVED_ROUNDING)
