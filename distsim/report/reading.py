"""A run's record as the reports read it: what its figures are called, and which of them matter."""

import math
from collections.abc import Sequence
from typing import Any

from distsim.analysis.knee import knee_of
from distsim.measures import CVAR, LIMIT_KEYS, WITHIN_BUDGET
from distsim.records import RunRecord, ScoredPortfolio, Section
from distsim.report.document import Grid, Room, grid_of
from distsim.report.numbers import Number, aligned, number, percent, short_percent, told_apart
from distsim.report.units import RETURNS, in_percent, percentages, period_of, with_unit, yearly

USUAL_FIGURES = ("mean", "sd", "variance", "quantile", CVAR, "probability", "certainty_equivalent")


class Reading:
    def __init__(self, record: RunRecord) -> None:
        self.record = record
        self.portfolios = record.portfolios
        self.goal: dict[str, Any] = record.settings.get("goal", {})
        self.rules: dict[str, Any] = record.settings.get("rules", {})
        self.kind: str = record.settings.get("model", {}).get("kind", "")
        self.is_whole = self.rules.get("allocation") == "whole"
        self.is_frontier = record.command == "frontier"
        self.is_coverage = record.objective == "redundancy"
        self.is_partial = self.rules.get("allocation") == "partial"
        self.is_projects = self.is_whole or self.is_partial
        self.schedule: dict[str, Any] = record.settings.get("schedule", {})
        self.unit: str = record.settings.get("unit", "")
        self.noun = "project" if self.is_projects or self.kind == "cashflows" else "asset"
        self.worth = "return" if self.kind == "history" else "value"
        self.tail = short_percent(self.goal.get("alpha", 0.05))
        self.is_returns = self.kind == "history"  # only a history's values are known to be returns
        self.is_fitted = self.is_returns and record.command != "evaluate"
        self.per_year: float | None = record.settings.get("model", {}).get("periods_per_year")
        self.period = period_of(self.per_year)
        self.objective = self.shown(record.objective)
        self.against: str | None = record.settings.get("against")  # what a frontier varies, if not the mean
        # A frontier's figures across and up.
        self.axes = (self.against, self.objective) if self.against else (self.objective, "mean")
        described = filter(None, map(self.section, ("items", "other_items")))
        self.details: dict[str, dict[str, Any]] = {row["id"]: row for each in described for row in each.rows}
        self.knee = knee_of(self.portfolios, self.axes) if self.is_frontier else None
        # The portfolio that the report describes. A frontier that has no bend recommends none.
        self.chosen = self.focus if self.portfolios and (self.knee is not None or not self.is_frontier) else None
        self.has_cost_risk = any("p80" in row for each in self.portfolios[:1] for row in each.budgets)

    @property
    def first(self) -> ScoredPortfolio:
        return self.portfolios[0]

    @property
    def focus(self) -> ScoredPortfolio:
        return self.portfolios[self.knee or 0]

    @property
    def focus_name(self) -> str:
        if self.is_frontier:
            return f"#{(self.knee or 0) + 1}"
        return "this portfolio" if self.record.command == "evaluate" else "recommended"

    def discount_factor(self, start: int) -> float:
        return (1 + self.schedule.get("discount", 0.0)) ** (self.schedule.get("first", start) - start)

    @property
    def limits(self) -> dict[str, float]:
        limits = {name: self.goal[key] for name, key in LIMIT_KEYS.items() if self.goal.get(key) is not None}
        if self.has_cost_risk and (confidence := self.rules.get("budget_confidence")):
            limits[WITHIN_BUDGET] = confidence
        return {self.shown(name): each if self.shown(name) == name else each**0.5 for name, each in limits.items()}

    @property
    def is_certain(self) -> bool:
        """Whether no portfolio's value has any spread, which leaves nothing to say of its risk."""
        return not self.is_returns and all(figure(each, "variance") == 0 for each in self.portfolios)

    @property
    def key_figures(self) -> list[str]:
        """Those by which portfolios are compared, the goal's own first."""
        if self.is_coverage:
            return ["size", "redundancy"]
        own = ["mean", self.objective, *self.limits, *[WITHIN_BUDGET] * self.has_cost_risk]
        risks = [] if self.is_certain else [*["sd"] * ("variance" not in own), "quantile", CVAR]
        names = dict.fromkeys([*own, *risks])
        return [name for name in names if figure(self.first, name) is not None]

    def shown(self, name: str) -> str:
        """Investors and planners read risk as a standard deviation."""
        return "sd" if name == "variance" and (self.is_returns or self.noun == "project") else name

    def section(self, name: str) -> Section | None:
        return next((section for section in self.record.sections if section.name == name), None)

    def named(self, item: str) -> str:
        """An item's id, after its name if the items table gave one."""
        name = self.details.get(item, {}).get("name")
        return f"{name} [{item}]" if name and name != item else item

    def label(self, name: str) -> str:
        """A figure's name for a heading."""
        for prefix in ("naive", "calibrated", "promised"):
            if name.startswith(f"{prefix}_"):
                return f"{prefix} {self.label(name.removeprefix(f'{prefix}_'))}"
        statistic = self.goal.get("variance_statistic")
        which = f"{short_percent(statistic)}-quantile" if isinstance(statistic, float) else statistic
        labels = {
            "quantile": f"{self.tail} quantile",
            CVAR: f"{self.tail} CVaR",
            "probability": f"P(>={number(self.goal.get('target', 0.0))})",
            "variance_quantile": f"{which} variance",
            "sharpe": "Sharpe ratio",
        }
        return labels.get(name, name.replace("_", " "))

    def heading(self, name: str) -> str:
        """Its label, with any unit."""
        return f"{self.label(name)} ({self.unit})" if self.has_unit(name) else self.label(name)

    def has_unit(self, name: str) -> bool:
        plain = name.removeprefix("promised_").removeprefix("naive_").removeprefix("calibrated_")
        return bool(self.unit) and plain in RETURNS and not self.is_returns

    def phrase(self, name: str) -> str:
        """A figure's name for a sentence or an axis."""
        phrases = {
            "mean": f"expected {self.worth}",
            "sd": "standard deviation",
            "probability": f"chance of reaching {with_unit(number(self.goal.get('target', 0.0)), self.unit)}",
            WITHIN_BUDGET: "chance of staying within budget",
        }
        return phrases.get(name, self.label(name))

    def meaning(self, name: str) -> str:
        meanings = {
            "mean": f"The expected {self.worth}",
            "sd": "The standard deviation around the mean",
            "variance": "The square of the standard deviation",
            "quantile": f"The worst {self.tail} of outcomes lie at or below this",
            CVAR: f"The average of the worst {self.tail} of outcomes",
            "probability": f"The {self.phrase('probability')} or more",
            WITHIN_BUDGET: "The chance that all budgets hold together",
            "certainty_equivalent": "The sure amount that would be as good",
            "sharpe": "The mean above the risk-free rate, over the standard deviation",
            "tracking_error": "The standard deviation of the difference from the benchmark",
            "turnover": "Half the sum of the changes in weight",
            "trading_cost": "Paid once, as a share of the whole",
            "utility": "Expected exponential utility",
            "lower_quartile": "A quarter of outcomes lie below this",
            "median": "Half of outcomes lie below this",
            "upper_quartile": "Three quarters of outcomes lie below this",
            "expected_variance": "The variance, averaged over the noise in the inputs",
            "median_variance": "The median of the variance, over the noise in the inputs",
            "variance_quantile": "That quantile of the variance, over the noise in the inputs",
        }
        return meanings.get(name, "")

    def cells(self, name: str, portfolios: Sequence[ScoredPortfolio]) -> list[str]:
        values = [figure(portfolio, name) for portfolio in portfolios]
        if name == self.objective and name != "probability":
            return percentages(values, told_apart) if self.is_percent(name) else told_apart(values)
        return self.written(name, values)

    def items_grid(self, rows: Sequence[dict[str, Any]], room: Room) -> Grid:
        """Rows that have an id get its name beside it."""
        named = [
            {"id": row["id"]} | self._name_of(row["id"]) | row if "id" in row else row for row in rows[: room.rows]
        ]
        grid = grid_of([*named, *rows[room.rows :]], room)
        for column in grid.columns:
            if self.is_percent(column.title):
                column.cells = percentages([row.get(column.title) for row in rows[: room.rows]])
            column.title += f" ({self.unit})" * self.has_unit(column.title)
        return grid

    def _name_of(self, item: str) -> dict[str, str]:
        return {"name": self.details[item]["name"]} if "name" in self.details.get(item, {}) else {}

    def is_percent(self, name: str) -> bool:
        return name in ("turnover", "trading_cost") or (self.is_returns and name in RETURNS)

    def written(self, name: str, values: Sequence[Number]) -> list[str]:
        if is_chance(name):
            return [percent(value) for value in values]
        return percentages(values) if self.is_percent(name) else aligned(values)

    def spoken(self, name: str, value: Number) -> str:
        if is_chance(name):
            return percent(value)
        return in_percent(value) if self.is_percent(name) else with_unit(number(value), self.unit * self.has_unit(name))

    def yearly_cell(self, name: str, value: Number) -> str:
        """Empty if there is no such figure."""
        return "" if (year := yearly(name, value, self.per_year)) is None else self.spoken(name, year)

    def with_yearly(self, name: str, value: Number) -> str:
        year = self.yearly_cell(name, value)
        return self.spoken(name, value) + f" ({year} a year)" * bool(year)


def is_chance(name: str) -> bool:
    return name.endswith(("probability", WITHIN_BUDGET))


def figure(portfolio: ScoredPortfolio, name: str) -> Number:
    """A figure by name, including `sd` and those that are only simulated. None if there is no such figure."""
    if name in ("sd", "promised_sd"):
        variance = portfolio.figures.get(name.removesuffix("sd") + "variance")
        return None if variance is None else math.sqrt(max(variance, 0.0))
    if name in portfolio.figures:
        return portfolio.figures[name]
    return portfolio.simulated.get(name, {}).get("estimate")


def interval(portfolio: ScoredPortfolio, name: str) -> tuple[float, float] | None:
    """The simulation's 95% interval."""
    entry = portfolio.simulated.get("variance" if name == "sd" else name)
    if not entry or entry["low"] is None or entry["high"] is None:
        return None
    if name == "sd":
        return math.sqrt(max(entry["low"], 0.0)), math.sqrt(max(entry["high"], 0.0))
    return entry["low"], entry["high"]


def is_exact(portfolio: ScoredPortfolio, name: str) -> bool:
    return ("variance" if name == "sd" else name) in portfolio.exact


def held_out(validation: dict[str, Any] | None, name: str) -> Number:
    return (validation or {}).get(name, {}).get("estimate")


def largest_first(portfolio: ScoredPortfolio) -> list[tuple[str, float]]:
    return sorted(portfolio.holdings.items(), key=lambda holding: -holding[1])
