"""NSGA-II's selection (Deb et al., 2002) for a higher mean and a lower loss, whatever a portfolio is made of."""

import numpy as np

from distsim.core.arrays import Floats, Ints, Words
from distsim.core.compiled import kernel
from distsim.core.random_numbers import below


def best_first(means: Floats, losses: Floats, violations: Floats) -> Ints:
    """Positions by front, then by falling crowding distance. The first N are the next population."""
    fronts, distances = fronts_and_crowding(means, losses, violations)
    return np.lexsort((-distances, fronts))


def fronts_and_crowding(means: Floats, losses: Floats, violations: Floats) -> tuple[Ints, Floats]:
    """Each portfolio's front, from 0, and its crowding distance within it.

    Dominance is constrained: a violation of 0 beats any other, and a smaller one beats a larger.
    """
    order = np.lexsort((losses, -means, violations))
    fronts, distances = np.empty(len(order), dtype=np.int64), np.empty(len(order))
    means, losses = np.array(means, dtype=float), np.array(losses, dtype=float)
    _number_fronts(order, means, losses, np.array(violations, dtype=float), fronts, np.empty_like(order))
    _crowd(order[np.argsort(fronts[order], kind="stable")], means, losses, fronts, distances)
    return fronts, distances


@kernel
def tournament(state: Words, size: int) -> int:
    """The winner of a binary tournament in a population that stands best first."""
    return min(below(state, size), below(state, size))


@kernel
def _number_fronts(order: Ints, means: Floats, losses: Floats, violations: Floats, fronts: Ints, last: Ints) -> None:
    """By falling mean, only a front's latest member can dominate the next portfolio, so bisection finds its place."""
    count, previous = 0, 0.0
    for member in order:
        if violations[member] > 0:
            count += violations[member] > previous
            fronts[member], previous = count - 1, violations[member]
            continue
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            rival = last[middle]
            if losses[rival] < losses[member] or (losses[rival] == losses[member] and means[rival] > means[member]):
                low = middle + 1
            else:
                high = middle
        fronts[member], last[low] = low, member
        count = max(count, low + 1)


@kernel
def _crowd(order: Ints, means: Floats, losses: Floats, fronts: Ints, distances: Floats) -> None:
    """`order` runs through the fronts, and through each by falling mean."""
    start = 0
    for end in range(len(order)):
        if end + 1 < len(order) and fronts[order[end + 1]] == fronts[order[end]]:
            continue
        first, final = order[start], order[end]
        width, height = max(means[first] - means[final], 1e-300), max(abs(losses[first] - losses[final]), 1e-300)
        for at in range(start + 1, end):
            before, after = order[at - 1], order[at + 1]
            gap = (means[before] - means[after]) / width + abs(losses[before] - losses[after]) / height
            distances[order[at]] = gap
        distances[first] = distances[final] = np.inf
        start = end + 1
