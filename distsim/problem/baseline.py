"""The last plan, and how far a new one may depart from it."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.portfolio import Portfolio
from distsim.problem.rules import Count
from distsim.problem.schedule import Period
from distsim.problem.settings import TableSettings


class Baseline(TableSettings):
    """Plans again from an earlier plan of whole projects.

    Args:
        plan: A saved result, a table of `id` and any `start`, a portfolio, a mapping or a list of ids. By default,
            the planned starts of costs that are given by calendar year.
        max_changes: The most projects that may be added, dropped or moved.
        change_cost: Taken off the value for each such change.
        started_before: Projects of the plan that start before this period stay as they are. No other starts before it.

    Example:
        >>> baseline = ds.Baseline(plan={"Kiln": 2027, "Mill": 2028}, max_changes=4, started_before=2028)
    """

    table: ClassVar[str] = "baseline"
    table_keys: ClassVar[tuple[str, ...]] = ("plan",)

    plan: Any = None
    max_changes: Count | None = None
    change_cost: Annotated[float, Field(ge=0)] = 0.0
    started_before: Period | None = None

    def __init__(self, /, plan: Any = None, **keys: Any) -> None:
        super().__init__(**keys if plan is None else keys | {"plan": plan})


class Changes(NamedTuple):
    added: Ints
    dropped: Ints
    moved: Ints


@dataclass(frozen=True, eq=False)
class LastPlan:
    """`Baseline` as arrays over the items. The number of changes is linear: `size` plus the `steps` of what is held."""

    portfolio: Portfolio
    is_held: Bools
    starts: Ints  # 0 where there is none
    max_changes: int | None = None
    change_cost: float = 0.0
    started_before: int | None = None
    own_steps: Floats | None = None  # for a problem over starts of projects, those of each of its items

    @property
    def size(self) -> int:
        return len(self.portfolio.items)

    @property
    def is_started(self) -> Bools:
        return self.is_held & (self.starts < (self.started_before or 0))

    def steps(self, items: Ints, starts: Ints | None = None) -> Floats:
        """Gives what holding each adds to the changes: 1 if it is new, -1 if it stays as it was, and 0 if it moves."""
        if self.own_steps is not None:
            return self.own_steps[items]
        stays = True if starts is None else starts == self.starts[items]
        return np.where(self.is_held[items], -1.0 * stays, 1.0)

    def over_starts(self, origins: Ints, starts: Ints) -> "LastPlan":
        """Keeps only the price of changes, since the limit becomes a row of that problem."""
        return replace(self, max_changes=None, started_before=None, own_steps=self.steps(origins, starts))

    def count(self, portfolio: Portfolio) -> int:
        return self.size + int(self.steps(portfolio.items, portfolio.starts).sum())

    def price(self, portfolio: Portfolio) -> float:
        return self.change_cost * self.count(portfolio)

    def changes(self, portfolio: Portfolio) -> Changes:
        steps = self.steps(portfolio.items, portfolio.starts)
        dropped = np.setdiff1d(self.portfolio.items, portfolio.items)
        return Changes(added=portfolio.items[steps > 0], dropped=dropped, moved=portfolio.items[steps == 0])
