"""A solution's figures: from its mean and variance, or on the scenarios."""

import math

from distsim.core.arrays import Floats, Records
from distsim.core.compiled import inner_kernel, kernel
from distsim.search.criteria import CERTAIN, MEAN, MOMENTS, OBJECTIVE, SHARE, sample_gain, surrogate, terms
from distsim.search.local.whole.overruns import PENALTIES, SCRATCH, assess_budgets
from distsim.search.local.whole.solution import IncrementalSolution

FINEST = 10**9  # as a count of scenarios, where they have chances of their own
LOGITS_A_SCORE = 1.7  # log odds of about this much make one standard score


@kernel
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
    criteria, now, values = solution.criteria, solution.now[0], solution.totals
    if len(solution.budgets):
        assess_budgets(solution)
    variance = now.variance if now.variance > now.negligible else 0.0
    synergy = now.mean - _catch_up(solution.items, solution.scenarios, values) if len(values) else 0.0
    if len(values) and now.has_random_penalty:
        values, penalties = solution.spending[SCRATCH], solution.spending[PENALTIES]
        for run in range(len(values)):
            values[run] = solution.totals[run] - penalties[run]
    now.breach, now.loss = now.excess, 0.0
    for at in range(len(criteria)):
        criterion = criteria[at]
        criterion.gain = surrogate(terms(criteria[at]), now.mean, variance)
        if criterion.kind != MOMENTS:
            gain = sample_gain(criteria[at], values, solution.chances, solution.scratch, synergy)
            if criterion.kind == SHARE:
                gain = _log_odds(
                    gain, FINEST if criterion.has_chances else criterion.scenarios, criterion.gain - criterion.offset
                )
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


@inner_kernel
def _log_odds(share: float, count: int, score: float) -> float:
    """A share of scenarios on the scale of a standard score. Where it is 0 or 1, the surrogate breaks ties."""
    lead = 0.0 if 0.5 < share * count < count - 0.5 else 0.1 * math.tanh(0.05 * score)
    return math.log((share * count + 0.5) / ((1 - share) * count + 0.5)) / LOGITS_A_SCORE + lead
