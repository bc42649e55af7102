"""Asks the what-ifs of a finished solve, and writes their answers as sections of its record."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.records import RunRecord, ScoredPortfolio, Section
from distsim.simulation.evaluator import RunTasks
from distsim.simulation.figures import simulated_measures
from distsim.studies.explain.answers import Answer, Batch, answer
from distsim.studies.explain.questions import Question, entry_weight, questions_of

PASSES = 4  # each after a what-if has beaten the recommendation
REVERSALS_A_TASK = 8
ROUNDING = 1e-9  # of the objective

Asked = list[tuple[Question, Answer]]


def explained(
    problem: Problem,
    record: RunRecord,
    items: Sequence[int] | None,
    run_tasks: RunTasks,
    conclude_with: Callable[[list[Portfolio]], RunRecord],
) -> RunRecord:
    """`conclude_with` chooses again, among the search's finalists and these."""
    began, known = time.perf_counter(), list[Portfolio]()
    for passes_left in reversed(range(PASSES)):
        best, *rivals = (portfolio_of(problem, each) for each in record.portfolios)
        asked, noise = _ask(problem, best, rivals, items, run_tasks), _rounding(record)
        better = [
            each.found
            for question, each in asked
            if each.found and each.loss < -noise and _is_allowed(problem, question, each)
        ]
        if not (better and passes_left):
            break
        again = conclude_with(known := known + better)
        if portfolio_of(problem, again.portfolios[0]).key == best.key:
            break
        record = again
        record.notes.append("a what-if beat the search's own answer, and is now the recommendation")
    record.command, record.seconds["explain"] = "explain", time.perf_counter() - began
    record.counts["what_ifs"] = len(asked)
    record.sections[:0] = _Sections(problem, best, asked, noise).all()
    return record


def portfolio_of(problem: Problem, scored: ScoredPortfolio) -> Portfolio:
    items = [problem.model.items.positions[name] for name in scored.holdings]
    return Portfolio.of(
        items, list(scored.holdings.values()), None if scored.starts is None else list(scored.starts.values())
    )


def _ask(
    problem: Problem, best: Portfolio, rivals: Sequence[Portfolio], items: Sequence[int] | None, run_tasks: RunTasks
) -> Asked:
    questions = questions_of(problem, best, rivals, items)
    reversals = [question for question in questions if question.is_reversal]
    count = -(-len(reversals) // REVERSALS_A_TASK)
    batches = [Batch(best, reversals[at::count]) for at in range(count)]
    batches += [Batch(best, [question]) for question in questions if not question.is_reversal]
    pairs = zip(batches, run_tasks(answer, batches), strict=True)
    answers = {question: each for batch, own in pairs for question, each in zip(batch.questions, own, strict=True)}
    return [(question, answers[question]) for question in questions]


def _is_allowed(problem: Problem, question: Question, found: Answer) -> bool:
    """Under the rules as they are. The conclusion holds it to the limits."""
    return question.is_reversal or (found.found is not None and not broken_rules(problem, found.found))


def _rounding(record: RunRecord) -> float:
    figure = abs(record.portfolios[0].figures.get(record.objective, 0.0))
    return figure * ROUNDING * (1 if all(weight == 1 for weight in record.portfolios[0].holdings.values()) else 1e3)


class _Sections:
    def __init__(self, problem: Problem, best: Portfolio, asked: Asked, noise: float) -> None:
        self.problem, self.best, self.asked, self.noise = problem, best, asked, noise
        self.reversed = sorted(
            (each for question, each in asked if question.is_reversal and each.found), key=lambda each: each.loss
        )

    def all(self) -> list[Section]:
        is_simulated = self.problem.goal.measure in simulated_measures(self.problem)
        noise = " The figures are simulated, on common random numbers." * is_simulated
        kinds = {
            "decisions": ("What each decision is worth", "The loss from reversing it, with all else chosen anew."),
            "budget_steps": ("What more or less money would buy", "The gain from changing one budget."),
            "binding_rules": ("Which rules bind", "The gain from lifting one rule, with all others kept."),
        }
        rows = (self._decisions(), self._steps(), self._lifts())
        return [
            Section(name, title, text + noise, own)
            for (name, (title, text)), own in zip(kinds.items(), rows, strict=True)
            if own or name != "binding_rules"
        ]

    def _decisions(self) -> list[dict[str, Any]]:
        rows = []
        for question, own in ((question, each) for question, each in self.asked if question.is_reversal):
            own, item = self._best_reversal(question, own), question.subject
            row = {"id": self.problem.ids[item], "held": question.kind == "out"}
            row |= {"loss": None if own.found is None else max(self._rounded(own.loss), 0.0)} | self._changes(own, item)
            if question.kind == "in" and not self.problem.constraints.whole:
                row["tried_at"] = entry_weight(self.problem, item)
            rows.append(row)
        return rows

    def _best_reversal(self, question: Question, own: Answer) -> Answer:
        """What another what-if found may reverse this decision too, and for less."""
        least = entry_weight(self.problem, question.subject) - 1e-12
        for other in () if own.is_proved else self.reversed:
            weight = float(other.found.weights[other.found.items == question.subject].sum()) if other.found else 0.0
            if other.loss < own.loss and (weight >= least if question.kind == "in" else not weight):
                return other._replace(is_proved=False)
        return own

    def _steps(self) -> list[dict[str, Any]]:
        """What less money can buy, more can too."""
        rows, best_of = [], dict[str, Answer]()
        for question, own in ((question, each) for question, each in self.asked if question.kind == "step"):
            if (earlier := best_of.get(question.name)) and earlier.loss < own.loss:
                own = earlier._replace(is_proved=False)
            best_of[question.name], total = own, float(self.problem.funding.total_of(question.subject))
            gain = None if own.found is None else -self._rounded(own.loss) + 0.0
            row = {"budget": question.name, "change": question.change, "limit": total + question.change * abs(total)}
            rows.append(
                row | {"gain": gain if gain is None or question.change > 0 else min(gain, 0.0)} | self._changes(own)
            )
        return rows

    def _lifts(self) -> list[dict[str, Any]]:
        rows = []
        for question, own in ((question, each) for question, each in self.asked if question.is_lift):
            gain = max(-self._rounded(own.loss), 0.0) + 0.0
            own = own if gain else own._replace(found=self.best)
            rows.append({"rule": question.name, "binds": gain > 0, "gain": gain} | self._changes(own))
        return sorted(rows, key=lambda row: -row["gain"])

    def _changes(self, own: Answer, subject: int = -1) -> dict[str, Any]:
        """What else would go or come in, and under a schedule what would start at another time."""
        found, ids = own.found or self.best, self.problem.ids
        sides = {
            "goes": np.setdiff1d(self.best.items, found.items),
            "comes": np.setdiff1d(found.items, self.best.items),
        }
        if found.starts is not None and self.best.starts is not None:
            both, here, there = np.intersect1d(self.best.items, found.items, return_indices=True)
            sides["moves"] = both[self.best.starts[here] != found.starts[there]]
        changes = {name: [ids[item] for item in items if item != subject] for name, items in sides.items()}
        reason = own.reason or (
            "nothing meets the rules" if own.is_proved else "nothing was found that meets the rules"
        )
        return {"proved": own.is_proved, **changes} | ({"reason": reason} if own.found is None else {})

    def _rounded(self, loss: float) -> float:
        return loss if abs(loss) > self.noise or math.isinf(loss) else 0.0
