"""Repairing points of whole numbers: while one breaks a row, an item that would relieve that row is changed."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.search.surrogate.spaces.rule_rows import RuleRows


class Box(NamedTuple):
    """Each array is by item. The last two say how readily an item is raised, and how readily it is lowered."""

    lows: Floats
    highs: Floats
    raising: Floats
    lowering: Floats


def repair(
    rng: np.random.Generator,
    points: Floats,
    origins: Floats,
    rows: RuleRows,
    box: Box,
    steps: int,
    among: Bools | None = None,
) -> Bools:
    """Changes the points in place, and marks those that now keep the rows, or all that are `among` them.

    No item moves back towards its origin, so a repair neither undoes the move that it follows nor goes in circles.
    """
    is_kept = np.zeros(len(points), dtype=bool)
    broken = np.arange(len(points))
    origins = np.broadcast_to(origins, points.shape)
    for step in range(steps + 1):
        excess = rows.excess(points[broken])
        if among is not None:
            excess *= among
        is_broken = excess.any(axis=1)
        is_kept[broken[~is_broken]] = True
        broken = broken[is_broken]
        if step == steps or not len(broken):
            break
        can_go_on = _relieve(rng, points, broken, origins[broken], excess[is_broken], rows, box)
        broken = broken[can_go_on]
    return is_kept


def _relieve(
    rng: np.random.Generator,
    points: Floats,
    broken: np.ndarray,
    origins: Floats,
    excess: Floats,
    rows: RuleRows,
    box: Box,
) -> Bools:
    """Changes one item of each broken point. Marks those for which there was one to change."""
    each = np.arange(len(broken))
    row = ((excess > 0) * (1 + rng.random(excess.shape))).argmax(axis=1)
    amounts = rows.amounts(row)
    is_weighted = rows.is_weighted[row]
    now = points[broken]
    can_fall = (amounts > 0) & (now > box.lows) & (now <= origins) & (is_weighted[:, None] | (box.lows == 0))
    can_rise = (amounts < 0) & (now < box.highs) & (now >= origins) & (is_weighted[:, None] | (now == 0))
    # The largest of chance / exponential falls to each item in proportion to its chance.
    bids = (can_fall * box.lowering + can_rise * box.raising) / rng.standard_exponential(now.shape)
    item = bids.argmax(axis=1)
    can_go_on = bids[each, item] > 0

    amount = amounts[each, item] + ~can_go_on
    enough = np.ceil(excess[each, row] / np.abs(amount).clip(1e-300) - 1e-9)
    size = np.ceil(np.minimum(enough, (box.highs - box.lows)[item]) * rng.random(len(broken))).clip(1)
    moved = np.where(is_weighted, now[each, item] - np.sign(amount) * size, amount < 0)
    points[broken[can_go_on], item[can_go_on]] = np.clip(moved, box.lows[item], box.highs[item])[can_go_on]
    return can_go_on
