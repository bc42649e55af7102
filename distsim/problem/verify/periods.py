"""Keys that are for one period of a history, where the user may have had a year in mind."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import CVAR, LIMIT_KEYS, QUANTILE, TRACKING_ERROR, VARIANCE
from distsim.problem.problem import Problem
from distsim.records import RunRecord

_SEMIDEVIATION = "semideviation"
_CDAR = "cdar"
_MOST_LIKELY_A_YEAR = 0.6  # of a rate
# Over n independent periods, each of these risks grows by n to this power.
_POWERS = {VARIANCE: 1.0, TRACKING_ERROR: 0.5, _SEMIDEVIATION: 0.5}
_FAR_BELOW = 0.25  # an answer whose variance is this share of its limit's was not held back by it


def cost_in_one_period(problem: Problem) -> str | None:
    """Says that the whole trading cost comes off a single period, if no `horizon` was given and a year has several."""
    trades = problem.rebalancing
    per_year = _periods_per_year(problem)
    if problem.trading is None or trades is None or per_year <= 1:
        return None
    if not trades.has_costs or "horizon" in problem.trading.given():
        return None
    return (
        "[trading] the whole cost is taken off the return of one period, as if you traded that often; "
        f"set horizon to the periods for which you will hold, such as horizon = {per_year:g} for a year"
    )


def limits_that_look_yearly(problem: Problem, record: RunRecord | None) -> Iterator[str]:
    """Warns of each limit on a risk that is too wide to matter in one period, but could bind over a year."""
    per_year = _periods_per_year(problem)
    if per_year <= 1:
        return
    for name, limit in problem.goal.limits.items():
        if name not in _POWERS:
            continue
        power = _POWERS[name]
        scale = per_year**power
        alone = _of_each_asset(problem, name)[~problem.constraints.banned]
        if not len(alone) or limit >= scale * alone.max():
            continue
        cannot_bind = limit >= alone.max()  # no mix is riskier than its riskiest asset
        answers = [each.figures.get(name, limit) for each in record.portfolios] if record else []
        did_not_bind = max(answers, default=limit) < _FAR_BELOW**power * limit
        if cannot_bind or (did_not_bind and limit >= np.median(alone)):
            key = LIMIT_KEYS[name]
            size = f"{limit * scale:.3g}" if name == VARIANCE else f"{limit * scale:.1%}"
            yield (
                f"{key} = {limit:g} is for one period, so it allows {size} a year, and does not bind; "
                f"if {limit:g} a year is meant, say {key} = {limit / scale:.3g}"
            )


def rates_that_look_yearly(problem: Problem) -> Iterator[str]:
    per_year = _periods_per_year(problem)
    shorts = problem.constraints.shorts
    rates = {"borrow_cost": float(np.median(shorts.borrow_costs)) if shorts else 0.0}
    if _SEMIDEVIATION in problem.goal.measures:
        rates["target"] = problem.goal.target or 0.0
    for key, rate in rates.items():
        if per_year > 1 and rate * per_year > _MOST_LIKELY_A_YEAR:
            yield (
                f"{key} = {rate:g} is for one period, so it comes to {rate * per_year:.0%} a year; "
                f"if {rate:g} a year is meant, say {key} = {rate / per_year:.3g}"
            )


def tail_limits_out_of_reach(problem: Problem) -> Iterator[str]:
    """Warns of a limit on losses that is beyond every asset's worst period, or on drawdowns that is no share."""
    per_year = _periods_per_year(problem)
    outcomes = problem.model.outcomes
    if per_year <= 1 or outcomes is None or problem.constraints.shorts:
        return
    limits = problem.goal.limits
    for name in (QUANTILE, CVAR):
        if name in limits and -1 < limits[name] < outcomes.min():
            yield (
                f"{LIMIT_KEYS[name]} = {limits[name]:g} is for one period, and does not bind, as no asset ever lost "
                f"that much in one; if a year is meant, about {limits[name] / per_year**0.5:.2g} corresponds to it"
            )
    if limits.get(_CDAR, 0.0) > 1:
        yield f"max_cdar = {limits[_CDAR]:g} is a share; for {limits[_CDAR]:g}%, say max_cdar = {limits[_CDAR] / 100:g}"


def _periods_per_year(problem: Problem) -> float:
    """Only a history with dates knows its period."""
    return getattr(problem.model, "periods_per_year", None) or 1.0


def _of_each_asset(problem: Problem, name: str) -> Floats:
    """Gives the risk of holding each asset alone."""
    model = problem.model
    variances = model.covariance.diagonal()
    if name == TRACKING_ERROR and model.benchmark is not None:
        shared = model.benchmark.covariances(model.covariance, np.arange(len(variances)))
        return np.sqrt(np.maximum(variances - 2 * shared + model.benchmark.variance(model.covariance), 0.0))
    if name == _SEMIDEVIATION and model.outcomes is not None:
        return problem.goal.measure_of(name).estimate(model.outcomes.T)
    return variances if name == VARIANCE else np.sqrt(variances)
