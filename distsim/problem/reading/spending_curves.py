"""Profiles that give each period's share of a project's total, such as 40% and 60%, rather than its amount."""

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.cells.units import is_in_percent, without_unit
from distsim.files.tables.projects.profiles import Profiles
from distsim.problem.items import Items
from distsim.problem.reading.cost_columns import stated_column

ROUNDED = 0.021  # shares may miss their whole by this much, as three times 33% and six times 17% do
WHOLES = (1.0, 100.0)  # what shares add up to: as fractions or with a percent sign, and in percent without one


def with_shares_applied(profiles: Profiles, items: Items, excluded: Bools, notes: Notes) -> Profiles:
    """Gives the profiles with every spending curve scaled to the project's total in the items table."""
    resources = list(profiles.resources)
    amounts = profiles.amounts.copy()
    for at, resource in enumerate(profiles.resources):
        name = without_unit(resource) if is_in_percent(resource) else resource
        curves = _Curves(profiles, at, items, excluded)
        column = stated_column(name, items)
        if column is None:
            curves.question_without_totals(name, notes)
            continue
        totals = items.numbers(column, np.nan, dash=0.0)
        is_curve = curves.find(column, totals, notes)
        if is_curve.any():
            items.require(~is_curve | ~np.isnan(totals) | excluded, column, "a profile of shares needs a total here")
            amounts[at, is_curve] *= (np.nan_to_num(totals[is_curve]) / curves.sums[is_curve])[:, None]
            resources[at] = name
            notes.tell(f"{profiles.origin}: the profiles of {name} are shares of the items' column {quoted(column)}")
    return profiles._replace(resources=resources, amounts=amounts)


class _Curves:
    """One resource's profiles, which may be shares."""

    def __init__(self, profiles: Profiles, resource: int, items: Items, excluded: Bools) -> None:
        amounts = profiles.amounts[resource]
        self.origin = profiles.origin
        self.items = items
        self.sums = amounts.sum(axis=1)
        self.in_percent = profiles.in_percent[resource]
        self.counts = amounts.any(axis=1) & ~excluded
        self.is_spread = bool((np.count_nonzero(amounts, axis=1) > 1).any())

    def find(self, column: str, totals: Floats, notes: Notes) -> Bools:
        """Marks the profiles that are shares of these totals. Those that add up to them are amounts already."""
        disagrees = self.counts & ~self._add_up_to(totals)
        if (self.in_percent & disagrees).any():
            is_whole = np.logical_or.reduce([self._add_up_to(whole) for whole in WHOLES])
            self._refuse_partial(self.in_percent & disagrees & ~is_whole, column)
            return self.in_percent & is_whole
        whole = self._common_whole()
        mostly_disagree = (disagrees & ~np.isnan(totals)).sum() > max(self.counts.sum() / 2, 1)
        if whole is None or not mostly_disagree:
            return np.zeros(len(totals), dtype=bool)
        notes.warn(
            f"{self.origin}: every profile adds up to {whole:g}, so they are taken for shares of the items' column "
            f"{quoted(column)}; write them as percentages, such as 40%, to confirm"
        )
        return self._add_up_to(whole)

    def question_without_totals(self, resource: str, notes: Notes) -> None:
        """Percentages may be amounts too, such as 50% of an engineer, but not if they always add up to 100%."""
        is_percent = self.in_percent & self.counts
        if not is_percent.any():
            return
        remedy = f"give the items table a column {quoted(resource)} with each project's total, or write amounts"
        if self._common_whole() is not None:
            raise InputError(
                f"{self.origin}: the profiles of {resource} are percentages that add up to 100%, but there is no "
                f"total that they are shares of; {remedy} without a percent sign"
            )
        notes.warn(
            f"{self.origin}: the percentages of {resource} are taken for amounts, not for shares of a total; "
            f"{remedy} without a percent sign"
        )

    def _add_up_to(self, totals: Floats | float) -> Bools:
        return np.abs(self.sums - totals) <= ROUNDED * np.abs(totals)

    def _common_whole(self) -> float | None:
        """Gives the whole that every profile adds up to, if there is one and some profile has several parts."""
        if not self.is_spread:
            return None
        return next((whole for whole in WHOLES if self._add_up_to(whole)[self.counts].all()), None)

    def _refuse_partial(self, is_wrong: Bools, column: str) -> None:
        if not is_wrong.any():
            return
        item = int(is_wrong.argmax())
        total = self.sums[item]
        is_in_points = np.median(self.sums[self.in_percent]) > np.sqrt(np.prod(WHOLES))
        raise InputError(
            f"{self.origin}: the shares of {self.items.ids[item]}'s {column} add up to "
            f"{total if is_in_points else 100 * total:.4g}%; give each period's own share, so that they add up to "
            "100%, or write amounts without a percent sign"
        )
