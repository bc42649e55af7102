"""Settings that are valid, and are followed as documented, but are probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from distsim.measures import MEAN, MEASURES, TRACKING_ERROR, VARIANCE, Output, Scale
from distsim.problem.portfolio import NO_ITEMS, Portfolio
from distsim.problem.problem import Problem
from distsim.problem.schedule import NO_WINDOW
from distsim.problem.verify import broken_limits, broken_rules
from distsim.problem.verify.periods import (
    cost_in_one_period,
    limits_that_look_yearly,
    rates_that_look_yearly,
    tail_limits_out_of_reach,
)
from distsim.problem.verify.status_words import unheeded_statuses
from distsim.records import RunRecord

_RISKLESS_SHARPE = 1e5  # a ratio this high comes from a variance that is only rounding


def cautions(problem: Problem, record: RunRecord | None = None) -> list[str]:
    """Gives warnings about the problem and, given its finished record, about the answer."""
    found = [_alpha_as_confidence(problem), _limits_from_cash(problem), _no_start_left(problem)]
    found += [cost_in_one_period(problem), *limits_that_look_yearly(problem, record)]
    found += [*rates_that_look_yearly(problem), *tail_limits_out_of_reach(problem)]
    found += [*unheeded_statuses(problem), _failure_stops_nothing(problem), *_limits_out_of_time(problem)]
    found += [_gates_that_cannot_fail(problem), _gates_already_passed(problem), _fee_without_effect(problem)]
    found += [_synergy_behind_gate(problem), _column_behind_gate(problem)]
    if record is not None:
        found += [_forced_loss(problem, record), _unbounded_sharpe(problem, record)]
    return [line for line in found if line]


def _alpha_as_confidence(problem: Problem) -> str | None:
    if (alpha := problem.goal.alpha) <= 0.5:
        return None
    return (
        f"alpha = {alpha:g} looks like a confidence level, but it is the share of worst outcomes: the quantile and "
        f"CVaR cover the worst {100 * alpha:.4g}%. For {100 * alpha:.4g}% confidence, say alpha = {1 - alpha:.4g}"
    )


def _limits_from_cash(problem: Problem) -> str | None:
    if problem.rebalancing is None or problem.rebalancing.current.any():
        return None
    keys = " and ".join(problem.rebalancing.stated_limits)
    if not keys:
        return None
    return f"[trading] there are no holdings, so the first purchase is from cash, and is not held to {keys}"


def _fee_without_effect(problem: Problem) -> str | None:
    trades = problem.rebalancing
    if trades is None or trades.orders is None or not trades.orders.fee:
        return None
    are_trades_limited = trades.in_force.counts_or_sizes_trades or not problem.constraints.is_convex
    if are_trades_limited or set(problem.goal.measures) - {VARIANCE, TRACKING_ERROR}:
        return None
    return (
        "[trading] a fee does not raise a variance, so this goal does nothing to save fees; "
        "set min_mean, max_items or min_weight, or with holdings max_trades or min_trade"
    )


def _no_start_left(problem: Problem) -> str | None:
    rules = problem.constraints
    if rules.timing is None:
        return None
    _, is_out = rules.timing.after(rules.requires, rules.banned)
    stuck = is_out & ~rules.banned & (rules.timing.earliest <= rules.timing.latest)
    if not stuck.any():
        return None
    verdict = "fits no window, and is left out:" if stuck.sum() == 1 else "fit no window, and are left out. For each,"
    return f"{problem.model.items.names(stuck.nonzero()[0])} {verdict} {NO_WINDOW}"


def _failure_stops_nothing(problem: Problem) -> str | None:
    success = getattr(problem.model, "success", None)  # only some models have a chance of success
    if not isinstance(success, np.ndarray):
        return None
    rules = problem.constraints
    gated = rules.gates.tolist()
    pairs = [pair for pair in rules.requires.tolist() if pair not in gated]
    for item, options in rules.requires_any:
        pairs += [(item, needed) for needed in options]
    risky = [(item, needed) for item, needed in pairs if success[needed] < 1 and not rules.banned[[item, needed]].any()]
    if not risky:
        return None
    item, needed = risky[0]
    others = f" (and so for {len(risky) - 1:,} more)" if len(risky) > 1 else ""
    return (
        f"{problem.ids[item]} requires {problem.ids[needed]}, whose chance of success is {100 * success[needed]:.4g}%, "
        f"but is valued and paid for as if it went ahead even when that fails{others}. If a failure would stop it, "
        f"write {problem.ids[needed]} in its cell of a column `gate`"
    )


def _gates_that_cannot_fail(problem: Problem) -> str | None:
    if not len(problem.constraints.gates) or hasattr(problem.model.valued, "success"):
        return None
    return (
        f"a {problem.model.kind} model has no chances of success, so a `gate` only requires the project that it names"
    )


def _gates_already_passed(problem: Problem) -> str | None:
    gates = problem.model.gates
    if gates is None:
        return None
    passed = gates.phases[gates.needs[problem.constraints.is_started].any(axis=0)]
    if not len(passed):
        return None
    return (
        f"what follows {problem.model.items.names(passed)} is under way, but that gate is still taken to be in doubt; "
        "if it has been passed, set its success to 100%"
    )


def _synergy_behind_gate(problem: Problem) -> str | None:
    gates = problem.model.gates
    paired = np.unique(problem.synergy_pairs)
    if gates is None or not len(gated := paired[gates.reach[paired] < 1]):
        return None
    return (
        f"a synergy of {problem.model.items.names(gated)} arises only if the gates are passed. Its expected amount "
        "counts in every outcome, so the mean is right, but the risk is understated"
    )


def _column_behind_gate(problem: Problem) -> str | None:
    gates = problem.model.gates
    summed = problem.constraints.summed.get(problem.goal.output)
    if gates is None or summed is None or not len(gated := np.flatnonzero((gates.reach < 1) & (summed.amounts != 0))):
        return None
    return (
        f"the goal counts the {problem.goal.output} of {problem.model.items.names(gated)} in full, though a gate may "
        "stop that work; for the expected amount, multiply the cell by the chance that its gates are passed"
    )


def _limits_out_of_time(problem: Problem) -> Iterator[str]:
    """Warns of each limit in whose periods nothing that it sums can fall."""
    rules = problem.constraints
    if (timing := rules.timing) is None:
        return
    for limit in rules.limits:
        if limit.periods is None or limit.profiles is None:
            continue
        items, ages = np.nonzero(limit.profiles * ~rules.banned[:, None])
        soonest = timing.earliest[items] + ages
        latest = timing.latest[items] + ages
        first, last = limit.periods
        if len(items) and not ((soonest <= last) & (latest >= first)).any():
            yield (
                f"{limit.name} has periods = [{first}, {last}], in which nothing that it sums can fall: that is all "
                f"in {soonest.min()} to {latest.max()}. Count its periods as the schedule counts its starts"
            )


def _unbounded_sharpe(problem: Problem, record: RunRecord) -> str | None:
    if problem.goal.objective != "sharpe" or not record.portfolios or record.portfolios[0].sharpe < _RISKLESS_SHARPE:
        return None
    return (
        f"this portfolio returns {record.portfolios[0].mean:.6g} without risk, which is above risk_free, so its Sharpe "
        "ratio has no bound. Set risk_free to that return, or exclude what has no risk"
    )


def _forced_loss(problem: Problem, record: RunRecord) -> str | None:
    if record.command != "solve" or not problem.constraints.is_integral or "min_items" in problem.rules.given():
        return None
    if problem.model.valuation == "portfolio":
        return None  # only its simulator knows what funding nothing is worth
    objective = MEASURES[problem.goal.measure]
    measure = objective.name if objective.scale is Scale.VALUE and objective.sign > 0 else MEAN
    figure = record.portfolios[0].figures.get(measure, 0.0) if record.portfolios else 0.0
    if figure >= 0:
        return None
    limited = [name for name in problem.goal.limits if MEASURES[name].output is Output.VALUE]
    nothing = {name: problem.goal.measure_of(name).of_normal(mean=0.0, variance=0.0) for name in limited}
    if len(broken_rules(problem, Portfolio.of(NO_ITEMS))) > 1 or broken_limits(problem, nothing):
        return None  # something else forces a choice too
    return (
        f"the default min_items = 1 forces this loss ({measure.replace('_', ' ')} {figure:.4g}): funding nothing "
        "is worth 0. Say min_items = 0 under [rules] to allow that"
    )
