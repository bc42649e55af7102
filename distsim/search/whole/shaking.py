"""The variable neighbourhood search: shake, repair, descend, accept."""

import math

from distsim.arrays import Bools, Floats, Ints, Words
from distsim.compiled import kernel
from distsim.search.chance import below, biased, uniform
from distsim.search.whole.descent import descend, is_better, repair
from distsim.search.whole.keeper import Keeper
from distsim.search.whole.neighbourhood import LISTED, Moves, shortlist
from distsim.search.whole.steps import copy_out, flip, shift, unlock
from distsim.search.whole.walker import Records, Walker

BLIND = 0.2  # the share of a shake's flips that ignore the ranking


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
    """Search from the walker's portfolio, and leave the last one accepted in `base`.

    A shake grows through `sizes` while nothing improves. `temperature` is in units of the loss.
    """
    now, stage = walker.now[0], 0
    violation, loss, key = math.inf, math.inf, 0
    for iteration in range(iterations + 1):
        if iteration:
            _shake(walker, moves.listed, state, sizes[stage % len(sizes)], bias)
        repair(walker)
        # The shaken items stay locked for a first descent, which would otherwise just undo the shake.
        for go_deep in (False, True):
            if go_deep:
                unlock(walker.items)
            if iteration or go_deep:
                descend(walker, moves, keeper, steps, go_deep)
        stage = 0 if is_better(now.violation, now.loss, violation, loss) else stage + 1
        leeway = -temperature * math.log(1.0 - uniform(state))
        if not iteration or is_better(now.violation, now.loss - leeway, violation, loss):
            violation, loss, key = now.violation, now.loss, now.key
            copy_out(walker.items, base)
        elif now.key != key:
            _return_to(walker, base)


@kernel
def _shake(walker: Walker, listed: Records, state: Words, size: int, bias: Floats) -> None:
    """Add and drop in turn, by a geometric choice from the ranking (Juan et al.'s biased randomisation)."""
    items, beta, side = walker.items, bias[0] + (bias[1] - bias[0]) * uniform(state), below(state, 2)
    shortlist(walker, listed)
    for turn in range(size):
        item = listed[(side + turn) % 2, biased(state, LISTED, beta)].item
        if item < 0 or items[item].locked or uniform(state) < BLIND:
            item = below(state, len(items))
        if items[item].free and not items[item].locked:
            flip(walker, item)


@kernel
def _return_to(walker: Walker, genome: Bools) -> None:
    for item in range(len(genome)):
        amount = genome[item] - walker.items[item].share
        if amount != 0:
            shift(walker, item, amount)
