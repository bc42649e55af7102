"""The answers of the what-ifs, as sections of a result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.records import Section
from distsim.simulation.figures import simulated_measures
from distsim.studies.explain.answers import WhatIf
from distsim.studies.explain.questions import Question, entry_weight, variant

Asked = list[tuple[Question, WhatIf]]
Rows = list[dict[str, Any]]


class WhatIfSections:
    """A loss of no more than `rounding` counts as none. The `finalists` answer any what-if that they fit."""

    def __init__(
        self, problem: Problem, best: Portfolio, asked: Asked, rounding: float, finalists: Sequence[WhatIf] = ()
    ) -> None:
        self.problem = problem
        self.best = best
        self.asked = asked
        self.rounding = rounding
        reversals = [what_if for question, what_if in asked if question.is_reversal and what_if.found]
        self.cheapest_reversals = sorted([*reversals, *finalists], key=lambda what_if: what_if.loss)
        self.finalists = sorted(finalists, key=lambda what_if: what_if.loss)

    def all(self) -> list[Section]:
        sections = [
            Section(
                "decisions",
                "What each decision is worth",
                "The loss from reversing it, with all else chosen anew.",
                self._decisions(),
            ),
            Section(
                "budget_steps", "What more or less money would buy", "The gain from changing one budget.", self._steps()
            ),
        ]
        if lifts := self._lifts():
            text = "The gain from lifting one rule, with all others kept."
            sections.append(Section("binding_rules", "Which rules bind", text, lifts))
        if self.problem.goal.measure in simulated_measures(self.problem):
            for section in sections:
                section.text += " The figures are simulated, on common random numbers."
        return sections

    def _decisions(self) -> Rows:
        rows = []
        for question, own in self.asked:
            if not question.is_reversal:
                continue
            item = question.subject
            what_if = self._best_reversal(question, own)
            loss = None if what_if.found is None else max(self._rounded(what_if.loss), 0.0)
            row = {"id": self.problem.ids[item], "held": question.kind == "out", "loss": loss}
            row |= self._changes(what_if, item)
            if what_if.found is None and (cause := self._why_fixed(question)):
                row["reason"] = cause
            if question.kind == "in" and not self.problem.constraints.is_integral:
                row["tried_at"] = entry_weight(self.problem, item)
            rows.append(row)
        return rows

    def _why_fixed(self, question: Question) -> str:
        """Says which of the plainest rules leaves no choice about an item, if one does."""
        rules = self.problem.constraints
        item = question.subject
        if question.kind == "in":
            causes = {
                "it is excluded": rules.exclude,
                "the items that are excluded or mandatory rule it out": rules.banned,
            }
        else:
            causes = {
                "it is under way": rules.is_started,
                "it is mandatory": rules.include | (rules.min_units > 0),
                "something mandatory requires it": rules.forced,
            }
        return next((cause for cause, applies in causes.items() if applies[item]), "")

    def _best_reversal(self, question: Question, own: WhatIf) -> WhatIf:
        """A finalist, or what another what-if found, may reverse this decision too, and for less."""
        if own.is_proved:
            return own
        least = entry_weight(self.problem, question.subject) - 1e-12
        for other in self.cheapest_reversals:
            assert other.found is not None
            weight = float(other.found.weights[other.found.items == question.subject].sum())
            reverses = abs(weight) >= least if question.kind == "in" else not weight
            if reverses and other.loss < own.loss:
                return other._replace(is_proved=False)
        return own

    def _steps(self) -> Rows:
        """What less money can buy, more can too."""
        rows = []
        best_of: dict[str, WhatIf] = {}
        for question, what_if in self.asked:
            if question.kind != "step":
                continue
            what_if = self._best_step(question, what_if)
            with_less = best_of.get(question.name)
            if with_less and with_less.loss < what_if.loss:
                what_if = with_less._replace(is_proved=False)
            best_of[question.name] = what_if
            total = float(self.problem.funding.total_of(question.subject))
            gain = None if what_if.found is None else self._gain(what_if)
            if gain is not None and question.change < 0:
                gain = min(gain, 0.0)
            row = {"budget": question.name, "change": question.change, "limit": total + question.change * abs(total)}
            rows.append(row | {"gain": gain} | self._changes(what_if))
        return rows

    def _best_step(self, question: Question, own: WhatIf) -> WhatIf:
        """A finalist may keep the changed budget too, and lose less. Its figures hold if all budgets are firm."""
        if own.is_proved or not self.problem.funding.are_all_firm:
            return own
        changed = variant(self.problem, question)
        for other in self.finalists:
            if other.found is not None and other.loss < own.loss and not broken_rules(changed, other.found):
                return other
        return own

    def _lifts(self) -> Rows:
        rows = []
        for question, what_if in self.asked:
            if not question.is_lift:
                continue
            gain = max(self._gain(what_if), 0.0)
            if not gain:
                what_if = what_if._replace(found=self.best)
            rows.append({"rule": question.name, "binds": gain > 0, "gain": gain} | self._changes(what_if))
        return sorted(rows, key=lambda row: -row["gain"])

    def _changes(self, what_if: WhatIf, subject: int = -1) -> dict[str, Any]:
        """Says what else would go or come in, and under a schedule what would start at another time."""
        found = what_if.found or self.best
        sides = {
            "goes": np.setdiff1d(self.best.items, found.items),
            "comes": np.setdiff1d(found.items, self.best.items),
        }
        if found.starts is not None and self.best.starts is not None:
            both, here, there = np.intersect1d(self.best.items, found.items, return_indices=True)
            sides["moves"] = both[self.best.starts[here] != found.starts[there]]
        changes: dict[str, Any] = {"proved": what_if.is_proved}
        for name, items in sides.items():
            changes[name] = [self.problem.ids[item] for item in items if item != subject]
        if self.problem.constraints.units:
            changes |= self._new_numbers(found)
        if what_if.found is None:
            usual = "nothing meets the rules" if what_if.is_proved else "nothing was found that meets the rules"
            changes["reason"] = what_if.reason or usual
        return changes

    def _new_numbers(self, found: Portfolio) -> dict[str, list[Any]]:
        """Lists the items that would be held in another number than now, and those numbers."""
        now = self.best.holdings(self.problem.ids)
        changed = {name: units for name, units in found.holdings(self.problem.ids).items() if units != now.get(name)}
        return {"renumbered": list(changed), "new_units": [int(units) for units in changed.values()]}

    def _gain(self, what_if: WhatIf) -> float:
        return 0.0 - self._rounded(what_if.loss)  # never -0.0

    def _rounded(self, loss: float) -> float:
        return loss if abs(loss) > self.rounding or math.isinf(loss) else 0.0
