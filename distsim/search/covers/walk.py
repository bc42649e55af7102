"""The local search behind the tree: drop some projects from a cover, and let the tree search refill it."""

import numpy as np

from distsim.arrays import Ints
from distsim.search.covers.front import ANY, Front
from distsim.search.covers.tree import Subtree, Tree

STEP_WORK = 400_000
OVERHEAD = 60_000  # a step's own time in Python, in the kernel's steps
UPHILL = 2  # the redundancy that one step may add


def walk(tree: Tree, start: Ints, size: int, limits: Ints, rng: np.random.Generator, found: Front, work: int) -> None:
    """Wander among covers of `size` projects, and add to `found` whatever falls within `limits` on the way.

    Each step bars one of the dropped projects, so it has to move, and takes the best refill even if that is worse.
    """
    cover, redundancy = start, _redundancy(tree, start)
    # At the smallest size, any redundancy may lie on the way to a smaller cover.
    roams = limits[size - 1] == ANY and rng.random() < 0.5
    ceiling = ANY if roams else redundancy + UPHILL + redundancy // 10
    dropped = 2.0
    steps = 0
    while tree.work + OVERHEAD * steps < work:
        steps += 1
        subtree = _neighbourhood(tree, cover, int(dropped + rng.random()), rng)
        own = limits.copy()
        own[: size + 1] = np.maximum(own[: size + 1], ANY if roams else min(redundancy + UPHILL, ceiling))
        rows, is_done = tree.search(subtree, own, STEP_WORK)
        dropped = float(np.clip(dropped + (0.1 if is_done else -0.3), 1, len(cover)))
        if len(good := rows[rows[:, 1] <= limits[rows[:, 0]]]):
            found.add_found(good, tree.projects, is_counted=False)
        if len(moves := rows[rows[:, 0] == size]):
            moves = moves[moves[:, 1] == moves[:, 1].min()]
            move = moves[rng.integers(len(moves))]
            cover, redundancy = move[2 : 2 + size], int(move[1])


def _neighbourhood(tree: Tree, cover: Ints, count: int, rng: np.random.Generator) -> Subtree:
    """Projects go in a chain of near ones, which one candidate could stand in for together."""
    masks, is_free = tree.instance.masks, np.zeros(tree.projects, dtype=bool)
    is_free[tree.root.candidates] = True
    optional = rng.permutation(cover[is_free[cover]])
    if len(optional) > 2 * count:
        bridges = (masks & masks[optional[0]]).any(axis=1)
        reached = np.bitwise_or.reduce(masks[rng.permutation(np.flatnonzero(bridges))[:count]])
        nearness = np.bitwise_count(masks[optional[1:]] & reached).sum(axis=1) + 2 * rng.random(len(optional) - 1)
        optional[1:] = optional[1:][np.argsort(-nearness)]
    is_free[optional[count:]] = is_free[optional[:1]] = False
    return Subtree(np.concatenate([tree.root.held, optional[count:]]), rng.permutation(np.flatnonzero(is_free)))


def _redundancy(tree: Tree, cover: Ints) -> int:
    return int(tree.instance.sizes[cover].sum() - np.bitwise_count(tree.instance.everything).sum())
