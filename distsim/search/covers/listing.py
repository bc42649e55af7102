"""From a front to what the user sees: the portfolios listed, what is left out, and each project's class."""

import numpy as np

from distsim.analysis.core_items import counted_section
from distsim.core.arrays import Bools, Ints
from distsim.problem.portfolio import Portfolio
from distsim.records import Section
from distsim.search.covers.front import UNLIMITED, Front, Point
from distsim.search.covers.tree import Subtree, Tree
from distsim.search.covers.tuning import MOST_COUNTED, PROBE_SLICES


def listed(point: Point, most: int) -> list[Portfolio]:
    return [Portfolio.of(cover) for cover in sorted(point.covers[:most].tolist())]


def ties_left_out(point: Point, most: int, key: str, is_complete: bool) -> str | None:
    if len(point.covers) <= most:
        return None
    count = f"{point.counted:,}"
    if not is_complete or point.counted > MOST_COUNTED:
        count = f"at least {max(point.counted, len(point.covers)):,}"
    return (
        f"{count} portfolios tie at size {point.size} and redundancy {point.redundancy}; "
        f"{most:,} are listed, and search.{key} sets how many"
    )


def is_counted_out(front: Front) -> bool:
    """Whether the tree search gave up on the ties at some size."""
    return any(point.counted > MOST_COUNTED for point in front.points)


def unvaried(front: Front) -> list[int]:
    """Gives the projects that are in all the covers counted, or in none of them."""
    held, total = _counts(front)
    return np.flatnonzero((held == 0) | (held == total)).tolist()


def may_vary(tree: Tree, front: Front, project: int, work: int) -> bool:
    """Whether some efficient cover differs on this project from all those counted. True also if work runs out."""
    held, candidates = tree.root
    if project not in candidates:
        return False
    times_held, _ = _counts(front)
    if not times_held[project]:
        held = np.append(held, project)
    waiting = [Subtree(held, candidates[candidates != project])]
    limits = front.limits(tree.levels, most_counted=UNLIMITED)
    stop = tree.work + work
    while waiting and tree.work < stop:
        subtree = waiting.pop()
        rows, is_done = tree.search(subtree, limits, work // PROBE_SLICES)
        if len(rows):
            return True
        if not is_done:
            waiting += tree.remainder(subtree)
    return bool(waiting)


def classes(ids: list[str], front: Front, is_proved: bool, varying: Bools | None) -> Section:
    """`varying` is the answer of `may_vary` for each project, where that was asked."""
    if not is_proved or (is_counted_out(front) and varying is None):
        covers = [point.covers[: front.max_ties] for point in front.points]
        held = np.bincount(np.concatenate([each.ravel() for each in covers]), minlength=len(ids))
        caveat = "The search was not complete: classes and shares are of the portfolios listed, and may change."
        return counted_section(ids, held, sum(map(len, covers)), caveat=caveat)
    held, total = _counts(front)
    caveat = ""
    if varying is not None:
        caveat = (
            f"The ties were too many to count, so shares are of the first {total:,} met, which are no fair sample. "
            "Core and exterior are proved all the same; a project in doubt is called borderline."
        )
    elif any(point.counted > front.max_ties for point in front.points):
        caveat = "Classes and shares count the ties that are not listed, too."
    return counted_section(ids, held, total, varying, caveat)


def _counts(front: Front) -> tuple[Ints, int]:
    """Gives the number of counted covers that hold each project, and the number of them all."""
    return np.sum([point.tally for point in front.points], axis=0), sum(point.counted for point in front.points)
