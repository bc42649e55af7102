"""Whole items under a linear goal, by HiGHS. Each runner-up is the optimum once those before it are cut off."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from distsim.core.arrays import Floats
from distsim.problem.goal import sign
from distsim.problem.integer_program import LinearRules, linear_rules
from distsim.problem.max_mean import INFEASIBLE
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.quiet import quiet_solver
from distsim.search.exact.verdict import verdict
from distsim.search.strategy import Bundle, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.measures import exact_figures
from distsim.weights.cache import WeightCache

NODE_LIMITS = (1_000, 8_000, 64_000)  # tried in turn for the best portfolio; a runner-up gets the first
MOST_REJECTED = 50
OBJECTIVE_SIZE = 1e4  # HiGHS stops at an absolute gap of 1e-6, which must be as nothing


class LinearSelection(Strategy):
    name = "exact"

    @cached_property
    def program(self) -> LinearRules:
        return linear_program(self.problem)

    def warm(self) -> None:
        import scipy.optimize  # noqa: F401

    def start(self) -> Bundle:
        return Bundle({"found": [], "rejected": [], "attempt": 0, "proved": False, "finished": False})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        values = state.values
        if values["finished"]:
            return []
        cuts = values["rejected"] + ([] if values["attempt"] else values["found"])
        return [Bundle({"cuts": cuts, "nodes": NODE_LIMITS[values["attempt"]]})]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        size, cuts = len(self.problem.ids), unit.values["cuts"]
        rows = np.zeros((len(cuts), len(self.program.least)))
        for row, items in zip(rows, cuts, strict=True):
            row[:size], row[items] = -1, 1
        program = with_rows(self.program, rows, np.array([len(items) - 1.0 for items in cuts]))
        answer = _maximise(program, linear_gains(self.problem, self.problem.goal.measure), unit.values["nodes"])
        items = None if answer.x is None else np.flatnonzero(answer.x[:size] > 0.5).tolist()
        values = {"items": items, "is_sure": answer.status in (0, INFEASIBLE)}
        return Bundle(values, counts={"integer_programs": 1, "tree_nodes": int(answer.mip_node_count or 0)})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        values, items, is_sure = dict(state.values), outputs[0].values["items"], outputs[0].values["is_sure"]
        if items is not None and not verdict(self.problem, Portfolio.of(items)):
            # Within the solver's tolerance, but not within ours.
            values["rejected"] = [*values["rejected"], items]
            return Bundle(values | {"finished": len(values["rejected"]) >= MOST_REJECTED})
        if values["attempt"] or not values["found"]:
            is_last = is_sure or values["attempt"] + 1 == len(NODE_LIMITS)
            values |= {"proved": is_sure, "attempt": 0 if is_last else values["attempt"] + 1}
        if items is not None and items not in values["found"]:
            values["found"] = [*values["found"], items]
        has_all = items is None or len(values["found"]) >= self.settings.top
        return Bundle(values | {"finished": has_all and not values["attempt"]})

    def has_settled(self, state: Bundle) -> bool:
        return False

    def outcome(self, state: Bundle) -> Outcome:
        outcome = Outcome([Portfolio.of(items) for items in state.values["found"]], state.values["proved"])
        outcome.notes.append("exact: a linear 0/1 program, solved by HiGHS")
        if not outcome.proved:
            outcome.warnings.append("HiGHS stopped before it had a proof")
        return outcome

    def best(self, state: Bundle) -> float | None:
        goal = self.problem.goal
        figures = [exact_figures(self.problem, Portfolio.of(items), goal.measures) for items in state.values["found"]]
        return min(figures, key=goal.loss)[goal.measure] if figures else None


def linear_gains(problem: Problem, measure: str) -> Floats:
    """What each item, then each synergy, adds to a linear measure, signed so that more is better."""
    means = np.append(problem.model.mean, problem.synergy_values)
    variances = np.append(problem.model.covariance.diagonal(), np.zeros(len(problem.synergy_values)))
    if measure == "certainty_equivalent":
        return means - (problem.goal.risk_aversion or 0.0) * variances / 2
    return means if measure == "mean" else -variances


def linear_program(problem: Problem) -> LinearRules:
    """The rules, and the goal's limits, all of which must be linear."""
    program = rules_with_pairs(problem)
    for measure, limit in problem.goal.limits.items():
        gains = linear_gains(problem, measure)
        scale = float(np.abs(gains).max()) / OBJECTIVE_SIZE or 1.0
        program = with_rows(program, -gains[None] / scale, np.array([-sign(measure) * limit / scale]))
    return program


def rules_with_pairs(problem: Problem) -> LinearRules:
    """The rules, with one more variable for each synergy, which is 1 just when both of its items are held."""
    base, count = linear_rules(problem.constraints), len(problem.synergy_values)
    if not count:
        return base
    size, zeros = len(base.least), np.zeros(count)
    every = sparse.eye_array(size + count, format="csr")
    first, second, both = every[problem.synergy_pairs[:, 0]], every[problem.synergy_pairs[:, 1]], every[size:]
    wider = replace(
        base,
        matrix=base.matrix @ every[:size],
        least=np.append(base.least, zeros),
        most=np.append(base.most, zeros + 1),
        integral=np.append(base.integral, zeros),
    )
    rows = sparse.vstack([both - first, both - second, first + second - both])
    return with_rows(wider, rows, np.concatenate([zeros, zeros, zeros + 1]))


def with_rows(program: LinearRules, rows: Any, high: Floats) -> LinearRules:
    """The program with rows @ x ≤ high added."""
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.csr_array(rows)], format="csr"),
        low=np.append(program.low, np.full(len(high), -np.inf)),
        high=np.append(program.high, high),
    )


@quiet_solver()
def _maximise(program: LinearRules, gains: Floats, node_limit: int) -> Any:
    from scipy.optimize import Bounds, LinearConstraint, milp

    return milp(
        -gains * OBJECTIVE_SIZE / (np.abs(gains).max() or 1.0),
        constraints=LinearConstraint(program.matrix, program.low, program.high),
        integrality=program.integral,
        bounds=Bounds(program.least, program.most),
        options={"mip_rel_gap": 0.0, "node_limit": node_limit, "presolve": False},
    )
