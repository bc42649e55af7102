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
from distsim.search.local.whole.core_problem import CoreProblem, flip

Singles = NDArray[np.float32]

LANES, ROWS_AT_ONCE = 32, 4  # the arrays are padded to multiples of these, for vector instructions
KEPT = 16
REMEMBERED = 1 << 14
LONGEST_TENURE = 3
PATIENCE = 100  # iterations without a feasible neighbour, after which the penalty rises
RISE = 1.25
CLOSED = 1e30
ZERO = np.float32(0.0)


class Memory(NamedTuple):
    found: Bools  # the best feasible points
    found_losses: Floats  # infinite for an unused place
    found_keys: Ints
    visited: Ints
    tabu_until: Ints
    barriers: Floats  # CLOSED for a column that may not be added now
    changes: Singles  # the slopes, once the item being tried has been dropped
    bases: Singles  # the levels, likewise
    excess: Singles


def feasible_points(core: CoreProblem, start: Bools, state: Words, iterations: int, penalty: float) -> Bools:
    """The best points met in a search from `start`, best first. The last column of padding stands for no item."""
    size, rows = len(core.held), len(core.levels)
    extra_rows, extra = -(rows - 1) % ROWS_AT_ONCE, -(size + 1) % LANES + 1
    padded = CoreProblem(
        np.pad(core.held, (0, extra)),
        np.pad(core.keys, (0, extra)),
        np.pad(core.levels, (0, extra_rows)),
        np.pad(core.slopes, ((0, extra_rows), (0, extra))),
        np.pad(core.pairs, ((0, 0), (0, extra), (0, extra))),
    )
    width = size + extra
    memory = Memory(
        *(np.zeros((KEPT, width), dtype=bool), np.full(KEPT, np.inf), np.zeros(KEPT, dtype=np.int64)),
        *(np.zeros(REMEMBERED, dtype=np.int64), np.zeros(width, dtype=np.int64), np.zeros(width)),
        *(padded.slopes.astype(np.float32), padded.levels.astype(np.float32), np.zeros(width, dtype=np.float32)),
    )
    _search(padded, memory, np.flatnonzero(start != core.held), state, iterations, penalty)
    order = np.argsort(memory.found_losses, kind="stable")[: np.isfinite(memory.found_losses).sum()]
    return memory.found[order, :size]


@kernel
def _search(core: CoreProblem, memory: Memory, flips: Ints, state: Words, iterations: int, penalty: float) -> None:
    key, lowest, feasible_at = 1, penalty, 0
    for at in range(len(flips)):
        flip(core, flips[at])
        key ^= core.keys[flips[at]]
    for iteration in range(1, iterations + 1):
        dropped, added, has_feasible = _best_move(core, memory, key, iteration, penalty)
        if dropped < 0:
            return
        for column in (dropped, added):
            if core.keys[column]:
                flip(core, column)
                key ^= core.keys[column]
                memory.tabu_until[column] = iteration + 1 + below(state, LONGEST_TENURE)
        memory.visited[key % REMEMBERED] = key
        if has_feasible:
            feasible_at, penalty = iteration, max(penalty / RISE**0.1, lowest)
        elif iteration - feasible_at >= PATIENCE:
            feasible_at, penalty = iteration, penalty * RISE


@inner_kernel
def _best_move(core: CoreProblem, memory: Memory, key: int, iteration: int, penalty: float) -> tuple[int, int, bool]:
    """The columns to drop and to add, or -1 if all moves are tabu; and whether any neighbour was feasible."""
    nothing, weight = len(core.held) - 1, np.float32(penalty)
    for column in range(nothing):
        is_open = core.keys[column] != 0 and not core.held[column] and memory.tabu_until[column] <= iteration
        memory.barriers[column] = 0.0 if is_open else CLOSED
    best, move, feasible = np.float32(CLOSED / 2), (-1, -1), np.int32(0)
    wanted = np.float32(min(_highest(memory.found_losses)[1], CLOSED / 2))
    losses, excess = memory.changes[0], memory.excess
    for dropped in range(nothing + 1):
        if dropped < nothing and not (core.held[dropped] and memory.tabu_until[dropped] <= iteration):
            continue
        _score_additions(core, memory, dropped)
        notable = np.int32(0)
        for added in range(len(excess)):
            is_feasible, loss = excess[added] == ZERO, losses[added]
            feasible += np.int32(is_feasible & (loss < np.float32(CLOSED / 2)))
            notable += np.int32((loss + weight * excess[added] < best) | (is_feasible & (loss < wanted)))
        for added in range(len(excess) if notable else 0):
            score, after = losses[added] + weight * excess[added], key ^ core.keys[dropped] ^ core.keys[added]
            if score < best and after != key and memory.visited[after % REMEMBERED] != after:
                best, move = score, (dropped, added)
            if losses[added] < wanted and excess[added] == ZERO:
                wanted = np.float32(min(_note(core, memory, dropped, added, after), CLOSED / 2))
    return move[0], move[1], bool(feasible > 0)


@inner_kernel
def _score_additions(core: CoreProblem, memory: Memory, dropped: int) -> None:
    """For a drop with each addition: the loss into `changes[0]`, and Σ max(row, 0) into `excess`."""
    changes, bases, excess = memory.changes, memory.bases, memory.excess
    for row in range(len(bases)):
        bases[row] = core.levels[row] - core.slopes[row, dropped]
    losses, slopes, pairs = changes[0], core.slopes[0], core.pairs[0, dropped]
    loss = core.levels[0] - slopes[dropped]
    for added in range(len(excess)):
        losses[added], excess[added] = loss + slopes[added] - pairs[added] + memory.barriers[added], ZERO
    for row in range(1, len(core.pairs)):
        curved, slopes, pairs = changes[row], core.slopes[row], core.pairs[row, dropped]
        for added in range(len(excess)):
            curved[added] = slopes[added] - pairs[added]
    for row in range(1, len(bases), ROWS_AT_ONCE):
        a, b, c, d = bases[row], bases[row + 1], bases[row + 2], bases[row + 3]
        of_a, of_b, of_c, of_d = changes[row], changes[row + 1], changes[row + 2], changes[row + 3]
        for at in range(len(excess)):
            first, second = max(a + of_a[at], ZERO) + max(b + of_b[at], ZERO), max(c + of_c[at], ZERO)
            excess[at] += first + (second + max(d + of_d[at], ZERO))


@inner_kernel
def _note(core: CoreProblem, memory: Memory, dropped: int, added: int, key: int) -> float:
    """Keep a feasible neighbour in place of the worst. Gives the loss that the next one has to beat."""
    place, worst = _highest(memory.found_losses)
    for at in range(KEPT):
        if memory.found_keys[at] == key:
            return worst
    memory.found_losses[place], memory.found_keys[place] = memory.changes[0, added], key
    for column in range(len(core.held)):
        memory.found[place, column] = core.held[column] != (column in (dropped, added))
    return _highest(memory.found_losses)[1]


@inner_kernel
def _highest(values: Floats) -> tuple[int, float]:
    place, highest = 0, -math.inf
    for at in range(len(values)):
        if values[at] > highest:
            place, highest = at, values[at]
    return place, highest
