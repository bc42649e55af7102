"""Tabu search on a core problem, across the boundary of its rows (Glover and Kochenberger's strategic oscillation).

Each iteration makes the best add, drop or swap by loss + penalty × Σ max(row, 0), unless it undoes one of the last few
moves or leads to a point already visited. Every feasible neighbour is noted, whether or not it is moved to.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.core.compiled import inner_kernel, kernel
from distsim.core.random_numbers import below
from distsim.search.local.whole.recombination.core_problem import CoreProblem, flip_column
from distsim.search.local.whole.recombination.tuning import (
    KEPT,
    LONGEST_TENURE,
    PATIENCE,
    PENALTY_FALL,
    PENALTY_RISE,
    REMEMBERED,
)

Singles = NDArray[np.float32]

# The columns and the rules' rows are padded to multiples of these, for vector instructions.
LANES = 32
ROWS_AT_ONCE = 4

CLOSED = 1e30  # is added to the loss of a move that may not be made
MOST_OPEN = CLOSED / 2  # so any other move's loss is below this
ZERO = np.float32(0.0)


class TabuMemory(NamedTuple):
    found: Bools  # the best feasible points
    found_losses: Floats  # infinite for an unused place
    found_keys: Ints
    visited: Ints  # a hash table of keys
    tabu_until: Ints
    barriers: Floats  # CLOSED for a column that may not be added now
    changes: Singles  # the slopes, once the item being tried has been dropped
    bases: Singles  # the levels, likewise
    excess: Singles


def feasible_points(core: CoreProblem, start: Bools, state: Words, iterations: int, penalty: float) -> Bools:
    """Gives the best points met in a search from `start`, best first."""
    padded = _padded(core)
    memory = _new_memory(padded)
    _search(padded, memory, np.flatnonzero(start != core.held), state, iterations, penalty)
    count = np.isfinite(memory.found_losses).sum()
    order = np.argsort(memory.found_losses, kind="stable")[:count]
    return memory.found[order, : len(core.held)]


def _padded(core: CoreProblem) -> CoreProblem:
    """Adds at least one column, as the last stands for no item: a swap with that is an add or a drop."""
    columns = 1 + -(len(core.held) + 1) % LANES
    rows = -(len(core.levels) - 1) % ROWS_AT_ONCE
    return CoreProblem(
        held=np.pad(core.held, (0, columns)),
        keys=np.pad(core.keys, (0, columns)),
        levels=np.pad(core.levels, (0, rows)),
        slopes=np.pad(core.slopes, ((0, rows), (0, columns))),
        pairs=np.pad(core.pairs, ((0, 0), (0, columns), (0, columns))),
    )


def _new_memory(core: CoreProblem) -> TabuMemory:
    width = len(core.held)
    return TabuMemory(
        found=np.zeros((KEPT, width), dtype=bool),
        found_losses=np.full(KEPT, np.inf),
        found_keys=np.zeros(KEPT, dtype=np.int64),
        visited=np.zeros(REMEMBERED, dtype=np.int64),
        tabu_until=np.zeros(width, dtype=np.int64),
        barriers=np.zeros(width),
        changes=core.slopes.astype(np.float32),
        bases=core.levels.astype(np.float32),
        excess=np.zeros(width, dtype=np.float32),
    )


@kernel
def _search(core: CoreProblem, memory: TabuMemory, flips: Ints, state: Words, iterations: int, penalty: float) -> None:
    """Make the first `flips`, and then the best move of each iteration. The penalty rises while none is feasible."""
    key = 1
    for at in range(len(flips)):
        flip_column(core, flips[at])
        key ^= core.keys[flips[at]]

    least_penalty = penalty
    adjusted_at = 0
    for iteration in range(1, iterations + 1):
        dropped, added, has_feasible = _best_move(core, memory, key, iteration, penalty)
        if dropped < 0:
            return
        for column in (dropped, added):
            if core.keys[column]:
                flip_column(core, column)
                key ^= core.keys[column]
                memory.tabu_until[column] = iteration + 1 + below(state, LONGEST_TENURE)
        memory.visited[key % REMEMBERED] = key

        if has_feasible:
            penalty = max(penalty / PENALTY_FALL, least_penalty)
            adjusted_at = iteration
        elif iteration - adjusted_at >= PATIENCE:
            penalty *= PENALTY_RISE
            adjusted_at = iteration


@inner_kernel
def _best_move(
    core: CoreProblem, memory: TabuMemory, key: int, iteration: int, penalty: float
) -> tuple[int, int, bool]:
    """Gives the columns to drop and to add, or -1 if all moves are tabu; and whether any neighbour was feasible."""
    nothing = len(core.held) - 1
    for column in range(nothing):
        is_open = core.keys[column] != 0 and not core.held[column] and memory.tabu_until[column] <= iteration
        memory.barriers[column] = 0.0 if is_open else CLOSED

    weight = np.float32(penalty)
    losses = memory.changes[0]
    excess = memory.excess
    _, worst_found = _highest(memory.found_losses)
    wanted = np.float32(min(worst_found, MOST_OPEN))  # the loss under which a feasible neighbour is noted
    best_score = np.float32(MOST_OPEN)
    best_move = (-1, -1)
    feasible = np.int32(0)
    for dropped in range(nothing + 1):
        if dropped < nothing and not (core.held[dropped] and memory.tabu_until[dropped] <= iteration):
            continue
        _score_additions(core, memory, dropped)

        # This first pass has no branches, so it vectorises, and mostly shows that there is nothing to look at.
        notable = np.int32(0)
        for added in range(len(excess)):
            is_feasible = excess[added] == ZERO
            loss = losses[added]
            feasible += np.int32(is_feasible & (loss < np.float32(MOST_OPEN)))
            notable += np.int32((loss + weight * excess[added] < best_score) | (is_feasible & (loss < wanted)))
        if not notable:
            continue

        for added in range(len(excess)):
            score = losses[added] + weight * excess[added]
            next_key = key ^ core.keys[dropped] ^ core.keys[added]
            if score < best_score and next_key != key and memory.visited[next_key % REMEMBERED] != next_key:
                best_score = score
                best_move = (dropped, added)
            if losses[added] < wanted and excess[added] == ZERO:
                wanted = np.float32(min(_note(core, memory, dropped, added, next_key), MOST_OPEN))
    return best_move[0], best_move[1], bool(feasible > 0)


@inner_kernel
def _score_additions(core: CoreProblem, memory: TabuMemory, dropped: int) -> None:
    """Score a drop with each addition: the loss goes into `changes[0]`, and Σ max(row, 0) into `excess`."""
    changes = memory.changes
    bases = memory.bases
    excess = memory.excess
    for row in range(len(bases)):
        bases[row] = core.levels[row] - core.slopes[row, dropped]

    losses = changes[0]
    slopes = core.slopes[0]
    pairs = core.pairs[0, dropped]
    loss = core.levels[0] - slopes[dropped]
    for added in range(len(excess)):
        losses[added] = loss + slopes[added] - pairs[added] + memory.barriers[added]
        excess[added] = ZERO

    for row in range(1, len(core.pairs)):  # the other rows' slopes never change
        curved = changes[row]
        slopes = core.slopes[row]
        pairs = core.pairs[row, dropped]
        for added in range(len(excess)):
            curved[added] = slopes[added] - pairs[added]

    for row in range(1, len(bases), ROWS_AT_ONCE):
        base_a = bases[row]
        base_b = bases[row + 1]
        base_c = bases[row + 2]
        base_d = bases[row + 3]
        changes_a = changes[row]
        changes_b = changes[row + 1]
        changes_c = changes[row + 2]
        changes_d = changes[row + 3]
        for added in range(len(excess)):
            first_two = max(base_a + changes_a[added], ZERO) + max(base_b + changes_b[added], ZERO)
            last_two = max(base_c + changes_c[added], ZERO) + max(base_d + changes_d[added], ZERO)
            excess[added] += first_two + last_two


@inner_kernel
def _note(core: CoreProblem, memory: TabuMemory, dropped: int, added: int, key: int) -> float:
    """Keep a feasible neighbour in place of the worst. Gives the loss that the next one has to beat."""
    place, worst = _highest(memory.found_losses)
    for at in range(KEPT):
        if memory.found_keys[at] == key:
            return worst
    memory.found_losses[place] = memory.changes[0, added]
    memory.found_keys[place] = key
    for column in range(len(core.held)):
        memory.found[place, column] = core.held[column] != (column in (dropped, added))
    _, worst = _highest(memory.found_losses)
    return worst


@inner_kernel
def _highest(values: Floats) -> tuple[int, float]:
    """Gives the place of the highest value, and that value."""
    place = 0
    highest = -math.inf
    for at in range(len(values)):
        if values[at] > highest:
            place = at
            highest = values[at]
    return place, highest
