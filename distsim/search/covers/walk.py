"""The local search behind the tree: at which sizes it runs, and one unit of it."""

import numpy as np

from distsim.core.arrays import Ints
from distsim.search.covers.front import ANY, Front
from distsim.search.covers.swaps import WORK, new_swaps, swap_until_covered
from distsim.search.covers.tree import Subtree, Tree

CHECK_WORK = 200_000


def pick_sizes(front: Front, limits: Ints, fewest: int, count: int, rng: np.random.Generator) -> list[int]:
    """Sizes at which a better cover may exist: from one below the smallest known to a little past the largest."""
    first, last = front.points[0].size, front.points[-1].size
    sizes = range(max(first - 1, fewest, 1), min(last + 2 + last // 8, len(limits)))
    if not (hopeful := [size for size in sizes if limits[size] > 0]):
        return []
    picks = np.resize(rng.permutation(hopeful), count)
    if count > 3:
        picks[0] = hopeful[0]  # the smallest cover matters most
    return picks.tolist()


def pick_start(front: Front, size: int, rng: np.random.Generator) -> list[int]:
    covers = next((point for point in reversed(front.points) if point.size <= size), front.points[0]).covers
    return covers[rng.integers(len(covers))].tolist()


def walk(tree: Tree, start: Ints, size: int, limits: Ints, rng: np.random.Generator, found: Front, work: int) -> None:
    """From a cover cut or padded to `size` projects, seek ever less redundancy, and add what is found to `found`.

    Below the smallest size known, any cover will do, and the next aim is one project fewer still.
    """
    forced, candidates = tree.root
    while tree.work < work and size >= max(len(forced), tree.fewest, 1):
        inside, is_below = np.isin(candidates, start), limits[size] == ANY
        held = np.concatenate([forced, rng.permutation(candidates[inside]), rng.permutation(candidates[~inside])])
        state = new_swaps(tree.instance, tree.lists, held[:size], len(forced), rng.integers(2**63, size=1, dtype="u8"))
        while swap_until_covered(
            tree.instance, tree.lists, state, len(state.times) + limits[size] - 1, work - tree.work
        ):
            # The tree search checks the rules, and leaves out any project that is not needed.
            rows, _ = tree.search(Subtree(forced, state.held[len(forced) :]), limits, CHECK_WORK)
            if len(rows):
                found.add_found(rows, tree.projects, is_counted=False)
                limits = np.minimum(limits, found.limits(tree.levels))
                if is_below:
                    start, size = found.points[0].covers[0], found.points[0].size - 1
                    break
        else:
            return
        work -= int(state.counters[WORK])
