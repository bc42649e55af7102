"""The most units of each item that its max_units, the budgets and the limits leave room for."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.caps import MAX_UNITS
from distsim.errors import InputError, listing
from distsim.problem.linear.rows import Row
from distsim.problem.reading.parsed_rules import ParsedRules

MOST_PASSES = 50  # over the rows, as one item's ceiling may lower another's
SLACK = 1e-11  # of the terms of a sum, so that 0.3 has room for three units of 0.1


def unit_ceilings(rules: ParsedRules, rows: Sequence[Row]) -> Floats:
    """Raises InputError if an item has no ceiling, or one that is too high.

    A row never lowers a ceiling below the floor, so that it is the row that a conflict names.
    """
    sides = [side for row in rows if row.is_weighted for side in (row, row.scaled(-1)) if side.high < np.inf]
    most = np.where(rules.exclude, 0.0, rules.max_units)
    for _ in range(MOST_PASSES):
        before = most.copy()
        for side in sides:
            _lower(most, side, rules.min_units)
        if np.array_equal(most, before):
            break
    _refuse_unbounded(most, rules.ids)
    return np.minimum(np.maximum(most, rules.floors), rules.max_units)


def _lower(most: Floats, side: Row, least: Floats) -> None:
    """Lowers each item's `most` to what fits under the row's high when the others take as little as they can."""
    takes_room = side.amounts > 0
    smallest_terms = side.amounts * np.where(takes_room, least[side.items], most[side.items])
    room = side.high - smallest_terms.sum()
    room += SLACK * (abs(side.high) + np.abs(smallest_terms).sum())
    items = side.items[takes_room]
    further = np.floor(max(room, 0.0) / side.amounts[takes_room])
    most[items] = np.minimum(most[items], least[items] + further)


def _refuse_unbounded(most: Floats, ids: list[str]) -> None:
    advice = "set max_units under [rules], such as max_units = 10, or give the items table a column max_units"
    unbounded = np.flatnonzero(np.isinf(most))
    if len(unbounded):
        names = listing(ids[item] for item in unbounded)
        raise InputError(f"[rules] no firm budget or limit bounds the units of {names}; {advice}")
    too_many = np.flatnonzero(most > MAX_UNITS)
    if len(too_many):
        names = listing(ids[item] for item in too_many)
        raise InputError(
            f"[rules] the budgets and limits leave room for more than {MAX_UNITS:,} units of {names}; "
            f"count in larger lots, or {advice}"
        )
