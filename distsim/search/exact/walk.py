"""A compiled depth-first walk over subsets, which can stop after so many steps and say where it stood."""

import math
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.search.criteria import MOMENTS, is_at_most_mean, sample_gain, surrogate, terms
from distsim.search.exact.tree import Tree
from distsim.search.local.elite_set import EliteSet, insert, wants

HEDGED = 1e-13  # a variance that falls to this share of itself is only rounding


class Trail(NamedTuple):
    """Row d describes the subset of the first d items of `path`, so going back undoes nothing and loses no digit."""

    path: Ints
    means: Floats
    synergies: Floats
    variances: Floats
    used: Floats
    values: Floats
    scratch: Floats

    @classmethod
    def through(cls, tree: Tree) -> "Trail":
        rows = tree.max_items + 1
        outcomes = tree.outcomes.shape[1]
        return cls(
            path=np.zeros(rows, dtype=np.int64),
            means=np.zeros(rows),
            synergies=np.zeros(rows),
            variances=np.zeros(rows),
            used=np.zeros((rows, len(tree.caps))),
            values=np.zeros((rows, outcomes)),
            scratch=np.zeros(2 * outcomes),
        )


@kernel
def walk(tree: Tree, trail: Trail, elite: EliteSet, root: int, first: int, most_steps: int) -> tuple[int, int]:
    """Visit each subset that adds items from `first` on to the first `root` items of the path.

    Returns the steps taken and the depth reached, which is below `root` if the walk is complete.
    If it is not, path[depth] is the item that it would have tried next.
    """
    for depth in range(root):
        _add(tree, trail, depth, trail.path[depth])
    depth = root
    item = first
    steps = 0
    if first == 0:
        _offer(tree, trail, elite, depth)  # the empty portfolio
    while steps < most_steps:
        steps += 1
        if item < len(tree.mean) and depth < tree.max_items and _is_promising(tree, trail, elite, depth, item):
            if _fits(tree, trail, depth, item):
                _add(tree, trail, depth, item)
                depth += 1
                _offer(tree, trail, elite, depth)
            item += 1
        else:
            depth -= 1
            if depth < root:
                return steps, depth
            item = trail.path[depth] + 1
    trail.path[depth] = item
    return steps, depth


@inner_kernel
def _is_promising(tree: Tree, trail: Trail, elite: EliteSet, depth: int, item: int) -> bool:
    """Whether adding some of the items from `item` on might give a subset worth keeping."""
    for rule in range(len(tree.caps)):
        if trail.used[depth, rule] + tree.least_use[item, rule] > tree.caps[rule]:
            return False
    profit = np.inf
    for at in range(len(tree.duals)):
        rule = tree.dual_row[at]
        slack = tree.caps[rule] - trail.used[depth, rule]
        profit = min(profit, tree.duals[at] * slack + tree.most_profit[item, at])
    mean = trail.means[depth] + profit
    variance = max(trail.variances[depth] + tree.least_variance[item], 0.0)
    gain = 0.0
    for at in range(len(tree.criteria) - 1, -1, -1):  # backwards, so that `gain` ends as the objective's
        gain = _highest_gain(tree.criteria[at], mean, variance)
        if gain < tree.criteria[at].bound:
            return False
    return gain == np.inf or wants(elite.means, elite.risks, elite.state, mean, -gain)


@inner_kernel
def _highest_gain(criterion: Any, most_mean: float, least_variance: float) -> float:
    """Bounds the gain of any portfolio within these. CVaR and the certainty equivalent are at most the mean."""
    if is_at_most_mean(criterion):
        return most_mean
    if criterion.kind != MOMENTS or criterion.of_sd < 0:
        return np.inf
    gain = _moment_gain(criterion, most_mean, least_variance)
    return max(gain, 0.5) if criterion.is_score else gain  # below the target, more variance helps


@inner_kernel
def _moment_gain(criterion: Any, mean: float, variance: float) -> float:
    """Gives the gain of a normal value. A score z stands for the probability Φ(z)."""
    gain = surrogate(terms(criterion), mean, variance)
    return 0.5 * math.erfc(-gain / math.sqrt(2.0)) if criterion.is_score else gain


@inner_kernel
def _fits(tree: Tree, trail: Trail, depth: int, item: int) -> bool:
    """Whether every rule could still be met with this item, if all later ones that help were added too."""
    for rule in range(len(tree.caps)):
        if trail.used[depth, rule] + tree.uses[item, rule] + tree.least_use[item + 1, rule] > tree.caps[rule]:
            return False
    return True


@inner_kernel
def _add(tree: Tree, trail: Trail, depth: int, item: int) -> None:
    """Works out the trail's next row: the variance grows by the item's own, and twice its covariance with the rest."""
    shared = 0.0
    synergy = 0.0
    for at in range(depth):
        shared += tree.covariance[item, trail.path[at]]
    if len(tree.synergy):
        for at in range(depth):
            synergy += tree.synergy[item, trail.path[at]]
    trail.path[depth] = item
    trail.means[depth + 1] = trail.means[depth] + tree.mean[item] + synergy
    trail.synergies[depth + 1] = trail.synergies[depth] + synergy
    gross = trail.variances[depth] + tree.covariance[item, item]
    variance = gross + 2 * shared
    trail.variances[depth + 1] = variance if variance > HEDGED * gross else 0.0
    for rule in range(len(tree.caps)):
        trail.used[depth + 1, rule] = trail.used[depth, rule] + tree.uses[item, rule]
    for row in range(len(tree.chances)):
        trail.values[depth + 1, row] = trail.values[depth, row] + tree.outcomes[item, row]


@inner_kernel
def _offer(tree: Tree, trail: Trail, elite: EliteSet, depth: int) -> None:
    """Keep the subset if it meets the rules and limits and is good enough."""
    for rule in range(len(tree.caps)):
        if trail.used[depth, rule] > tree.caps[rule]:
            return
    mean = trail.means[depth]
    variance = max(trail.variances[depth], 0.0)
    gain = 0.0
    for at in range(len(tree.criteria) - 1, -1, -1):  # backwards, so that `gain` ends as the objective's
        if tree.criteria[at].kind == MOMENTS:
            gain = _moment_gain(tree.criteria[at], mean, variance)
        else:
            totals = trail.values[depth]
            synergy = trail.synergies[depth]
            gain = sample_gain(tree.criteria[at], totals, tree.chances, trail.scratch, synergy, mean, variance)
        if gain < tree.criteria[at].bound:
            return
    if wants(elite.means, elite.risks, elite.state, mean, -gain):
        genome = elite.genomes[insert(elite, mean, -gain)]
        for place in range(len(genome)):
            genome[place] = False
        for at in range(depth):
            genome[trail.path[at]] = True
