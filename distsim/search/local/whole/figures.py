"""A solution's figures: from its mean and variance, or on the scenarios."""

import math

from distsim.core.arrays import Floats, Records
from distsim.core.compiled import inner_kernel, kernel
from distsim.search.criteria import CERTAIN, MEAN, MOMENTS, OBJECTIVE, SHARE, sample_gain, surrogate, terms
from distsim.search.local.whole.budgets.overruns import assess_budgets
from distsim.search.local.whole.solution import PENALTIES, SCRATCH, IncrementalSolution

FINEST = 10**9  # as a count of scenarios, where they have chances of their own
LOGITS_A_SCORE = 1.7  # log odds of about this much make one standard score
# Ties between shares of 0, or of 1, are broken by at most this lead, which rises gently with the surrogate.
MOST_LEAD = 0.1
LEAD_SLOPE = 0.05


@kernel
def slopes(criteria: Records, at: int, mean: float, variance: float) -> tuple[float, float]:
    """Gives a surrogate's slopes in the mean and in the variance, which must be above zero."""
    criterion = criteria[at]
    sd = math.sqrt(variance)
    if criterion.is_score:
        return 1.0 / sd, (criterion.parameter - mean) / (2.0 * sd * variance)
    return criterion.of_mean, -criterion.of_variance - criterion.of_sd / (2.0 * sd)


@inner_kernel
def lagrangian_slopes(criteria: Records, mean: float, variance: float) -> tuple[float, float]:
    """Gives the slopes of Σ (weight + dual) × surrogate in the mean and in the variance."""
    by_mean = 0.0
    by_variance = 0.0
    for at in range(len(criteria)):
        mean_slope, variance_slope = slopes(criteria, at, mean, variance)
        pull = criteria[at].weight + criteria[at].dual
        by_mean += pull * mean_slope
        by_variance += pull * variance_slope
    return by_mean, by_variance


@inner_kernel
def limit_shortfall(criteria: Records, mean: float, variance: float) -> float:
    """Gives by how much the surrogates miss the limits, in typical items."""
    total = 0.0
    for at in range(len(criteria)):
        criterion = criteria[at]
        if criterion.bound > -math.inf:
            total += max(criterion.bound - surrogate(terms(criterion), mean, variance), 0.0) / criterion.scale
    return total


@inner_kernel
def assess(solution: IncrementalSolution) -> None:
    """Work out the gains, violation and loss."""
    criteria = solution.criteria
    now = solution.now[0]
    if len(solution.budgets):
        assess_budgets(solution)
    variance = now.variance if now.variance > now.negligible else 0.0

    values = solution.totals
    synergy = 0.0
    if len(values):
        synergy = now.mean - _catch_up(solution.items, solution.scenarios, values)
        if now.has_random_penalty:
            values = solution.spending[SCRATCH]
            penalties = solution.spending[PENALTIES]
            for run in range(len(values)):
                values[run] = solution.totals[run] - penalties[run]

    now.breach = now.excess
    now.loss = 0.0
    for at in range(len(criteria)):
        criterion = criteria[at]
        criterion.gain = surrogate(terms(criterion), now.mean, variance)
        if criterion.kind != MOMENTS:
            gain = sample_gain(criterion, values, solution.chances, solution.scratch, synergy, now.mean, variance)
            if criterion.kind == SHARE:
                count = FINEST if criterion.has_chances else criterion.scenarios
                gain = _log_odds(gain, count, criterion.gain - criterion.offset)
            criterion.error = gain - criterion.gain if abs(criterion.gain) != CERTAIN else 0.0
            criterion.gain = gain
        now.loss -= (criterion.weight + now.penalty * criterion.dual) * criterion.gain
        if at > MEAN and criterion.gain < criterion.bound:
            now.breach += (criterion.bound - criterion.gain) / criterion.scale

    now.risk = -criteria[OBJECTIVE].gain
    if now.penalty:
        now.violation = now.excess
    else:
        now.violation = now.breach + max(criteria[MEAN].bound - now.mean, 0.0) / criteria[MEAN].scale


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
            entry.counted = entry.share
            values = scenarios[entry.scenario_row]
            for at in range(len(totals)):
                totals[at] += amount * values[at]
    return mean


@inner_kernel
def _log_odds(share: float, count: int, score: float) -> float:
    """Puts a share of scenarios on the scale of a standard score. Where it is 0 or 1, the surrogate breaks ties."""
    reached = share * count
    missed = (1 - share) * count
    lead = 0.0 if 0.5 < reached < count - 0.5 else MOST_LEAD * math.tanh(LEAD_SLOPE * score)
    return math.log((reached + 0.5) / (missed + 0.5)) / LOGITS_A_SCORE + lead
