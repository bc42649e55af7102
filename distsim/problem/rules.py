"""Which portfolios are allowed, as the user writes it."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from distsim.problem.settings import Settings

Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]


class Group(Settings):
    """Limits on the items that share a value of the `group` column."""

    table: ClassVar[str] = "rules.groups"

    min_weight: Share = 0.0
    max_weight: Share = 1.0
    min_items: Count = 0
    max_items: Count | None = None


class Rules(Settings):
    """Counts, floors, ceilings, budgets, groups and dependencies."""

    table: ClassVar[str] = "rules"

    allocation: Literal["weights", "whole"] | None = None  # None: the model's own default
    min_items: Count = 1
    max_items: Annotated[int, Field(ge=1)] | None = None
    min_weight: Share = 0.0
    max_weight: Share = 1.0
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    budget: dict[str, float] = Field(default_factory=dict)
    requires: tuple[Annotated[tuple[str, ...], Field(min_length=2)], ...] = ()
    conflicts: tuple[Annotated[tuple[str, ...], Field(min_length=2)], ...] = ()
    groups: dict[str, Group] = Field(default_factory=dict)
