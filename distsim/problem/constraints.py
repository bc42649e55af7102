"""The rules as arrays over the items, which is how searches read them."""

from functools import cached_property

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, suggestion
from distsim.files.tables import Notes
from distsim.problem.items import Items
from distsim.problem.rules import Rules

# With a floor of zero, "must be held" could be met by holding nothing.
SMALLEST_HOLDING = 1e-6


class Constraints:
    """Floors, ceilings and group weights bind only when `whole` is false."""

    def __init__(self, rules: Rules, items: Items, notes: Notes) -> None:
        self.size = len(items)
        self.whole = rules.allocation == "whole"
        self.min_items = rules.min_items if self.whole else max(rules.min_items, 1)
        self.max_items = min(rules.max_items or self.size, self.size)
        self.include = self._marks(rules.include, items, "include")
        self.exclude = self._marks(rules.exclude, items, "exclude")

        # Rows (b, a): b only together with a.
        chains = [self._positions(names, items, "requires") for names in rules.requires]
        pairs = [(chain[0], needed) for chain in chains for needed in chain[1:] if needed != chain[0]]
        self.requires: Ints = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        self.conflicts = [np.unique(self._positions(names, items, "conflicts")) for names in rules.conflicts]

        self.budget_names = list(rules.budget)
        self.budgets: Floats = np.array(list(rules.budget.values()), dtype=float)
        self.costs: Floats = np.array([self._cost(name, items) for name in rules.budget]).reshape(-1, self.size)

        self._read_groups(rules, items)
        self.floors: Floats = np.ones(self.size)
        self.ceilings: Floats = np.ones(self.size)
        if self.whole:
            self._warn_of_unused_weights(rules, items, notes)
        else:
            self._read_bounds(rules, items, notes)

    @cached_property
    def forced(self) -> Bools:
        """The included items, and all that they require."""
        return reach(self.include, self.requires)

    @cached_property
    def banned(self) -> Bools:
        """Items that are excluded, have no room, conflict with a forced one, or require such an item."""
        banned = self.exclude | (self.ceilings < self.floors) | (self.ceilings <= 0)
        for rivals in self.conflicts:
            if self.forced[rivals].any():
                banned[rivals[~self.forced[rivals]]] = True
        return reach(banned, self.requires[:, ::-1])

    @cached_property
    def fewest_items(self) -> int:
        """Of a weighted portfolio: min_items, or as many as it takes for the ceilings to reach 1."""
        ceilings = np.sort(self.ceilings[~self.banned])[::-1]
        return max(int((np.cumsum(ceilings) < 1 - 1e-12).sum()) + 1, self.min_items)

    @property
    def has_links(self) -> bool:
        """Whether any rule ties items together, beyond the count and the sum of weights."""
        return bool(len(self.requires) or self.conflicts or self.group_names or self.budget_names)

    def _read_groups(self, rules: Rules, items: Items) -> None:
        labels = items.texts("group") if rules.groups else []
        for name in rules.groups:
            if not items.has("group"):
                raise InputError("[rules] groups: the items table has no 'group' column")
            if name not in labels:
                known = sorted(set(labels) - {""})
                raise InputError(f"[rules] groups: no item is in the group '{name}'{suggestion(name, known)}")
        groups = list(rules.groups.values())
        self.group_names = list(rules.groups)
        numbers = {name: number for number, name in enumerate(self.group_names)}
        self.group_of: Ints = np.full(self.size, -1)  # -1: in no limited group
        if groups:
            self.group_of[:] = [numbers.get(label, -1) for label in labels]
        most = [self.size if group.max_items is None else group.max_items for group in groups]
        self.group_min_items: Ints = np.array([group.min_items for group in groups], dtype=np.int64)
        self.group_max_items: Ints = np.array(most, dtype=np.int64)
        self.group_min_weight: Floats = np.array([group.min_weight for group in groups], dtype=float)
        self.group_max_weight: Floats = np.array([group.max_weight for group in groups], dtype=float)

    def _read_bounds(self, rules: Rules, items: Items, notes: Notes) -> None:
        floors, ceilings = items.numbers("min_weight", 0.0), items.numbers("max_weight", 1.0)
        for column, values in (("min_weight", floors), ("max_weight", ceilings)):
            items.require((values >= 0) & (values <= 1), column, "a weight must be from 0 to 1")
        items.require(floors <= ceilings, "min_weight", "it is above the item's max_weight")
        self.floors = np.maximum(floors, rules.min_weight)
        self.ceilings = np.minimum(ceilings, rules.max_weight)
        squeezed = np.flatnonzero((self.floors > self.ceilings) & (self.ceilings > 0))
        if 0 < len(squeezed) < self.size:
            notes.warnings.append(f"{items.names(squeezed)} cannot be held: the floor is above the ceiling")

        counted = self.forced | (self.min_items > 1)
        counted |= np.isin(self.group_of, np.flatnonzero(self.group_min_items > 0))
        counted[self.requires[:, 1]] = True
        if (unbounded := counted & (self.floors == 0) & (self.ceilings > 0)).any():
            self.floors[unbounded] = SMALLEST_HOLDING
            notes.warnings.append(
                f"the rules force items to be held but give them no min_weight, so {SMALLEST_HOLDING:g} counts as held"
            )

    def _warn_of_unused_weights(self, rules: Rules, items: Items, notes: Notes) -> None:
        limited = rules.min_weight > 0 or rules.max_weight < 1 or items.has("min_weight") or items.has("max_weight")
        if limited or (self.group_min_weight > 0).any() or (self.group_max_weight < 1).any():
            notes.warnings.append("min_weight and max_weight have no effect with allocation = 'whole'")

    def _marks(self, names: tuple[str, ...], items: Items, key: str) -> Bools:
        marks = np.zeros(self.size, dtype=bool)
        marks[self._positions(names, items, key)] = True
        return marks

    @staticmethod
    def _positions(names: tuple[str, ...], items: Items, key: str) -> Ints:
        return np.array([items.position(name, f"[rules] {key}") for name in names], dtype=np.int64)

    @staticmethod
    def _cost(column: str, items: Items) -> Floats:
        if not items.has(column):
            hint = suggestion(column, items.table.headers) if items.table is not None else "; supply `items`"
            raise InputError(f"[rules] budget: the items table has no column '{column}'{hint}")
        return items.numbers(column)


def reach(marks: Bools, arrows: Ints) -> Bools:
    """The marked items and all that can be reached from them along (from, to) rows."""
    reached = marks.copy()
    while len(new := arrows[reached[arrows[:, 0]] & ~reached[arrows[:, 1]], 1]):
        reached[new] = True
    return reached
