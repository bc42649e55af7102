"""A walker's figures: from its mean and variance, or on the scenarios."""

import math
from typing import Any

from distsim.arrays import Floats
from distsim.compiled import inner_kernel, inner_vector_kernel
from distsim.search.whole.walker import CVAR, EQUIVALENT, MEAN, MOMENTS, OBJECTIVE, ODDS, Records, Walker

Terms = tuple[float, float, float, float, float, bool]

CERTAIN = 1e9  # the score of a value without risk
LOGITS_A_SCORE = 1.7  # log odds of about this much make one standard score


@inner_kernel
def terms(aim: Any) -> Terms:
    """Plain numbers, which a loop over many moves can hold in registers."""
    return aim.of_mean, aim.of_sd, aim.of_variance, aim.offset, aim.parameter, aim.is_score != 0


@inner_kernel
def stand_in(aim: Terms, mean: float, variance: float) -> float:
    """An aim's gain if the value were normal. A probability is ranked by its standard score."""
    of_mean, of_sd, of_variance, offset, target, is_score = aim
    if is_score:
        if variance <= 0:
            return CERTAIN if mean >= target - 1e-12 * abs(mean) else -CERTAIN
        return (mean - target) / math.sqrt(variance) + offset
    gain = of_mean * mean - of_variance * variance + offset
    return gain - of_sd * math.sqrt(max(variance, 0.0)) if of_sd else gain


@inner_kernel
def slopes(aims: Records, at: int, mean: float, variance: float) -> tuple[float, float]:
    """The stand-in's slopes in the mean and in the variance, which must be above zero."""
    aim, sd = aims[at], math.sqrt(variance)
    if aim.is_score:
        return 1.0 / sd, (aim.parameter - mean) / (2.0 * sd * variance)
    return aim.of_mean, -aim.of_variance - aim.of_sd / (2.0 * sd)


@inner_kernel
def shortfall(aims: Records, mean: float, variance: float) -> float:
    """By how much the stand-ins miss the limits, in typical items."""
    total = 0.0
    for at in range(len(aims)):
        if aims[at].bound > -math.inf:
            total += max(aims[at].bound - stand_in(terms(aims[at]), mean, variance), 0.0) / aims[at].scale
    return total


@inner_kernel
def assess(walker: Walker) -> None:
    """Work out the gains, violation and loss."""
    aims, now = walker.aims, walker.now[0]
    variance = now.variance if now.variance > now.negligible else 0.0
    synergy = now.mean - _catch_up(walker.items, walker.scenarios, walker.totals[0]) if walker.totals.shape[1] else 0.0
    now.breach, now.loss = now.excess, 0.0
    for at in range(len(aims)):
        aim = aims[at]
        aim.gain = stand_in(terms(aims[at]), now.mean, variance)
        if aim.kind != MOMENTS:
            gain = _on_scenarios(aims, at, walker.totals[0], walker.totals[1], synergy)
            aim.error = gain - aim.gain if abs(aim.gain) != CERTAIN else 0.0
            aim.gain = gain
        now.loss -= (aim.weight + now.toll * aim.price) * aim.gain
        if at > MEAN and aim.gain < aim.bound:
            now.breach += (aim.bound - aim.gain) / aim.scale
    now.risk = -aims[OBJECTIVE].gain
    now.violation = now.breach + max(aims[MEAN].bound - now.mean, 0.0) / aims[MEAN].scale
    if now.toll:
        now.violation = now.excess


@inner_kernel
def calibrate(aims: Records) -> None:
    """Make the stand-ins exact at the portfolio last assessed."""
    for at in range(len(aims)):
        aims[at].offset += aims[at].error
        aims[at].error = 0.0


@inner_kernel
def _catch_up(items: Records, scenarios: Floats, totals: Floats) -> float:
    """Bring the scenario totals up to date. Gives the mean without synergies."""
    mean = 0.0
    for item in range(len(items)):
        entry = items[item]
        mean += entry.share * entry.mean
        amount = entry.share - entry.counted
        if amount != 0:
            entry.counted, values = entry.share, scenarios[item]
            for at in range(len(totals)):
                totals[at] += amount * values[at]
    return mean


@inner_vector_kernel
def _on_scenarios(aims: Records, at: int, values: Floats, scratch: Floats, synergy: float) -> float:
    aim, count, total = aims[at], len(values), 0.0
    if aim.kind == ODDS:
        needed = aim.parameter - synergy - 1e-11 * (abs(aim.parameter) + aims[MEAN].scale)
        for run in range(count):
            total += values[run] >= needed
        # Where all scenarios or none reach the target, the stand-in still tells portfolios apart.
        lead = 0.0 if 0 < total < count else 0.1 * math.tanh(0.05 * (aim.gain - aim.offset))
        return math.log((total + 0.5) / (count - total + 0.5)) / LOGITS_A_SCORE + lead
    low = _ranked(values, scratch, aim.position)
    if aim.kind == CVAR:
        for run in range(count):
            total += max(low - values[run], 0.0)
        return synergy + low - total / (aim.parameter * count)
    if aim.kind == EQUIVALENT:  # its position is 0, so no exponent is above zero
        aversion = aim.parameter
        for run in range(count):
            total += _expm1(aversion * (low - values[run]))
        return synergy + low - math.log1p(total / count) / aim.parameter
    return synergy + low


@inner_kernel
def _expm1(exponent: float) -> float:
    """exp(x) - 1 for x ≤ 0, by a series and eight doublings. Unlike the library's, this vectorises."""
    x = max(exponent, -40.0) * (1 / 256)
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    less_one = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    for _ in range(8):
        less_one *= less_one + 2.0
    return less_one


@inner_kernel
def _ranked(values: Floats, scratch: Floats, position: int) -> float:
    """The value at a position of the sorted order: quickselect without branches, and quick on ties."""
    count = len(values)
    while True:
        pivot, lower, equal = values[(count * 5) // 13], 0, 0
        for at in range(count):
            lower += values[at] < pivot
            equal += values[at] == pivot
        if lower <= position < lower + equal or not equal:
            return pivot
        side, kept = (-1.0 if position < lower else 1.0), 0
        for at in range(count):
            value = values[at]
            scratch[kept] = value
            kept += side * (value - pivot) > 0
        position -= lower + equal if side > 0 else 0
        values, count = scratch, kept
