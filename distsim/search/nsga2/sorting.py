"""NSGA-II's selection (Deb et al., 2002) for a higher mean and a lower loss, whatever a portfolio is made of."""

import numpy as np

from distsim.core.arrays import Floats, Ints, Words
from distsim.core.compiled import kernel
from distsim.core.random_numbers import below

TINY = 1e-300  # stands in for a front's extent if it has none


def best_first(means: Floats, losses: Floats, violations: Floats) -> Ints:
    """Gives positions by front, then by falling crowding distance. The first N are the next population."""
    fronts, distances = fronts_and_crowding(means, losses, violations)
    return np.lexsort((-distances, fronts))


def fronts_and_crowding(means: Floats, losses: Floats, violations: Floats) -> tuple[Ints, Floats]:
    """Gives each portfolio's front, from 0, and its crowding distance within it.

    Dominance is constrained: a violation of 0 beats any other, and a smaller one beats a larger.
    """
    order = np.lexsort((losses, -means, violations))
    fronts = np.empty(len(order), dtype=np.int64)
    distances = np.empty(len(order))
    means = np.array(means, dtype=float)
    losses = np.array(losses, dtype=float)
    violations = np.array(violations, dtype=float)
    _number_fronts(order, means, losses, violations, fronts, np.empty_like(order))
    by_front = order[np.argsort(fronts[order], kind="stable")]
    _crowd(by_front, means, losses, fronts, distances)
    return fronts, distances


@kernel
def tournament(state: Words, size: int) -> int:
    """Draws the winner of a binary tournament in a population that stands best first."""
    return min(below(state, size), below(state, size))


@kernel
def _number_fronts(order: Ints, means: Floats, losses: Floats, violations: Floats, fronts: Ints, last: Ints) -> None:
    """Does non-dominated sorting for two objectives. `last` is scratch space for each front's latest member.

    By falling mean, only that member can dominate the next portfolio, so bisection finds its place.
    """
    count = 0
    last_violation = 0.0
    for member in order:
        if violations[member] > 0:
            count += violations[member] > last_violation
            fronts[member] = count - 1
            last_violation = violations[member]
            continue
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            rival = last[middle]
            if losses[rival] < losses[member] or (losses[rival] == losses[member] and means[rival] > means[member]):
                low = middle + 1
            else:
                high = middle
        fronts[member] = low
        last[low] = member
        count = max(count, low + 1)


@kernel
def _crowd(order: Ints, means: Floats, losses: Floats, fronts: Ints, distances: Floats) -> None:
    """Fills in crowding distances: the gaps between a member's neighbours, as shares of the front, summed.

    `order` runs through the fronts, and through each by falling mean.
    """
    start = 0
    for end in range(len(order)):
        if end + 1 < len(order) and fronts[order[end + 1]] == fronts[order[end]]:
            continue
        first = order[start]
        final = order[end]
        width = max(means[first] - means[final], TINY)
        height = max(abs(losses[first] - losses[final]), TINY)
        for at in range(start + 1, end):
            before = order[at - 1]
            after = order[at + 1]
            gap = (means[before] - means[after]) / width + abs(losses[before] - losses[after]) / height
            distances[order[at]] = gap
        distances[first] = distances[final] = np.inf
        start = end + 1
