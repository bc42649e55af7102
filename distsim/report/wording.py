"""How a run's reports name each figure and write its values."""

from collections.abc import Sequence
from typing import Any

from distsim.analysis.column_sums import SUM_OF
from distsim.hosting.calls import VALUE
from distsim.measures import MEAN, SHARPE, Parameters, Scale
from distsim.report.figures import Description, is_chance, yearly
from distsim.report.numbers import Number, number, percent, short_percent
from distsim.report.output_words import described_for
from distsim.report.units import amount, amounts, in_percent, percentages, period_of, with_unit

# Before a figure's name, each of these marks the same figure under another model.
VIEWS = ("promised", "naive", "calibrated")


class Wording:
    """Fills in the descriptions of figures from a run's settings: its goal, its unit and its kind of model."""

    def __init__(self, settings: dict[str, Any], outputs: Sequence[str] = ()) -> None:
        """`outputs` are the names of a simulator's. If it has only one, the goal need not name that."""
        self.goal: dict[str, Any] = settings.get("goal", {})
        self.output: str = outputs[0] if len(outputs) == 1 else self.goal.get("output", VALUE)
        self.is_minimised: bool = self.goal.get("minimise", False)

        model = settings.get("model", {})
        self.kind: str = model.get("kind", "")
        self.column: str | None = settings.get("goal_column")  # whose sum is the goal
        self.is_returns = self.kind == "history" and not self.column  # only those values are known to be returns
        self.worth = "return" if self.is_returns else self.output
        self.worth_title = f"portfolio {self.worth}" if self.output == VALUE else self.output
        self.unit: str = settings.get("unit", "")
        self.per_year: float | None = model.get("periods_per_year")
        if self.column:
            self.per_year = None
        self._other_units = {SUM_OF + VALUE: settings.get("value_unit", "")}
        self._other_units[settings.get("against_figure", "")] = settings.get("against_unit", "")
        self.period = period_of(self.per_year)
        # The share of a trading cost that a period bears beyond what it would if the cost were spread over a year.
        horizon = settings.get("trading", {}).get("horizon")
        self.excess_cost_share = max(1 / horizon - 1 / self.per_year, 0.0) if horizon and self.per_year else 0.0

        alpha = self.goal.get("alpha", Parameters.alpha)
        self.tail = short_percent(alpha)
        target = number(self.goal.get("target", Parameters.target))
        statistic = self.goal.get("variance_statistic")
        self._blanks = {
            "worth": self.worth,
            "tail": self.tail,
            "upper_tail": short_percent(1 - alpha),
            "target": target,
            "target_amount": with_unit(target, self.unit),
            "which_variance": f"{short_percent(statistic)}-quantile" if isinstance(statistic, float) else statistic,
        }

    def describe(self, name: str) -> Description:
        """Describes a figure as this run's goal has it."""
        if self.column and name == MEAN:
            return Description("", "total {worth}", scale=Scale.VALUE, sign=-1 if self.is_minimised else 1)
        return described_for(name, is_named=self.output != VALUE, is_minimised=self.is_minimised)

    def is_more_better(self, name: str) -> bool:
        return self.describe(name).sign > 0

    # Names

    def label(self, name: str) -> str:
        """Names a figure for a heading."""
        view, _, plain = name.partition("_")
        if view in VIEWS and plain:
            return f"{view} {self.label(plain)}"
        return self._filled(self.describe(name).label) or name.replace("_", " ")

    def heading(self, name: str) -> str:
        """Gives a figure's label with any unit."""
        return self.with_unit_of(name, self.label(name))

    def phrase(self, name: str) -> str:
        """Names a figure for a sentence or an axis."""
        return self._filled(self.describe(name).phrase) or self.label(name)

    def a_phrase(self, name: str) -> str:
        """Gives a figure's phrase after "a" or "an"."""
        phrase = self.phrase(name)
        return f"an {phrase}" if phrase.startswith(("a", "e", "i", "o")) else f"a {phrase}"

    def meaning(self, name: str) -> str:
        return self._filled(self.describe(name).meaning)

    def _filled(self, template: str) -> str:
        return template.format_map(self._blanks)

    # Units

    def unit_of(self, name: str) -> str:
        for view in VIEWS:
            name = name.removeprefix(f"{view}_")
        is_a_value = not self.is_returns and self.describe(name).scale is Scale.VALUE
        return self.unit if is_a_value else self._other_units.get(name, "")

    def has_unit(self, name: str) -> bool:
        return bool(self.unit_of(name))

    def with_unit_of(self, name: str, title: str) -> str:
        """Adds a figure's unit, if it has one, to the title of a column."""
        unit = self.unit_of(name)
        return f"{title} ({unit})" if unit and unit not in title else title

    def is_percent(self, name: str) -> bool:
        """Whether a figure is a share or a return. Chances are in percent too, but are rounded in their own way."""
        description = self.describe(name)
        return description.is_share or (self.is_returns and description.scale is Scale.VALUE)

    # Values

    def written(self, name: str, values: Sequence[Number]) -> list[str]:
        """Writes a figure's values for a column."""
        if is_chance(name):
            return [percent(value) for value in values]
        return percentages(values) if self.is_percent(name) else amounts(values, self.unit_of(name))

    def spoken(self, name: str, value: Number) -> str:
        """Writes a figure's value for a sentence."""
        if is_chance(name):
            return percent(value)
        if self.is_percent(name):
            return in_percent(value)
        return amount(value, self.unit_of(name))

    def scales_to_a_year(self, name: str) -> bool:
        """Whether a year's figure is a multiple of a period's. It is not where that would pay a cost several times."""
        repeats_cost = name in (MEAN, SHARPE) and self.excess_cost_share > 0
        return yearly(name, 1.0, self.per_year) is not None and not repeats_cost

    def yearly_cell(self, name: str, year: Number) -> str:
        """Writes a year's figure, or gives an empty text if there is none."""
        return "" if year is None else self.spoken(name, year)

    def with_yearly(self, name: str, value: Number, period: str = "", year: Number = None) -> str:
        """Writes a value with its yearly form, such as "0.2% a week (10.4% a year)", naming the period if given.

        `year` is that form, for a figure that may not scale to it.
        """
        text = self.spoken(name, value)
        if period:
            text += f" a {period}"
        if year is None and self.scales_to_a_year(name):
            year = yearly(name, value, self.per_year)
        return text if year is None else f"{text} ({self.spoken(name, year)} a year)"
