"""Variable neighbourhood search on one pool of items, with annealing acceptance and reheating."""

import math
from typing import NamedTuple

import numpy as np

from distsim.arrays import Floats
from distsim.compiled import inline_kernel, inner_kernel, kernel
from distsim.search.chance import uniform
from distsim.search.vns.descent import CLOCK, WORK, Arena, descend, improves, survey, try_move
from distsim.search.vns.screening import next_move
from distsim.search.vns.shaking import grow, rank_entrants, repair, shake
from distsim.search.vns.shelf import BASE, BEST, CURRENT, TRIAL, copy_slot, remember, weigh
from distsim.weights.aim import MISSED, Aim

COOLING = 0.97
REHEAT_AFTER = 60  # shakes without a new best


class Schedule(NamedTuple):
    iterations: int
    work: int  # the same limit in rough multiplications, which holds back large portfolios
    first_count: int  # how many items a start is grown to
    shakes: Floats  # as shares of the items held
    temperature: float  # as a share of the usual rise from one local optimum to the next


@inner_kernel
def _settle(arena: Arena, aim: Aim, tries: int, most_work: int) -> bool:
    """Repair, weigh and improve the current subset. False if it could not be made feasible."""
    shelf = arena.shelf
    arena.meters[WORK] += 20_000
    if not repair(arena.universe, arena.rules, aim.level, shelf, tries, arena.dice, arena.space.normal):
        arena.meters[WORK] += 200 * tries
        return False
    if not weigh(arena.universe, aim, shelf, CURRENT, math.inf, arena.space):
        return False
    descend(arena, aim, most_work)
    return True


@inline_kernel
def _begin(arena: Arena, aim: Aim, schedule: Schedule, most_work: int) -> bool:
    size = len(arena.rules.forced)
    grow(arena.rules, arena.shelf, schedule.first_count, arena.meters[CLOCK], arena.dice)
    for attempt in range(20):
        if _settle(arena, aim, 200 + 4 * size, most_work):
            return True
        shake(arena.rules, arena.shelf, 1 + attempt % 4, arena.meters[CLOCK], arena.dice)
        arena.meters[CLOCK] += size
    return False


@inline_kernel
def _rebase(arena: Arena, slot: int) -> None:
    copy_slot(arena.shelf, slot, BASE)
    survey(arena, BASE)
    rank_entrants(arena.screen, arena.shelf.counts[BASE], arena.dice)


@inline_kernel
def _solves_relaxation(arena: Arena, aim: Aim) -> bool:
    """Whether the surveyed base would be optimal even with no floors or counts, so that nothing can beat it."""
    slopes, tolerance = arena.screen.slopes, 1e-9 * arena.shelf.variances[BASE] + 1e-13
    wanted = 0
    for item in range(len(slopes)):
        wanted += slopes[item] < -tolerance
    for item in arena.shelf.items[BASE, : arena.shelf.counts[BASE]]:
        wanted -= slopes[item] < -tolerance
        if slopes[item] > tolerance and not arena.rules.forced[item]:
            return False
    return aim.is_plain and wanted == 0


@inline_kernel
def _collect_neighbours(arena: Arena, aim: Aim) -> None:
    """The runners-up are mostly one move from the best."""
    shelf, last = arena.shelf, len(arena.shelf.scores) - 1
    _rebase(arena, BEST)
    for _ in range(4 * (last - BEST)):
        place, item, change = next_move(arena.screen, shelf.counts[BASE])
        if change < math.inf and try_move(arena, aim, BASE, place, item, shelf.scores[last]) > 0:
            remember(shelf, TRIAL)


@kernel
def anneal(arena: Arena, aim: Aim, schedule: Schedule) -> bool:
    """Search from the subset in the current slot. True if the best is proved best of the pool."""
    shelf, dice = arena.shelf, arena.dice
    for spot in range(len(arena.optima)):
        arena.optima[spot] = np.uint64(0)
    for slot in range(len(shelf.scores)):
        shelf.scores[slot] = math.inf
    most_work = arena.meters[WORK] + schedule.work
    if not _begin(arena, aim, schedule, most_work + 20 * schedule.work):
        return False
    _rebase(arena, CURRENT)
    is_proved = _solves_relaxation(arena, aim)
    neighbourhood, stalled, heat, usual_rise = 0, 0, schedule.temperature, 0.0
    for _ in range(schedule.iterations):
        if is_proved or arena.meters[WORK] >= most_work:
            break
        best = shelf.scores[BEST]
        copy_slot(shelf, BASE, CURRENT)
        size = max(int(schedule.shakes[neighbourhood] * shelf.counts[BASE] + uniform(dice.state)), 1)
        shake(arena.rules, shelf, size, arena.meters[CLOCK], dice)
        neighbourhood, stalled, heat = (neighbourhood + 1) % len(schedule.shakes), stalled + 1, heat * COOLING
        if _settle(arena, aim, 100 + 10 * size, most_work + schedule.work) and shelf.keys[CURRENT] != shelf.keys[BASE]:
            rise = shelf.scores[CURRENT] - shelf.scores[BASE]
            if 0.0 < rise < 0.5 * MISSED:
                usual_rise = rise if usual_rise == 0.0 else 0.9 * usual_rise + 0.1 * rise
            if rise <= -heat * usual_rise * math.log(1.0 - uniform(dice.state)):
                _rebase(arena, CURRENT)
                neighbourhood, is_proved = 0, _solves_relaxation(arena, aim)
        if improves(shelf.scores[BEST], best):
            stalled = 0
        elif stalled % REHEAT_AFTER == 0:
            heat = schedule.temperature
    if len(shelf.scores) > BEST + 1:
        _collect_neighbours(arena, aim)
    return is_proved
