"""The variable neighbourhood search: shake, repair, descend, accept."""

import math

from distsim.core.arrays import Bools, Floats, Ints, Records, Words
from distsim.core.compiled import inner_kernel, kernel
from distsim.core.random_numbers import below, biased, uniform
from distsim.search.acceptance import accepted_rise
from distsim.search.local.elite_set import EliteSet
from distsim.search.local.whole.descent import descend, is_better, repair
from distsim.search.local.whole.neighbourhood import MoveLists, shortlist
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.search.local.whole.steps import adopt, clear_tabu, copy_out, flip
from distsim.search.local.whole.tuning import BLIND, LISTED, PENALTY_SPREAD


@kernel
def shake_and_descend(
    solution: IncrementalSolution,
    moves: MoveLists,
    elite: EliteSet,
    incumbent: Bools,
    state: Words,
    iterations: int,
    steps: int,
    sizes: Ints,
    bias: Floats,
    temperature: float,
) -> None:
    """Search from the `incumbent`, and leave the last portfolio accepted in its place.

    A shake grows through `sizes` while nothing improves. `temperature` is in units of the loss.
    """
    now = solution.now[0]
    stalled = 0
    violation = math.inf  # of the incumbent
    loss = math.inf
    for iteration in range(iterations + 1):
        is_shaken = iteration > 0
        adopt(solution, incumbent)
        if is_shaken:
            _shake(solution, moves.listed, state, sizes[stalled % len(sizes)], bias)

        # The shaken items stay tabu for a first descent, which would otherwise just undo the shake.
        # Every other time it may cross the limits at a penalty (strategic oscillation), since
        # along their edge few moves are feasible.
        luck = 2.0 * uniform(state) - 1.0
        penalty = math.exp(PENALTY_SPREAD * luck**3) if iteration % 2 else 0.0
        now.penalty = penalty
        for go_deep in (False, True):
            if is_shaken or go_deep:
                repair(solution)
                descend(solution, moves, elite, steps, go_deep)
            now.penalty = 0.0
            clear_tabu(solution.items)

        stalled = 0 if is_better(now.violation, now.loss, violation, loss) else stalled + 1
        if penalty > 0 and stalled == 0:  # that penalty helped, so the duals go halfway toward it
            for at in range(len(solution.criteria)):
                solution.criteria[at].dual *= math.sqrt(penalty)

        leeway = accepted_rise(state, temperature)
        if not is_shaken or is_better(now.violation, now.loss - leeway, violation, loss):
            violation = now.violation
            loss = now.loss
            copy_out(solution.items, incumbent)


@inner_kernel
def _shake(solution: IncrementalSolution, listed: Records, state: Words, size: int, bias: Floats) -> None:
    """Add and drop in turn, by a geometric choice from the ranking (Juan et al.'s biased randomisation)."""
    items = solution.items
    beta = bias[0] + (bias[1] - bias[0]) * uniform(state)
    first_side = int(uniform(state) < 0.5)
    shortlist(solution, listed)
    for turn in range(size):
        item = listed[(first_side + turn) % 2, biased(state, LISTED, beta)].item
        if item < 0 or items[item].tabu or uniform(state) < BLIND:
            item = below(state, len(items))
        if items[item].free and not items[item].tabu:
            flip(solution, item)
