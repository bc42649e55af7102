"""Refuses parts of a problem that are each valid, but do not go together."""

from typing import Protocol

from distsim.errors import InputError
from distsim.measures import MEASURES, TRACKING_ERROR, Output
from distsim.problem.baseline import Baseline
from distsim.problem.column_goal import check_column_goal
from distsim.problem.goal import Goal
from distsim.problem.linear.constraints import Constraints
from distsim.problem.model import Model
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.trading import Rebalancing, Trading, refuse_for_simulators


class Joined(Protocol):
    """What the checks read of a `Problem`, which imports them."""

    constraints: Constraints
    rebalancing: Rebalancing | None

    @property
    def model(self) -> Model: ...

    @property
    def rules(self) -> Rules: ...

    @property
    def goal(self) -> Goal: ...

    @property
    def trading(self) -> Trading | None: ...

    @property
    def schedule(self) -> Schedule | None: ...

    @property
    def baseline(self) -> Baseline | None: ...

    @property
    def has_synergies(self) -> bool: ...


def check_allocation(problem: Joined) -> None:
    rules = problem.rules
    allocation = rules.allocation
    if problem.trading is not None and allocation != "weights":
        raise InputError(f"[trading] is for weights, not for allocation = '{allocation}'")
    if problem.schedule is not None and allocation != "whole":
        raise InputError(f"[schedule] is for allocation = 'whole', not '{allocation}'")
    if problem.baseline is not None and allocation != "whole":
        remedy = "; weights have [trading] holdings" if allocation == "weights" else ""
        raise InputError(f"[baseline] is for allocation = 'whole', not '{allocation}'{remedy}")
    if problem.model.gates and allocation in ("weights", "partial"):
        raise InputError(
            f"[rules] gates are for whole projects, not for allocation = '{allocation}': a sliver of a phase would "
            'open its gate. Say allocation = "whole"'
        )
    if problem.model.valuation == "portfolio":
        refuse_for_simulators(rules, problem.trading)
    if problem.model.valuation == "coverage" and allocation == "units":
        raise InputError("[rules] allocation: a project covers its requirements whole; supply 'whole' or nothing")
    for key in ("budget_confidence", "overrun_penalty"):
        if getattr(rules, key) and allocation == "weights":
            raise InputError(f'[rules] {key} is for projects, not for weights; say allocation = "whole"')


def check_goal(problem: Joined) -> None:
    prices = {
        "[rules] overrun_penalty": bool(problem.rules.overrun_penalty),
        "[baseline] change_cost": bool(problem.baseline and problem.baseline.change_cost),
        "[trading] cost": bool(problem.rebalancing and problem.rebalancing.costs.any()),
        "[trading] fee": bool(problem.trading and problem.trading.fee),
        "[rules] borrow_cost": bool(problem.constraints.shorts and problem.constraints.shorts.borrow_costs.any()),
    }
    check_column_goal(problem.goal, problem.model, prices, has_synergies=problem.has_synergies)
    if TRACKING_ERROR in problem.goal.measures and problem.model.benchmark is None:
        raise InputError(
            "[goal] a tracking error needs [model] benchmark: a table of id and weight, or a history's column"
        )
    _check_order_of_outcomes(problem)
    named = [name for name in problem.goal.measures if MEASURES[name].is_for_weights_only]
    if named and problem.rules.allocation != "weights":
        raise InputError(f"[goal] {min(named)} is for weights, not for allocation = '{problem.rules.allocation}'")

    is_bound_or_statistic = problem.goal.quantile_bound != "none" or problem.goal.variance_share
    if problem.constraints.funding.has_random_penalty and is_bound_or_statistic:
        raise InputError("[goal] quantile_bound and variance_statistic do not allow for a price on uncertain costs")
    if problem.model.valuation == "coverage" and (priced := [key for key, is_set in prices.items() if is_set]):
        raise InputError(f"{priced[0]} is taken off a value, and a coverage model has none")


def _check_order_of_outcomes(problem: Joined) -> None:
    of_paths = [name for name in problem.goal.measures if MEASURES[name].output is Output.PATH]
    if of_paths and problem.model.path_breaks is None:
        raise InputError(
            f"[goal] {of_paths[0]} measures falls from one period to later ones, but the outcomes of a model of "
            f"kind '{problem.model.kind}' have no order; use a model of kind 'history', or cvar for a single period"
        )
