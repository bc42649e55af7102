"""What kind of number each figure is, and how to read one from a portfolio.

A measure describes itself, so only the figures that are no measures are listed here.
"""

import math
from typing import Any, NamedTuple

from distsim.analysis.changes import CHANGE_COUNT
from distsim.analysis.column_sums import BUDGET_OF, MEAN_OF, SUM_OF
from distsim.analysis.held_items import USES
from distsim.hosting.calls import VALUE
from distsim.measures import MEASURES, VARIANCE, Scale
from distsim.measures.forms.paths import MAX_DRAWDOWN
from distsim.records import ScoredPortfolio
from distsim.report.numbers import Number

SD = "sd"
TRADING_FIGURES = ("turnover", "trading_cost")
# The figures that are named after a column, a budget or an output.
PREFIXES = {SUM_OF: "total NAME", BUDGET_OF: "NAME budget", MEAN_OF: "mean NAME", USES: "NAME"}


class Description(NamedTuple):
    """What a report knows of a figure. The fields mean what those of `Measure` do."""

    meaning: str = ""
    label: str = ""  # if empty, the figure's name in words
    phrase: str = ""  # if empty, its label
    scale: Scale = Scale.RATIO
    sign: int = -1
    yearly_power: float | None = None
    is_share: bool = False  # of the portfolio's whole worth, so it is in percent under any model


OTHER_FIGURES = {
    # Of a portfolio
    SD: Description(
        "The standard deviation around the mean", phrase="standard deviation", scale=Scale.VALUE, yearly_power=0.5
    ),
    "lower_quartile": Description("A quarter of outcomes lie below this", scale=Scale.VALUE, sign=1),
    "median": Description("Half of outcomes lie below this", scale=Scale.VALUE, sign=1),
    "upper_quartile": Description("Three quarters of outcomes lie below this", scale=Scale.VALUE, sign=1),
    "utility": Description("Expected exponential utility", sign=1),
    "expected_variance": Description("The variance, averaged over the noise in the inputs", scale=Scale.SQUARE),
    "median_variance": Description("The median of the variance, over the noise in the inputs", scale=Scale.SQUARE),
    "turnover": Description("Half the sum of the changes in weight", is_share=True),
    "trading_cost": Description("Paid once, as a share of the whole", is_share=True),
    CHANGE_COUNT: Description("Projects added, dropped or moved since the last plan", "changes", "number of changes"),
    MAX_DRAWDOWN: Description(  # a fall is negative
        "The largest fall from a peak over the whole history, compounded", "largest drawdown", sign=1, is_share=True
    ),
    # Of a backtest
    "total_return": Description(sign=1, is_share=True),
    # Of a run in an experiment
    "hypervolume": Description(
        "The area that a front dominates, as a share of what all the fronts dominate together.", sign=1
    ),
    "generational_distance": Description("How far a front's portfolios lie from the best that any run found."),
    "inverted_generational_distance": Description("How far the best portfolios that any run found lie from a front."),
    "error_ratio": Description("The share of a front's portfolios that some run beat."),
    "search_seconds": Description("Time spent searching."),
}


def describe(name: str) -> Description:
    """Describes any figure. One that is not known, such as a model's own, is a plain number of which less is better."""
    if measure := MEASURES.get(name):
        return Description(
            meaning=measure.meaning,
            label=measure.label,
            phrase=measure.phrase,
            scale=measure.scale,
            sign=measure.sign,
            yearly_power=measure.yearly_power,
        )
    if name == SUM_OF + VALUE:
        return Description("The mean of the projects' own values", "expected value", sign=1)
    for prefix, words in PREFIXES.items():
        if name.startswith(prefix):
            return Description(label=as_template(words.replace("NAME", name.removeprefix(prefix))))
    return OTHER_FIGURES.get(name, Description())


def as_template(text: str) -> str:
    """Keeps a user's braces from being read as the blanks of a description."""
    return text.replace("{", "{{").replace("}", "}}")


def is_more_better(name: str) -> bool:
    return describe(name).sign > 0


def is_chance(name: str) -> bool:
    """Whether a figure is a chance, or is named after one, as `naive_probability` is."""
    if name.startswith(tuple(PREFIXES)):
        return False
    return any(name.endswith(measure.name) for measure in MEASURES.values() if measure.scale is Scale.CHANCE)


def yearly(name: str, value: Number, per_year: float | None) -> Number:
    """Scales a period's figure to a year of independent periods. Gives None where there is no rule, as for a tail."""
    power = describe(name).yearly_power
    if value is None or power is None or per_year in (None, 1):
        return None
    return value * (per_year or 1) ** power


def figure(portfolio: ScoredPortfolio, name: str) -> Number:
    """Gives a figure by name, including `sd` and those that are only simulated, or None if there is no such figure."""
    if name in (SD, f"promised_{SD}"):
        variance = portfolio.figures.get(name.removesuffix(SD) + VARIANCE)
        return None if variance is None else _root(variance)
    if name in portfolio.figures:
        return portfolio.figures[name]
    return portfolio.simulated.get(name, {}).get("estimate")


def simulated_estimate(portfolio: ScoredPortfolio, name: str) -> float:
    """Gives the simulation's estimate, even of a figure that is known exactly."""
    estimate = portfolio.simulated[_saved_as(name)]["estimate"]
    return estimate**0.5 if name == SD else estimate


def interval(portfolio: ScoredPortfolio, name: str) -> tuple[float, float] | None:
    """Gives the simulation's 95% interval, if there is one."""
    entry = portfolio.simulated.get(_saved_as(name))
    if not entry or entry["low"] is None or entry["high"] is None:
        return None
    if name == SD:
        return _root(entry["low"]), _root(entry["high"])
    return entry["low"], entry["high"]


def is_exact(portfolio: ScoredPortfolio, name: str) -> bool:
    return _saved_as(name) in portfolio.exact


def held_out(validation: dict[str, Any] | None, name: str) -> Number:
    return (validation or {}).get(name, {}).get("estimate")


def held_out_names(validation: dict[str, Any]) -> list[str]:
    """Lists the figures that were held out. The other entries count the folds and the periods."""
    return [name for name, entry in validation.items() if isinstance(entry, dict)]


def _saved_as(name: str) -> str:
    return VARIANCE if name == SD else name


def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0.0))
