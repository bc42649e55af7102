"""A run's record as the reports read it: what kind of run it was, and which portfolios and figures matter."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from distsim.analysis.changes import CHANGE_COUNT
from distsim.analysis.column_sums import SUM_OF
from distsim.analysis.held_items import USES
from distsim.analysis.knee import knee_of
from distsim.analysis.spending import has_spread
from distsim.hosting.calls import VALUE
from distsim.measures import CVAR, LIMIT_KEYS, MEAN, QUANTILE, VARIANCE, WITHIN_BUDGET
from distsim.problem.nominal import START
from distsim.records import RunRecord, ScoredPortfolio, Section
from distsim.report.document import Room, Row, TextGrid, grid_of
from distsim.report.figures import SD, figure, is_chance
from distsim.report.numbers import as_count, percent, told_apart
from distsim.report.units import percentages
from distsim.report.wording import Wording


class Reading(Wording):
    def __init__(self, record: RunRecord) -> None:
        outputs = list(record.portfolios[0].outputs) if record.portfolios else []
        super().__init__(record.settings, outputs)
        self.record = record
        self.portfolios = record.portfolios
        self.rules: dict[str, Any] = record.settings.get("rules", {})
        self.schedule: dict[str, Any] = record.settings.get("schedule", {})

        self.is_frontier = record.command == "frontier"
        self.is_evaluation = record.command == "evaluate"
        self.is_coverage = record.objective == "redundancy"
        self.is_simulated = bool(outputs) and not self.column  # by a portfolio simulator
        self.has_named_outputs = self.is_simulated and outputs != [VALUE]
        self.baseline: dict[str, Any] | None = record.settings.get("baseline")
        self.is_fitted = self.is_returns and not self.is_evaluation
        self.has_cost_risk = bool(self.portfolios) and any(map(has_spread, self.first.budgets))

        if not any(figure(each, "trading_cost") for each in self.portfolios) and not self._folds_pay_a_cost():
            self.excess_cost_share = 0.0

        self.is_whole = self.rules.get("allocation") == "whole"
        self.is_partial = self.rules.get("allocation") == "partial"
        self.is_units = self.rules.get("allocation") == "units"
        self.is_projects = self.is_whole or self.is_partial or self.is_units  # the holdings do not sum to 1
        self.noun = "project" if self.is_projects or self.kind == "cashflows" else "asset"
        if self.is_units or self.is_simulated:
            self.noun = "item"
        described = [*self.rows_of("items"), *self.rows_of("other_items")]
        self.details: dict[str, Row] = {row["id"]: row for row in described}

        for resource, spending in (self.first.spending if self.portfolios else {}).items():
            self._other_units[USES + resource] = spending["unit"]

        self.objective = self.shown(record.objective)
        # The figure that a frontier varies, if it is not the mean.
        self.against: str | None = record.settings.get("against_figure") or record.settings.get("against")
        # A frontier's figures across and up.
        self.axes = (self.against, self.objective) if self.against else (self.objective, MEAN)
        self.knee = knee_of(self.portfolios, self.axes) if self.is_frontier else None

    def _folds_pay_a_cost(self) -> bool:
        return bool((self.record.validation or {}).get("trading_cost"))

    # Portfolios

    @property
    def first(self) -> ScoredPortfolio:
        return self.portfolios[0]

    @property
    def focus(self) -> ScoredPortfolio:
        """The portfolio at a frontier's bend, or else the first."""
        return self.portfolios[self.knee or 0]

    @property
    def chosen(self) -> ScoredPortfolio | None:
        """The portfolio that the report recommends. A frontier that has no bend recommends none."""
        if not self.portfolios or (self.is_frontier and self.knee is None):
            return None
        return self.focus

    @property
    def starts(self) -> list[ScoredPortfolio]:
        """The portfolios that the user gave the search to begin from."""
        comparison = self.record.comparison
        return comparison.portfolios if comparison and comparison.label == START else []

    @property
    def focus_name(self) -> str:
        if self.is_frontier:
            return f"#{(self.knee or 0) + 1}"
        return "this portfolio" if self.is_evaluation else "recommended"

    # Figures

    @property
    def figures_title(self) -> str:
        """The title of a column that lists figures of the goal's output."""
        return "figure" if self.output == VALUE else f"figure of {self.output}"

    def shown(self, name: str) -> str:
        """Gives the figure to show in place of this one: investors and planners read a variance as its root."""
        return SD if name == VARIANCE and (self.is_returns or self.noun != "asset") else name

    def as_shown(self, name: str, value: float) -> float:
        """Turns a value of this figure into one of the figure that is shown in its place."""
        return value if self.shown(name) == name else max(value, 0.0) ** 0.5

    @property
    def limits(self) -> dict[str, float]:
        """The bound on each limited figure, as it is shown."""
        limits = {name: self.goal[key] for name, key in LIMIT_KEYS.items() if self.goal.get(key) is not None}
        if self.has_cost_risk and (confidence := self.rules.get("budget_confidence")):
            limits[WITHIN_BUDGET] = confidence
        return {self.shown(name): self.as_shown(name, bound) for name, bound in limits.items()}

    @property
    def is_certain(self) -> bool:
        """Whether no portfolio's value has any spread, which leaves nothing to say of its risk."""
        return not self.is_returns and all(figure(each, VARIANCE) == 0 for each in self.portfolios)

    @property
    def has_one_run(self) -> bool:
        """Whether a simulator's figures are from a single replication, and so have no spread and no intervals."""
        return self.is_simulated and self.first.simulated.get("runs") == 1

    @property
    def has_fresh_runs(self) -> bool:
        """Whether the figures are from runs that took no part in the choice. A note says so where they are not."""
        return not any("no fresh runs" in note for note in self.record.notes)

    @property
    def key_figures(self) -> list[str]:
        """The figures by which portfolios are compared, the goal's own first."""
        if self.is_coverage:
            return ["size", "redundancy"]
        names = [MEAN, self.objective, *self.limits]
        names += [name for name in self.first.figures if name.startswith(SUM_OF) or name == CHANGE_COUNT]
        if self.has_cost_risk:
            names.append(WITHIN_BUDGET)
        if not self.is_certain:
            if VARIANCE not in names:
                names.append(SD)
            names += [QUANTILE, CVAR]
        return [name for name in dict.fromkeys(names) if figure(self.first, name) is not None]

    def cells(self, name: str, portfolios: Sequence[ScoredPortfolio]) -> list[str]:
        """Writes a figure of each portfolio. The objective gets the digits that it takes to tell them apart."""
        values = [figure(portfolio, name) for portfolio in portfolios]
        if name == self.objective and not is_chance(name):
            return percentages(values, told_apart) if self.is_percent(name) else told_apart(values)
        return self.written(name, values)

    # Sections and items

    def section(self, name: str) -> Section | None:
        return next((section for section in self.record.sections if section.name == name), None)

    def rows_of(self, name: str) -> list[Row]:
        """Gives a section's rows, or none if the record has no such section."""
        section = self.section(name)
        return section.rows if section else []

    def named(self, item: str) -> str:
        """Gives an item's id, after its name if the items table gave one."""
        name = self.details.get(item, {}).get("name")
        return f"{name} [{item}]" if name and name != item else item

    def with_amount(self, item: str, weight: float) -> str:
        """Names a holding, with its units or its weight unless items are whole."""
        if self.is_units:
            return f"{as_count(weight)} × {self.named(item)}"
        return self.named(item) if self.is_whole else f"{self.named(item)} ({percent(weight)})"

    def renumbered(self, item: str, units: float, base: ScoredPortfolio | None = None) -> str:
        """Says how an item's units would change from those of the `base`, or else of the portfolio in focus."""
        return f"{self.named(item)} {as_count((base or self.focus).holdings.get(item, 0))} → {as_count(units)}"

    def is_other_size(self, item: str) -> bool:
        """Whether an item is an option of something of which the portfolio in focus holds another."""
        family = self.details.get(item, {}).get("option_of")
        return bool(family) and item not in self.focus.holdings and family in self._chosen_families

    @cached_property
    def _chosen_families(self) -> set[str | None]:
        return {self.details.get(item, {}).get("option_of") for item in self.focus.holdings}

    def duration(self, item: str) -> int:
        return self.details.get(item, {}).get("duration", 1)

    def discount_factor(self, start: int) -> float:
        return (1 + self.schedule.get("discount", 0.0)) ** min(self.schedule.get("first", start) - start, 0)

    def items_grid(self, rows: Sequence[Row], room: Room) -> TextGrid:
        """Makes a table in which each id has its name beside it, and each figure its unit."""
        shown = rows[: room.rows]
        grid = grid_of([*map(self._with_name, shown), *rows[room.rows :]], room)
        keys = {key.replace("_", " "): key for row in shown for key in row}
        for column in grid.columns:
            key = keys.get(column.title, column.title)
            if self.is_percent(column.title):
                column.cells = percentages([row.get(key) for row in shown])
            is_named_after = key.startswith((USES, SUM_OF))
            column.title = self.heading(key) if is_named_after else self.with_unit_of(key, column.title)
        return grid

    def _with_name(self, row: Row) -> Row:
        if "id" not in row:
            return row
        leading = {"id": row["id"]}
        details = self.details.get(row["id"], {})
        if "name" in details:
            leading["name"] = details["name"]
        return leading | row


def largest_first(portfolio: ScoredPortfolio) -> list[tuple[str, float]]:
    return sorted(portfolio.holdings.items(), key=lambda holding: -abs(holding[1]))


def is_same_plan(one: ScoredPortfolio, other: ScoredPortfolio) -> bool:
    return one.holdings == other.holdings and one.starts == other.starts
