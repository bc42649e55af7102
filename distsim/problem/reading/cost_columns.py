"""Reads how uncertain each cost is, from columns such as `cost_sd`, `cost_low` and `cost_p90`."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.core.three_point import Z90
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.cells.units import split_unit
from distsim.files.tables.projects.percentiles import stretches_to_tails
from distsim.problem.funding.costs import CostEvents, Costs, Shape
from distsim.problem.items import Items
from distsim.problem.values.covariance import Covariance, FactorCovariance

SUFFIXES = ("sd", "low", "likely", "high", "p10", "p50", "p90")
TOO_LARGE = 1e100  # squares and their sums must stay finite
SAME = 1e-9  # two cells this close, relative to their size, state the same cost


def cost_column(resource: str, suffix: str, items: Items) -> str | None:
    """Finds the header of `cost_sd` and its like. Beside "Capex ($)" it is "Capex SD ($)"."""
    without_unit, _ = split_unit(resource)
    for name in (f"{resource}_{suffix}", f"{without_unit}_{suffix}"):
        if items.has(name):
            return name
    return None


def stated_column(resource: str, items: Items) -> str | None:
    """Finds the budget's own column, or else that of the likely value or the median."""
    if items.has(resource):
        return resource
    return cost_column(resource, "likely", items) or cost_column(resource, "p50", items)


def read_costs(
    resources: list[str],
    stated: Floats,
    items: Items,
    correlation: Covariance | None,
    events: CostEvents | None,
    impacts: Sequence[Floats | None],
    notes: Notes,
) -> Costs:
    """`impacts` are those of the events, by resource."""
    if not resources:
        return Costs.certain(resources, stated)
    shapes = [_read_shape(resource, own, items, notes) for resource, own in zip(resources, stated, strict=True)]
    shape = Shape(*np.stack(shapes, axis=1))
    correlation = correlation or FactorCovariance.independent(np.ones(len(items)))
    if events is None or not any(each is not None and each.any() for each in impacts):
        return Costs(resources, stated, shape, correlation, None, np.zeros((*stated.shape, 0)))
    nothing = np.zeros((len(items), len(events.probability)))
    stacked = np.array([nothing if each is None else each for each in impacts])
    return Costs(resources, stated, shape, correlation, events, stacked)


def _read_shape(resource: str, stated: Floats, items: Items, notes: Notes) -> Shape:
    """Each row may use one form, and is certain if it leaves them all empty."""
    columns = _SpreadColumns(resource, stated, items)
    values = columns.values
    columns.check_three_points("low", "likely", "high", centre="likely value")
    columns.check_three_points("p10", "p50", "p90", centre="median")
    columns.refuse(values["sd"] < 0, "sd", "is negative")
    columns.follow_headers()

    is_normal = values["sd"] > 0
    is_pert = columns.is_given("low")
    is_by_tails = columns.is_given("p10")
    columns.refuse(is_normal & (is_pert | is_by_tails), "sd", "stands beside another form of its uncertainty; keep one")
    columns.refuse(is_pert & is_by_tails, "low", "stands beside P10 and P90; keep one form")
    for form, is_used in (("normal", is_normal), ("PERT", is_pert), ("by P10 and P90", is_by_tails)):
        if is_used.any():
            notes.tell(f"{resource} is uncertain ({form}) for {is_used.sum():,} of the {len(items):,} items")

    sd = np.nan_to_num(values["sd"])
    least = np.where(is_pert, values["low"], stated)
    most = np.where(is_pert, values["high"], stated)
    return Shape(
        lower=sd + np.nan_to_num(np.abs(values["p10"] - stated)) / Z90,
        upper=sd + np.nan_to_num(np.abs(values["p90"] - stated)) / Z90,
        below=stated - least,
        width=most - least,
    )


class _SpreadColumns:
    """The columns that say how one resource's costs may vary, by suffix. An empty or missing cell is NaN."""

    def __init__(self, resource: str, stated: Floats, items: Items) -> None:
        self.resource = resource
        self.stated = stated
        self.items = items
        columns = {suffix: cost_column(resource, suffix, items) for suffix in SUFFIXES}
        self.values = {suffix: _amounts(items, column) for suffix, column in columns.items()}
        self.names = {suffix: column or f"{resource}_{suffix}" for suffix, column in columns.items()}
        items.check_one_unit(resource, *filter(None, columns.values()))

    def is_given(self, suffix: str) -> Bools:
        return ~np.isnan(self.values[suffix])

    def follow_headers(self) -> None:
        """Makes P10 and P90 of the ends whose headers name percentiles, even if they were given as low and high."""
        table = self.items.table
        if table is None:
            return
        for low, high in (("p10", "p90"), ("low", "high")):
            stretches = stretches_to_tails(table, self.names[low], self.resource, self.names[high])
            if stretches is None:
                continue
            is_moved = self.is_given(low)
            if low != "p10" and table.find(self.names[low]) != table.find(self.names["p10"]):
                self.refuse(is_moved & self.is_given("p10"), low, "stands beside P10 and P90; keep one form")
            for source, target, stretch in ((low, "p10", stretches.below), (high, "p90", stretches.above)):
                given = self.values[source]
                self.values[source] = np.full(len(given), np.nan)
                self.values[target][is_moved] = (given + (stretch - 1) * (given - self.stated))[is_moved]

    def check_three_points(self, low: str, middle: str, high: str, centre: str) -> None:
        self.refuse(self.is_given(low) & ~self.is_given(high), low, f"needs a {high} beside it")
        self.refuse(self.is_given(high) & ~self.is_given(low), high, f"needs a {low} beside it")
        self.refuse(self.values[low] > self.stated, low, f"of {{value}} is above its {centre} of {{stated}}")
        self.refuse(self.values[high] < self.stated, high, f"of {{value}} is below its {centre} of {{stated}}")
        differs = self.is_given(middle) & ~np.isclose(self.values[middle], self.stated, rtol=SAME, atol=0)
        self.refuse(differs, middle, f"of {{value}} differs from its cost of {{stated}}, which is the {centre}")

    def refuse(self, is_wrong: Bools, suffix: str, cause: str) -> None:
        """Raises for the first wrong item. `cause` may name its {value} in this column, and its {stated} cost."""
        if not is_wrong.any():
            return
        item = int(is_wrong.argmax())
        name = self.names[suffix]
        words = cause.format(value=f"{self.values[suffix][item]:.10g}", stated=f"{self.stated[item]:.10g}")
        raise InputError(f"{self.items.place(item, name)}: {self.items.ids[item]}'s {name} {words}")


def _amounts(items: Items, column: str | None) -> Floats:
    if column is None or items.table is None:
        return np.full(len(items), np.nan)
    items.table.refuse_percentages(column)
    amounts = items.numbers(column, np.nan)
    items.require(~(np.abs(amounts) >= TOO_LARGE), column, "this is too large to use")
    return amounts
