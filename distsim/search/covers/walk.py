"""The local search behind the tree: at which sizes it runs, and one unit of it."""

import numpy as np

from distsim.core.arrays import Ints
from distsim.search.covers import tuning
from distsim.search.covers.front import ANY, Front
from distsim.search.covers.swaps import WORK, Swaps, new_swaps, swap_until_covered
from distsim.search.covers.tree import Subtree, Tree


def pick_sizes(front: Front, limits: Ints, fewest: int, count: int, rng: np.random.Generator) -> list[int]:
    """Draws sizes at which a better cover may exist: from one below the smallest known to a little past the largest."""
    smallest = max(front.points[0].size - 1, fewest, 1)
    largest_known = front.points[-1].size
    largest = min(largest_known + 1 + largest_known // tuning.OVERSHOOT_PART, len(limits) - 1)
    hopeful = [size for size in range(smallest, largest + 1) if limits[size] > 0]
    if not hopeful:
        return []
    picks = np.resize(rng.permutation(hopeful), count)
    if count >= tuning.WALKS_TO_SPARE_ONE:
        picks[0] = hopeful[0]
    return picks.tolist()


def pick_start(front: Front, size: int, rng: np.random.Generator) -> list[int]:
    """Draws one of the largest known covers that are within this size, or else one of the smallest."""
    within = [point for point in front.points if point.size <= size]
    covers = (within[-1] if within else front.points[0]).covers
    return covers[rng.integers(len(covers))].tolist()


def walk(tree: Tree, start: Ints, size: int, limits: Ints, rng: np.random.Generator, found: Front, work: int) -> None:
    """From a cover cut or padded to `size` projects, seek ever less redundancy, and add what is found to `found`.

    Below the smallest size known, any cover will do, and the next aim is one project fewer still.
    """
    forced = tree.root.held
    while tree.work < work and size >= max(len(forced), tree.fewest, 1):
        is_below = limits[size] == ANY
        state = _swaps_from(tree, start, size, rng)
        while True:
            most_load = len(state.times) + limits[size] - 1  # every requirement once, and less redundancy than known
            if not swap_until_covered(tree.instance, tree.lists, state, most_load, work - tree.work):
                return
            # The tree search checks the rules, and leaves out any project that is not needed.
            rows, _ = tree.search(Subtree(forced, state.held[len(forced) :]), limits, tuning.WALK_CHECK_WORK)
            if len(rows):
                found.add_found(rows, tree.projects, is_counted=False)
                limits = np.minimum(limits, found.limits(tree.levels))
                if is_below:
                    break
        start = found.points[0].covers[0]
        size = found.points[0].size - 1
        work -= int(state.counters[WORK])


def _swaps_from(tree: Tree, start: Ints, size: int, rng: np.random.Generator) -> Swaps:
    """Holds `size` projects: the forced ones, then those of `start` and then others, each in a random order."""
    forced, candidates = tree.root
    is_in_start = np.isin(candidates, start)
    order = np.concatenate(
        [forced, rng.permutation(candidates[is_in_start]), rng.permutation(candidates[~is_in_start])]
    )
    random_state = rng.integers(2**63, size=1, dtype=np.uint64)
    return new_swaps(tree.instance, tree.lists, order[:size], len(forced), random_state)
