"""The same weighted problems as mixed-integer programs, for exact solvers."""

import time
import warnings
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

import cvxpy as cp
import numpy as np

from distsim.core.matrices import square_root
from distsim.models.views import excess_covariance
from distsim.problem.linear.quiet import quiet_solver
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.weights.cache import WeightCache
from distsim.weights.solver import WeightSolver
from scripts.harness import timed


@dataclass(frozen=True)
class PeerAnswer:
    loss: float  # of the peer's items, weighted exactly; infinite if they break a rule or there are none
    seconds: float
    is_proved: bool
    weights: Any = None


def solve_exactly(problem: Problem, level: float | None, solver: str, time_limit: float) -> PeerAnswer:
    """Least variance, or best CVaR over recorded rows. A child process lets ECOS_BB, which has no clock, be stopped."""
    receiver, sender = get_context("fork").Pipe(duplex=False)
    child = get_context("fork").Process(target=lambda: sender.send(_solve(problem, level, solver, time_limit)))
    child.start()
    items, seconds, is_proved = (
        receiver.recv() if receiver.poll(time_limit + (0 if solver == "ECOS_BB" else 10)) else ([], time_limit, False)
    )
    child.kill()
    child.join()
    rules = problem.constraints
    if not rules.min_items <= len(items) <= rules.max_items:
        return PeerAnswer(np.inf, seconds, False)
    [weighed] = WeightSolver(problem).weigh([Portfolio.of(items).items], level, WeightCache("peer"))
    return PeerAnswer(weighed.loss if weighed else np.inf, seconds, is_proved and weighed is not None)


def rebalance_exactly(problem: Problem, time_limit: float) -> PeerAnswer:
    """SCIP on the usual model, with a purchase, a sale and their 0/1 choices for each asset. For a variance or a
    tracking error under a count, floors, min_mean and the keys of `[trading]`. The loss is that of its own weights."""
    rules, model, trades, size = problem.constraints, problem.model, problem.rebalancing, len(problem.ids)
    weights, held = cp.Variable(size), cp.Variable(size, boolean=True)
    constraints = [cp.sum(weights) == 1, weights >= cp.multiply(rules.floors, held), cp.sum(held) <= rules.max_items]
    constraints.append(weights <= cp.multiply(rules.ceilings, held))
    mean = model.mean @ weights
    if trades is not None:
        moves = cp.Variable((2, size), nonneg=True)
        constraints.append(weights == trades.current + moves[0] - moves[1])
        mean -= cp.sum(moves @ trades.costs) / trades.horizon
        constraints += [] if trades.max_turnover is None else [cp.sum(moves) <= 2 * trades.max_turnover]
        if trades.max_trades is not None or trades.min_trade:
            traded, room = cp.Variable((2, size), boolean=True), np.vstack([1 - trades.current, trades.current])
            constraints += [moves <= cp.multiply(room, traded), moves >= trades.min_trade * traded]
            constraints += [cp.sum(traded, axis=0) <= 1, cp.sum(traded) <= (trades.max_trades or size)]
    if problem.goal.min_mean is not None:
        constraints.append(mean / abs(problem.goal.min_mean) >= np.sign(problem.goal.min_mean))
    is_tracking = problem.goal.measure == "tracking_error"
    covariance = (excess_covariance(model) if is_tracking else model.covariance).dense()
    root = square_root(covariance / covariance.diagonal().mean())
    program = cp.Problem(cp.Minimize(cp.norm(100 * root[:, root.any(axis=0)].T @ weights)), constraints)
    with warnings.catch_warnings(), quiet_solver():
        warnings.simplefilter("ignore")
        options = {"limits/time": time_limit, "limits/gap": 1e-6}
        _, seconds = timed(lambda: program.solve(solver="SCIP", scip_params=options))
    variance = np.inf if weights.value is None else float(weights.value @ covariance @ weights.value)
    is_proved = program.status.startswith("optimal") and seconds < time_limit
    return PeerAnswer(variance**0.5 if is_tracking else variance, seconds, is_proved, weights.value)


def _solve(problem: Problem, level: float | None, solver: str, time_limit: float) -> tuple[list[int], float, bool]:
    rules, model = problem.constraints, problem.model
    weights, held = cp.Variable(rules.size), cp.Variable(rules.size, boolean=True)
    mean_unit, sd_unit = np.abs(model.mean).mean(), np.sqrt(model.covariance.diagonal().mean())
    constraints = [
        cp.sum(weights) == 1,
        weights >= cp.multiply(rules.floors, held),
        weights <= cp.multiply(rules.ceilings, held),
        cp.sum(held) >= rules.min_items,
        cp.sum(held) <= rules.max_items,
        model.mean / mean_unit @ weights >= (problem.goal.min_mean if level is None else level) / mean_unit,
        *(held[item] == 1 for item in np.flatnonzero(rules.forced)),
    ]
    if model.outcomes is not None and problem.goal.objective == "cvar":
        threshold, values = cp.Variable(), model.outcomes / sd_unit
        loss = cp.sum(cp.pos(threshold - values @ weights)) / (problem.goal.alpha * len(values)) - threshold
    else:
        loss = cp.norm(square_root(model.covariance.dense()).T / sd_unit @ weights)
    options: dict[str, dict[str, Any]] = {
        "SCIP": {"scip_params": {"limits/time": time_limit, "limits/gap": 1e-6}},
        "HIGHS": {"time_limit": time_limit, "mip_rel_gap": 1e-6},
        "ECOS_BB": {"mi_max_iters": 100_000, "mi_rel_eps": 1e-6, "mi_abs_eps": 1e-9},
    }
    program, began = cp.Problem(cp.Minimize(loss), constraints), time.perf_counter()
    with warnings.catch_warnings(), quiet_solver():
        warnings.simplefilter("ignore")
        try:
            program.solve(solver=solver, **options[solver])
        except cp.SolverError:
            return [], time.perf_counter() - began, False
    seconds = time.perf_counter() - began
    items = [] if held.value is None else np.flatnonzero(held.value > 0.5).tolist()
    return items, seconds, program.status.startswith("optimal") and seconds < time_limit
