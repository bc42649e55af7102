"""What each project may cost, in each resource that has a budget.

A project has one standard normal score, of which each of its costs is a rising function, so they overrun together.
The scores of projects may be correlated (a Gaussian copula). The events of a risk register add to the costs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.three_point import Z90, Pert, PertTable
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.cells.units import split_unit
from distsim.problem.items import Items
from distsim.problem.values.covariance import Covariance, FactorCovariance
from distsim.problem.values.dependence import normal_sampler

SUFFIXES = ("sd", "low", "likely", "high", "p10", "p50", "p90")

# From a generator for the scores and one for the events, and a count of runs: resources × items × runs.
CostSampler = Callable[[np.random.Generator, np.random.Generator, int], Floats]


class CostEvents(NamedTuple):
    """The risks of a register, and what each adds to the items' costs."""

    probability: Floats
    impacts: dict[str, Floats]  # by resource: items × risks

    def draw(self, rng: np.random.Generator, runs: int) -> Floats:
        """As runs × risks. Values and costs meet the same events if their generators are equal."""
        draws = rng.random((runs, len(self.probability)))
        return np.less(draws, self.probability, out=draws)


class Shape(NamedTuple):
    """At the score z a cost is the stated one, plus z times the slope on that side, plus any PERT's overrun."""

    lower: Floats
    upper: Floats
    below: Floats  # from a PERT's low point to the stated cost
    width: Floats  # of the PERT; 0 if there is none

    @property
    def modes(self) -> Floats:
        return self.below / np.where(self.width > 0, self.width, 1.0)

    @property
    def mean(self) -> Floats:
        """Of the overrun."""
        return (self.upper - self.lower) / np.sqrt(2 * np.pi) + self.width * Pert.moments(self.modes)[0] - self.below


@dataclass(frozen=True, eq=False)
class Costs:
    """Arrays are resources × items."""

    resources: list[str]
    stated: Floats
    shape: Shape
    correlation: Covariance  # of the scores
    events: CostEvents | None = None
    impacts: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))  # resources × items × risks

    @classmethod
    def certain(cls, resources: list[str], stated: Floats) -> "Costs":
        independent = FactorCovariance.independent(np.ones(stated.shape[1]))
        return cls(
            resources, stated, Shape(*np.zeros((4, *stated.shape))), independent, None, np.zeros((*stated.shape, 0))
        )

    @cached_property
    def mean_overruns(self) -> Floats:
        return self.shape.mean + (self.impacts @ self.events.probability if self.events else 0.0)

    @cached_property
    def expected(self) -> Floats:
        return self.stated + self.mean_overruns

    @cached_property
    def is_uncertain(self) -> Bools:
        return (self.shape.lower + self.shape.upper + self.shape.width > 0) | self.impacts.any(axis=2)

    @property
    def uncertain_resources(self) -> Bools:
        return np.asarray(self.is_uncertain.any(axis=1))

    @cached_property
    def has_normal_shapes(self) -> bool:
        return not self.shape.width.any() and bool(np.allclose(self.shape.lower, self.shape.upper, 1e-12, 0))

    @property
    def is_normal(self) -> bool:
        return self.has_normal_shapes and self.events is None

    def sampler(self, items: Ints) -> CostSampler:
        """Of what these items (rising positions) cost above their means."""
        draw_scores, shape = normal_sampler(self.correlation, items), Shape(*(each[:, items] for each in self.shape))
        means, impacts = self.mean_overruns[:, items, None], self.impacts[:, items]
        tables = [
            PertTable(modes) if width.any() else None for modes, width in zip(shape.modes, shape.width, strict=True)
        ]

        def draw(rng: np.random.Generator, events_rng: np.random.Generator, runs: int) -> Floats:
            scores = np.ascontiguousarray(draw_scores(rng, runs).T)
            overruns = np.empty((len(tables), len(items), runs))
            for own, table, (lower, upper, below, width) in zip(
                overruns, tables, zip(*shape, strict=True), strict=True
            ):
                own[:] = scores * np.where(scores < 0, lower[:, None], upper[:, None]) if (lower + upper).any() else 0.0
                if table is not None:
                    own += table.at(scores) * width[:, None] - below[:, None]
            if self.events is not None:
                overruns += impacts @ self.events.draw(events_rng, runs).T
            return np.subtract(overruns, means, out=overruns)

        return draw


def cost_column(resource: str, suffix: str, items: Items) -> str | None:
    """The header of `cost_sd` and its like. Beside "Capex ($)" it is "Capex SD ($)"."""
    names = dict.fromkeys(f"{name}_{suffix}" for name in (resource, split_unit(resource)[0]))
    return next((name for name in names if items.has(name)), None)


def stated_column(resource: str, items: Items) -> str | None:
    """The budget's own column, or else that of the likely value or the median."""
    others = (cost_column(resource, suffix, items) for suffix in ("likely", "p50"))
    return resource if items.has(resource) else next(filter(None, others), None)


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
    shape = Shape(*np.stack([_read_shape(*each, items, notes) for each in zip(resources, stated, strict=True)], axis=1))
    risks = len(events.probability) if events and any(each is not None and each.any() for each in impacts) else 0
    stacked = np.array([each if risks and each is not None else np.zeros((len(items), risks)) for each in impacts])
    correlation = correlation or FactorCovariance.independent(np.ones(len(items)))
    return Costs(resources, stated, shape, correlation, events if risks else None, stacked)


def _read_shape(resource: str, stated: Floats, items: Items, notes: Notes) -> Floats:
    """Each row may use one form, and is certain if it leaves them all empty."""
    columns = {suffix: cost_column(resource, suffix, items) for suffix in SUFFIXES}
    values = {suffix: _amounts(items, column) for suffix, column in columns.items()}
    items.check_one_unit(resource, *filter(None, columns.values()))
    names = {suffix: column or f"{resource}_{suffix}" for suffix, column in columns.items()}

    def require(holds: Bools, suffix: str, cause: str) -> None:
        for item in np.flatnonzero(~holds)[:1]:
            words = cause.format(
                stated=f"{stated[item]:.10g}", **{key: f"{each[item]:.10g}" for key, each in values.items()}
            )
            raise InputError(f"{items.place(item, names[suffix])}: {items.ids[item]}'s {names[suffix]} {words}")

    given = {suffix: ~np.isnan(each) for suffix, each in values.items()}
    for low, middle, high, centre in (("low", "likely", "high", "likely value"), ("p10", "p50", "p90", "median")):
        for one, other in ((low, high), (high, low)):
            require(given[other] | ~given[one], one, f"needs a {other} beside it")
        require(~(values[low] > stated), low, f"of {{{low}}} is above its {centre} of {{stated}}")
        require(~(values[high] < stated), high, f"of {{{high}}} is below its {centre} of {{stated}}")
        is_same = ~given[middle] | np.isclose(values[middle], stated, 1e-9, 0)
        require(is_same, middle, f"of {{{middle}}} differs from its cost of {{stated}}, which is the {centre}")
    require(~(values["sd"] < 0), "sd", "is negative")
    forms = np.array([given["sd"] & (values["sd"] > 0), given["low"], given["p10"]])
    require(~(forms[0] & forms[1:].any(axis=0)), "sd", "stands beside another form of its uncertainty; keep one")
    require(~(forms[1] & forms[2]), "low", "stands beside P10 and P90; keep one form")
    for count, form in zip(forms.sum(axis=1), ("normal", "PERT", "by P10 and P90"), strict=True):
        if count:
            notes.tell(f"{resource} is uncertain ({form}) for {count:,} of the {len(items):,} items")
    sd = np.nan_to_num(values["sd"])
    least, most = (np.where(given[key], values[key], stated) for key in ("low", "high"))
    lower, upper = (sd + np.nan_to_num(np.abs(values[key] - stated)) / Z90 for key in ("p10", "p90"))
    return np.array([lower, upper, stated - least, most - least])


def _amounts(items: Items, column: str | None) -> Floats:
    if column is None or items.table is None:
        return np.full(len(items), np.nan)
    items.table.refuse_percentages(column)
    amounts = items.numbers(column, np.nan)
    items.require(~(np.abs(amounts) >= 1e100), column, "this is too large to use")
    return amounts
