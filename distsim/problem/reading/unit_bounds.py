"""Reads the least and the most units of each item, from the keys of the rules and the columns that override them."""

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.core.caps import MAX_UNITS
from distsim.errors import InputError
from distsim.problem.items import Items
from distsim.problem.rules import Rules


def read_unit_bounds(rules: Rules, items: Items, exclude: Bools) -> tuple[Floats, Floats]:
    """Gives each item's min_units and max_units. The latter is infinite where none is stated."""
    usual_most = np.inf if rules.max_units is None else rules.max_units
    if rules.min_units > usual_most:
        raise InputError(f"[rules] min_units = {rules.min_units} is above max_units = {rules.max_units}")
    own_least = _column(items, "min_units")
    own_most = _column(items, "max_units")
    items.require(~(exclude & (own_least > 0)), "min_units", "it is above 0, but the item is excluded")

    usual_least = np.where(exclude, 0.0, rules.min_units)
    least = np.where(np.isnan(own_least), usual_least, own_least)
    most = np.where(np.isnan(own_most), usual_most, own_most)
    items.require(~(own_least > most), "min_units", "it is above the item's max_units")
    cause = f"it is below [rules] min_units = {rules.min_units}; give this item a min_units of its own, or exclude it"
    items.require(least <= most, "max_units", cause)
    return least, most


def _column(items: Items, name: str) -> Floats:
    """Gives NaN for an empty cell."""
    cells = items.numbers(name, np.nan)
    is_count = (cells >= 0) & (cells <= MAX_UNITS) & (cells == np.floor(cells))
    items.require(is_count | np.isnan(cells), name, f"supply a whole number from 0 to {MAX_UNITS:,}, or leave it empty")
    return cells
