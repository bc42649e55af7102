"""When projects may start, what they use in each period after that, and each period's budget."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from distsim.core.arrays import Bools, Floats, Ints
from distsim.files.tables.cells.names import fold
from distsim.files.tables.cells.units import split_unit
from distsim.problem.settings import TableSettings

NO_WINDOW = "what it requires cannot finish before its latest start"
Period = Annotated[int, Field(ge=0, lt=10_000)]
Rate = Annotated[float, Field(ge=0, lt=1)]
Factor = Annotated[float, Field(ge=0)]


class Schedule(TableSettings):
    """Has the start of each project chosen too.

    Args:
        starts: The first and the last period in which a project may start. By default, those of `budgets`.
        discount: Each period's delay after the first start divides a project's value by 1 + this.
        profiles: A table of what each project uses in each period. By default, the items' own columns.
        budgets: A table with `period` and a column for each resource.
        carry_over: Whether unspent money adds to later periods.
        run_past_budgets: Whether work may go on after the last period of `budgets`, with no limit there.
        escalation: Each period's delay multiplies a project's costs by 1 + this. It may be given by resource.
        budget_factor: Multiplies every period's budget, so that 0.9 is a cut of 10%. It may be given by resource.

    Example:
        >>> schedule = ds.Schedule(budgets={"period": [2027, 2028], "cost": [60, 45]}, discount=0.08)
    """

    table: ClassVar[str] = "schedule"
    table_keys: ClassVar[tuple[str, ...]] = ("profiles", "budgets")

    starts: tuple[Period, Period] | None = None
    discount: Rate = 0.0
    profiles: Any = None
    budgets: Any = None
    carry_over: bool = False
    run_past_budgets: bool = False
    escalation: Rate | dict[str, Rate] | None = None
    budget_factor: Factor | dict[str, Factor] | None = None

    @model_validator(mode="after")
    def _has_starts(self) -> Self:
        if self.starts is None and self.budgets is None:
            raise ValueError("needs starts = [first, last], or a table of budgets")
        if self.starts and self.starts[0] > self.starts[1]:
            raise ValueError(f"starts = {list(self.starts)}: the first start is after the last")
        return self


@dataclass(frozen=True, eq=False)
class Timing:
    """`Schedule` as arrays over the items."""

    first: int
    discount: float
    carry_over: bool
    earliest: Ints
    latest: Ints  # before the earliest, if a project's time has passed
    durations: Ints
    resources: list[str]
    profiles: Floats  # resources × items × periods since the start
    budgeted: list[int]  # the resources that have a budget each period
    periods: Ints  # from the first budget or start, to the last in which a budget holds or a shortfall is charged
    budgets: Floats  # budgeted × periods; 0 where the table has no row
    closing: int  # the schedule's own last period, whatever projects there are: that of the budgets or of the starts
    planned: Ints  # the start that a profile by calendar year has, or `UNPLANNED`
    escalation: dict[str, float]  # by resource

    @property
    def priced_at(self) -> Ints:
        """The start for which each project's costs are stated."""
        return np.where(self.planned < 0, self.first, self.planned)

    @property
    def has_sunk_costs(self) -> bool:
        """Whether a project started before the first period."""
        return bool(self.earliest.min() < self.first)

    def resource(self, name: str) -> int | None:
        return resource_among(self.resources, name)

    def escalation_of(self, name: str) -> float:
        at = resource_among(list(self.escalation), name)
        return 0.0 if at is None else list(self.escalation.values())[at]

    def factors(self, starts: Ints) -> Floats:
        """Gives what is left of a value after the delay to each start."""
        return (1 + self.discount) ** np.minimum(self.first - starts, 0).astype(float)

    def after(self, requires: Ints, banned: Bools) -> tuple[Ints, Bools]:
        """Gives each project's earliest start after all that it requires, and which cannot be held at all."""
        earliest = self.earliest.copy()
        item, needed = requires.T
        while True:
            ends = earliest[needed] + self.durations[needed]
            if (earliest[item] >= ends).all():
                break
            np.maximum.at(earliest, item, ends)
        is_out = banned | (earliest > self.latest)
        while (is_out[needed] & ~is_out[item]).any():
            is_out[item[is_out[needed]]] = True
        return earliest, is_out


def compounded(rate: float | Floats, since: Ints, starts: Ints) -> Floats:
    """Gives (1 + rate) to the power of each start's delay. An earlier start has none."""
    return np.asarray((1.0 + rate) ** np.maximum(starts - since, 0))


def resource_among(resources: list[str], name: str) -> int | None:
    """Finds the one resource of this header, whatever the case, or else the one that differs only in its unit."""
    for plain in (fold, _without_unit):
        found = [at for at, each in enumerate(resources) if plain(each) == plain(name)]
        if len(found) == 1:
            return found[0]
    return None


def _without_unit(header: str) -> str:
    return fold(split_unit(header)[0])
