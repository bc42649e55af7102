"""The variable neighbourhood search: shake, repair, descend, accept."""

import math

from distsim.arrays import Bools, Floats, Ints, Words
from distsim.compiled import inner_kernel, kernel
from distsim.search.chance import below, biased, uniform
from distsim.search.whole.descent import descend, is_better, repair
from distsim.search.whole.keeper import Keeper
from distsim.search.whole.neighbourhood import LISTED, Moves, shortlist
from distsim.search.whole.steps import adopt, copy_out, flip, unlock
from distsim.search.whole.walker import Records, Walker

BLIND = 0.2  # the share of a shake's flips that ignore the ranking
TOLL_SPREAD = 2.0  # the prices of limits may be far out, so each crossing draws its own; success is learnt from


@kernel
def search(
    walker: Walker,
    moves: Moves,
    keeper: Keeper,
    base: Bools,
    state: Words,
    iterations: int,
    steps: int,
    sizes: Ints,
    bias: Floats,
    temperature: float,
) -> None:
    """Search from the portfolio `base`, and leave the last one accepted there.

    A shake grows through `sizes` while nothing improves. `temperature` is in units of the loss.
    """
    now, stage = walker.now[0], 0
    violation, loss = math.inf, math.inf
    for iteration in range(iterations + 1):
        adopt(walker, base)
        if iteration:
            _shake(walker, moves.listed, state, sizes[stage % len(sizes)], bias)
        # The shaken items stay locked for a first descent, which would otherwise just undo the shake.
        # Every other time it may cross the limits, since along their edge few moves are feasible.
        toll = iteration % 2 * math.exp(TOLL_SPREAD * (2.0 * uniform(state) - 1.0) ** 3)
        now.toll = toll
        for go_deep in (False, True):
            if iteration or go_deep:
                repair(walker)
                descend(walker, moves, keeper, steps, go_deep)
            now.toll = 0.0
            unlock(walker.items)
        stage = 0 if is_better(now.violation, now.loss, violation, loss) else stage + 1
        if toll > 0 and stage == 0:
            for at in range(len(walker.aims)):
                walker.aims[at].price *= math.sqrt(toll)
        leeway = -temperature * math.log(1.0 - uniform(state))
        if not iteration or is_better(now.violation, now.loss - leeway, violation, loss):
            violation, loss = now.violation, now.loss
            copy_out(walker.items, base)


@inner_kernel
def _shake(walker: Walker, listed: Records, state: Words, size: int, bias: Floats) -> None:
    """Add and drop in turn, by a geometric choice from the ranking (Juan et al.'s biased randomisation)."""
    items, beta, side = walker.items, bias[0] + (bias[1] - bias[0]) * uniform(state), int(uniform(state) < 0.5)
    shortlist(walker, listed)
    for turn in range(size):
        item = listed[(side + turn) % 2, biased(state, LISTED, beta)].item
        if item < 0 or items[item].locked or uniform(state) < BLIND:
            item = below(state, len(items))
        if items[item].free and not items[item].locked:
            flip(walker, item)
