"""A solution's figures: from its mean and variance, or on the scenarios."""

import math
from typing import Any

from distsim.core.arrays import Floats
from distsim.core.compiled import inner_kernel, inner_vector_kernel
from distsim.search.local.whole.solution import (
    CVAR,
    EQUIVALENT,
    MEAN,
    MOMENTS,
    OBJECTIVE,
    ODDS,
    IncrementalSolution,
    Records,
)

Terms = tuple[float, float, float, float, float, bool]

CERTAIN = 1e9  # the score of a value without risk
LOGITS_A_SCORE = 1.7  # log odds of about this much make one standard score


@inner_kernel
def terms(criterion: Any) -> Terms:
    """Plain numbers, which a loop over many moves can hold in registers."""
    return (
        criterion.of_mean,
        criterion.of_sd,
        criterion.of_variance,
        criterion.offset,
        criterion.parameter,
        criterion.is_score != 0,
    )


@inner_kernel
def surrogate(criterion: Terms, mean: float, variance: float) -> float:
    """An criterion's gain if the value were normal. A probability is ranked by its standard score."""
    of_mean, of_sd, of_variance, offset, target, is_score = criterion
    if is_score:
        if variance <= 0:
            return CERTAIN if mean >= target - 1e-12 * abs(mean) else -CERTAIN
        return (mean - target) / math.sqrt(variance) + offset
    gain = of_mean * mean - of_variance * variance + offset
    return gain - of_sd * math.sqrt(max(variance, 0.0)) if of_sd else gain


@inner_kernel
def slopes(criteria: Records, at: int, mean: float, variance: float) -> tuple[float, float]:
    """The surrogate's slopes in the mean and in the variance, which must be above zero."""
    criterion, sd = criteria[at], math.sqrt(variance)
    if criterion.is_score:
        return 1.0 / sd, (criterion.parameter - mean) / (2.0 * sd * variance)
    return criterion.of_mean, -criterion.of_variance - criterion.of_sd / (2.0 * sd)


@inner_kernel
def shortfall(criteria: Records, mean: float, variance: float) -> float:
    """By how much the surrogates miss the limits, in typical items."""
    total = 0.0
    for at in range(len(criteria)):
        if criteria[at].bound > -math.inf:
            total += max(criteria[at].bound - surrogate(terms(criteria[at]), mean, variance), 0.0) / criteria[at].scale
    return total


@inner_kernel
def assess(solution: IncrementalSolution) -> None:
    """Work out the gains, violation and loss."""
    criteria, now = solution.criteria, solution.now[0]
    variance = now.variance if now.variance > now.negligible else 0.0
    synergy = (
        now.mean - _catch_up(solution.items, solution.scenarios, solution.totals[0])
        if solution.totals.shape[1]
        else 0.0
    )
    now.breach, now.loss = now.excess, 0.0
    for at in range(len(criteria)):
        criterion = criteria[at]
        criterion.gain = surrogate(terms(criteria[at]), now.mean, variance)
        if criterion.kind != MOMENTS:
            gain = _on_scenarios(criteria, at, solution.totals[0], solution.totals[1], synergy)
            criterion.error = gain - criterion.gain if abs(criterion.gain) != CERTAIN else 0.0
            criterion.gain = gain
        now.loss -= (criterion.weight + now.penalty * criterion.dual) * criterion.gain
        if at > MEAN and criterion.gain < criterion.bound:
            now.breach += (criterion.bound - criterion.gain) / criterion.scale
    now.risk = -criteria[OBJECTIVE].gain
    now.violation = now.breach + max(criteria[MEAN].bound - now.mean, 0.0) / criteria[MEAN].scale
    if now.penalty:
        now.violation = now.excess


@inner_kernel
def calibrate(criteria: Records) -> None:
    """Make the surrogates exact at the portfolio last assessed."""
    for at in range(len(criteria)):
        criteria[at].offset += criteria[at].error
        criteria[at].error = 0.0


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
def _on_scenarios(criteria: Records, at: int, values: Floats, scratch: Floats, synergy: float) -> float:
    criterion, count, total = criteria[at], len(values), 0.0
    if criterion.kind == ODDS:
        needed = criterion.parameter - synergy - 1e-11 * (abs(criterion.parameter) + criteria[MEAN].scale)
        for run in range(count):
            total += values[run] >= needed
        # Where all scenarios or none reach the target, the surrogate still tells portfolios apart.
        lead = 0.0 if 0 < total < count else 0.1 * math.tanh(0.05 * (criterion.gain - criterion.offset))
        return math.log((total + 0.5) / (count - total + 0.5)) / LOGITS_A_SCORE + lead
    low = _ranked(values, scratch, criterion.position)
    if criterion.kind == CVAR:
        for run in range(count):
            total += max(low - values[run], 0.0)
        return synergy + low - total / (criterion.parameter * count)
    if criterion.kind == EQUIVALENT:  # its position is 0, so no exponent is above zero
        aversion = criterion.parameter
        for run in range(count):
            total += _expm1(aversion * (low - values[run]))
        return synergy + low - math.log1p(total / count) / criterion.parameter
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
