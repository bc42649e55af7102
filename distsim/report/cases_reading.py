"""A comparison of cases as its report, its tables and its workbook read it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from distsim.analysis.case_comparison import CasesRecord
from distsim.analysis.held_items import USES
from distsim.records import ScoredPortfolio
from distsim.report.figures import figure
from distsim.report.numbers import Number
from distsim.report.reading import Reading
from distsim.report.spending_plan import is_uncertain

HELD = "held"


class FigureRow(NamedTuple):
    name: str
    label: str
    values: dict[str, Number]  # by case
    run: Reading  # of a case that has the figure, to word it


class CasesReading:
    def __init__(self, record: CasesRecord[Any]) -> None:
        self.record = record
        self.plans = record.plans
        self.runs = {name: Reading(record.cases[name]) for name in self.plans}
        self.reasons = {name: run.notes[0] for name, run in record.cases.items() if name not in self.plans}
        self.details = {item: row for run in reversed(self.runs.values()) for item, row in run.details.items()}

    @property
    def first(self) -> Reading:
        """The base, or else the first case that has a plan."""
        return next(iter(self.runs.values()))

    @property
    def has_one_goal(self) -> bool:
        return len({(run.phrase(run.objective), run.is_minimised) for run in self.runs.values()}) == 1

    def named(self, item: str) -> str:
        return next((run for run in self.runs.values() if item in run.details), self.first).named(item)

    def figures(self) -> list[FigureRow]:
        """A row holds the cases in which the figure has the same name, as their goals may differ."""
        if not self.runs:
            return []
        counts: dict[str, Number] = {case: len(plan.holdings) for case, plan in self.plans.items()}
        rows = {HELD: FigureRow(HELD, f"{self.first.noun}s held", counts, self.first)}
        for case, run in self.runs.items():
            for name, label, value in self._figures_of(run):
                rows.setdefault(label, FigureRow(name, label, {}, run)).values[case] = value
        return list(rows.values())

    def decision(self, case: str, item: str) -> Number:
        """Gives an item's start in a case's plan, or else its weight; None if it is not held."""
        plan = self.plans[case]
        return (plan.starts or plan.holdings).get(item)

    def differing(self) -> list[str]:
        """Lists the items on which the plans do not agree: first those that some leave out."""
        core = set(self.record.in_every_case)
        items = [
            item for item in self.record.in_any_case if len({self.decision(case, item) for case in self.plans}) > 1
        ]
        return sorted(items, key=core.__contains__)

    def judged(self, write: Callable[[Reading, Number, bool], Any]) -> dict[str, dict[str, Any]]:
        """Gives, by case and then by plan, what `write` makes of the case's goal and whether its rules are kept."""
        cells: dict[str, dict[str, Any]] = {case: {} for case in self.record.cases}
        for row in self.record.judged:
            run = self.goal_of(row["case"])
            value = figure(ScoredPortfolio({}, row["figures"]), run.objective)
            cells[row["case"]][row["plan"]] = write(run, value, row["keeps_rules"])
        return {case: by_plan for case, by_plan in cells.items() if by_plan}

    def goal_of(self, case: str) -> Reading:
        return self.runs.get(case) or Reading(self.record.cases[case])

    def _figures_of(self, run: Reading) -> list[tuple[str, str, Number]]:
        found = [(name, run.with_unit_of(name, run.phrase(name)), figure(run.first, name)) for name in run.key_figures]
        for resource, spending in run.first.spending.items():
            label = f"{'expected' if is_uncertain(spending) else 'total'} {run.heading(USES + resource)}"
            found.append((USES + resource, label, spending["mean"]))
        return found
