"""The keys of the rules, as the user writes them."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from distsim.core.caps import MAX_UNITS
from distsim.errors import listing
from distsim.files.tables.cells.units import split_unit
from distsim.problem.reading.cost_columns import SUFFIXES
from distsim.problem.schedule import Period
from distsim.problem.settings import Settings

MOST_SHORT = 10  # a larger max_short was meant as a percentage

Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
Units = Annotated[int, Field(ge=0, le=MAX_UNITS)]
Lists = tuple[Annotated[tuple[str, ...], Field(min_length=2)], ...]


class Group(Settings):
    """Limits on the items that share a value of the `group` column.

    Args:
        min_weight, max_weight: The least and the most that their weights may add up to.
        min_items, max_items: The fewest and the most of them that may be held.

    Example:
        >>> rules = ds.Rules(groups={"Energy": ds.Group(max_weight=0.25, max_items=3)})
    """

    table: ClassVar[str] = "rules.groups"

    min_weight: Share = 0.0
    max_weight: Share = 1.0
    min_items: Count = 0
    max_items: Count | None = None


class Limit(Settings):
    """Asks that min ≤ a sum over the items held ≤ max.

    Args:
        sum: A numeric column, which is multiplied by the weights; or "weight", or "count".
        where: Counts only the items whose columns all have these values.
        items: Counts only these ids.
        min, max: The bounds. Give either or both.
        name: What messages call the limit.
        periods: Under a schedule, counts only what falls from the first of these periods to the second.

    Example:
        >>> rules = ds.Rules(limits=[ds.Limit(sum="cost", where={"region": "East"}, min=40)])
    """

    table: ClassVar[str] = "rules.limits"

    sum: str = ""
    where: dict[str, bool | str | tuple[str, ...]] = Field(default_factory=dict)  # every column must match
    items: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    min: float | None = None
    max: float | None = None
    name: str | None = None  # for messages
    periods: tuple[Period, Period] | None = None  # under a schedule: only what falls in these, ends included

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.sum:
            raise ValueError("needs sum: the name of a numeric column, 'weight' or 'count'")
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.periods and self.periods[0] > self.periods[1]:
            raise ValueError(f"periods = {list(self.periods)}: the first is after the last")
        return self

    @property
    def words(self) -> str:
        words = self.sum
        if self.items:
            words += f" of {listing(self.items)}"
        conditions = []
        for column, value in self.where.items():
            wanted = " or ".join(value) if isinstance(value, tuple) else value
            conditions.append(f"{column} = {wanted}")
        if conditions:
            words += f" where {' and '.join(conditions)}"
        if self.periods:
            first, last = self.periods
            words += f" in {first} to {last}"
        return words


class Rules(Settings):
    """What may be held: counts, floors, ceilings, budgets, groups, dependencies and limits.

    Args:
        allocation: "weights" that sum to 1, "whole" items, "partial" shares of each, or whole "units" of each. By
            default it is the model's own.
        min_items, max_items: The fewest and the most items to hold.
        min_weight, max_weight: The floor and the ceiling of an item that is held.
        include, exclude: Ids that must be held, and ids that must not.
        budget: By column, the most that it may add up to.
        budget_confidence: The least chance that all budgets hold together.
        overrun_penalty: By budget, what each unit over it takes off the value. That budget may then be passed.
        requires: Lists of ids, whose first is held only with all the others.
        requires_any: Lists of ids, whose first is held only with at least one of the others.
        conflicts: Lists of ids, of which at most one is held.
        groups: A `Group` for each value of the `group` column.
        limits: Any number of `Limit`s.
        min_units, max_units: The fewest and the most units of each item.
        max_short: The most that short positions may add up to.
        borrow_cost: The share of a short position that is paid in each period.

    Example:
        >>> rules = ds.Rules(allocation="whole", budget={"cost": 500}, requires=[["plant", "grid"]])
    """

    table: ClassVar[str] = "rules"

    allocation: Literal["weights", "whole", "partial", "units"] | None = None  # None: the model's own default
    min_items: Count = 1
    max_items: Annotated[int, Field(ge=1)] | None = None
    min_weight: Share = 0.0
    max_weight: Annotated[float, Field(ge=0)] = 1.0  # above 1 only beside short positions
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    budget: dict[str, float] = Field(default_factory=dict)
    budget_confidence: float | None = None  # the least chance that all budgets hold together
    overrun_penalty: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)  # for each unit over
    requires: Lists = ()
    requires_any: Lists = ()
    conflicts: Lists = ()
    groups: dict[str, Group] = Field(default_factory=dict)
    limits: tuple[Limit, ...] = ()
    min_units: Units = 0
    max_units: Units | None = None  # None: as many as the budgets and limits leave room for
    max_short: Annotated[float, Field(ge=0, le=MOST_SHORT)] | None = None  # that short positions may add up to
    borrow_cost: Annotated[float, Field(ge=0, lt=1)] = 0.0  # of a short position, for each period

    @field_validator("budget_confidence")
    @classmethod
    def _confidence_is_a_chance(cls, confidence: float | None) -> float | None:
        if confidence is not None and not 0 < confidence < 1:
            raise ValueError(f"{confidence:g} is outside (0, 1); supply a chance, such as 0.9 for 90%")
        return confidence

    @model_validator(mode="after")
    def _ceiling_is_a_weight(self) -> Self:
        most = round(1 + (self.max_short or 0.0), 12)
        if self.max_weight > most:
            raise ValueError(f"max_weight = {self.max_weight:g}: supply a number less than or equal to {most:g}")
        return self

    @property
    def columns(self) -> list[str]:
        """Lists the columns of the items table that the rules name."""
        summed = [limit.sum for limit in self.limits if limit.sum not in ("weight", "count")]
        spreads = [f"{split_unit(name)[0]}_{suffix}" for name in self.budget for suffix in SUFFIXES]
        conditions = [name for limit in self.limits for name in limit.where]
        return list(dict.fromkeys([*self.budget, *spreads, *summed, *conditions]))
