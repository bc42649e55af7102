"""Variable neighbourhood search on one pool of items, with annealing acceptance and reheating."""

import math
from typing import NamedTuple

from distsim.arrays import Floats
from distsim.compiled import inline_kernel, kernel
from distsim.search.chance import uniform
from distsim.search.vns.descent import CLOCK, WORK, Arena, descend, improves, survey, try_move
from distsim.search.vns.screening import next_move
from distsim.search.vns.shaking import grow, rank_entrants, repair, shake
from distsim.search.vns.shelf import BASE, BEST, CURRENT, TRIAL, copy_slot, remember, weigh
from distsim.weights.aim import MISSED, Aim

FIRST_ATTEMPTS = 20  # to find a feasible start
NEIGHBOURHOODS = 6
COOLING = 0.97
REHEAT_AFTER = 60  # shakes without a new best


class Schedule(NamedTuple):
    iterations: int
    work: int  # the same limit in rough multiplications, which holds back large portfolios
    first_count: int  # how many items a start is grown to
    shakes: Floats  # as shares of the items held
    temperature: float  # as a share of the usual rise from one local optimum to the next


@inline_kernel
def _settle(arena: Arena, aim: Aim, tries: int, most_work: int) -> bool:
    """Repair, weigh and improve the current subset. False if it could not be made feasible."""
    is_feasible = repair(arena.universe, arena.rules, aim.level, arena.shelf, tries, arena.dice, arena.space.normal)
    arena.meters[WORK] += 20_000 if is_feasible else 2_000 * tries
    is_feasible = is_feasible and weigh(arena.universe, aim, arena.shelf, CURRENT, math.inf, arena.space)
    if is_feasible:
        descend(arena, aim, most_work)
    return is_feasible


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
def _rebase(arena: Arena, aim: Aim) -> bool:
    """Make the current portfolio the one that shakes start from. True if nothing can beat it."""
    copy_slot(arena.shelf, CURRENT, BASE)
    survey(arena, aim.level, BASE)
    rank_entrants(arena.screen, arena.shelf.counts[BASE], arena.dice)
    return _solves_relaxation(arena, aim)


@inline_kernel
def _collect_neighbours(arena: Arena, aim: Aim, most_work: int) -> None:
    """The runners-up are mostly one move from a better portfolio."""
    shelf, last = arena.shelf, len(arena.shelf.scores) - 1
    for slot in range(BEST, min(last, BEST + NEIGHBOURHOODS)):
        if shelf.scores[slot] == math.inf or arena.meters[WORK] > most_work:
            break
        copy_slot(shelf, slot, BASE)
        survey(arena, aim.level, BASE)
        for _ in range(3 * (last - slot)):
            place, item, change = next_move(arena.screen, shelf.counts[BASE])
            if change == math.inf or (aim.is_plain and shelf.scores[BASE] + 2.0 * change > shelf.scores[last]):
                break
            if try_move(arena, aim, BASE, place, item, shelf.scores[last]) > 0:
                remember(shelf, TRIAL)


@kernel
def anneal(arena: Arena, aim: Aim, schedule: Schedule) -> bool:
    """Search from the subset in the current slot, on a cleared arena. True if the best is proved best of the pool."""
    shelf, dice, rules = arena.shelf, arena.dice, arena.rules
    grow(rules, shelf, schedule.first_count, arena.meters[CLOCK], dice)
    is_proved, heat, usual_rise = False, schedule.temperature, 0.0
    shakes = neighbourhood = stalled = 0
    for attempt in range(FIRST_ATTEMPTS + schedule.iterations):
        best, has_base = shelf.scores[BEST], shelf.scores[BASE] < math.inf
        if has_base:
            if is_proved or shakes == schedule.iterations or arena.meters[WORK] >= schedule.work:
                break
            copy_slot(shelf, BASE, CURRENT)
            shakes += 1
        size = max(int(schedule.shakes[neighbourhood] * shelf.counts[CURRENT] + uniform(dice.state)), 1)
        if attempt:
            shake(rules, shelf, size, arena.meters[CLOCK], dice)
        neighbourhood, stalled, heat = (neighbourhood + 1) % len(schedule.shakes), stalled + 1, heat * COOLING
        tries = 100 + (10 * size if has_base else 4 * len(rules.forced))
        is_feasible = _settle(arena, aim, tries, (2 if has_base else 20) * schedule.work)
        if is_feasible and not (has_base and shelf.keys[CURRENT] == shelf.keys[BASE]):
            rise = shelf.scores[CURRENT] - shelf.scores[BASE]
            if 0.0 < rise < 0.5 * MISSED:
                usual_rise = rise if usual_rise == 0.0 else 0.9 * usual_rise + 0.1 * rise
            if rise <= -heat * usual_rise * math.log(1.0 - uniform(dice.state)):
                neighbourhood, is_proved = 0, _rebase(arena, aim)
        if improves(shelf.scores[BEST], best):
            stalled = 0
        elif stalled % REHEAT_AFTER == 0:
            heat = schedule.temperature
    if schedule.iterations:
        _collect_neighbours(arena, aim, arena.meters[WORK] + schedule.work // 4)
    return is_proved
