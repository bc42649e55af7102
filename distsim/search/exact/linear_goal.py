"""A linear goal as the gains and rows of an integer program."""

import numpy as np
from scipy import sparse

from distsim.core.arrays import Floats, Ints, typical_size
from distsim.measures import sign
from distsim.problem.linear.integer_program import OBJECTIVE_SIZE, IntegerProgram, program_of
from distsim.problem.problem import Problem

LEAST_SCALE = 1e-6  # of a row's largest entry, so that no scaled entry is too large for HiGHS


def linear_gains(problem: Problem, measure: str) -> Floats:
    """Gives what each item, then each of `further_gains`, adds to a linear measure, signed so that more is better."""
    form = problem.goal.normal_form(measure)
    model = problem.model
    gains = (form.of_mean * model.mean - form.of_variance * model.covariance.diagonal()) * ~problem.constraints.banned
    return np.append(gains, form.of_mean * further_gains(problem))


def further_gains(problem: Problem) -> Floats:
    """Gives what each synergy, then each priced overrun, adds to the value."""
    priced = problem.funding.passable
    return np.append(problem.synergy_values, -problem.funding.prices[priced] * _overrun_units(problem, priced))


def linear_program(problem: Problem) -> IntegerProgram:
    """Gives the rules and the goal's limits, all of which must be linear."""
    program = rules_with_further(problem)
    for measure, limit in problem.goal.limits.items():
        gains = linear_gains(problem, measure)
        gains = np.pad(gains, (len(program.least) - len(gains), 0))
        scale = max(typical_size(gains), LEAST_SCALE * float(np.abs(gains).max())) / OBJECTIVE_SIZE or 1.0
        program = program.with_rows(gains[None] / scale, low=sign(measure) * limit / scale)
    return program


def rules_with_further(problem: Problem) -> IntegerProgram:
    """Gives the rules, with a variable for each of `further_gains`: overrun ≥ spending - budget."""
    program = _rules_with_pairs(problem)
    priced = problem.funding.passable
    if not len(priced):
        return program
    size = len(problem.ids)
    units = _overrun_units(problem, priced)
    first = 0 if problem.constraints.whole else size
    rows = np.hstack([np.zeros((len(priced), len(program.least))), -np.eye(len(priced))])
    rows[:, first : first + size] = problem.funding.spending(np.arange(size)).expected[priced] / units[:, None]
    program = program.with_variables(len(priced), 0, np.inf, is_integral=False)
    return program.with_rows(rows, high=problem.funding.limits[priced] / units)


def _overrun_units(problem: Problem, budgets: Ints) -> Floats:
    costs = problem.funding.costs.stated
    return np.array([typical_size(costs[resource]) or 1.0 for resource in problem.funding.resources[budgets]])


def _rules_with_pairs(problem: Problem) -> IntegerProgram:
    """Gives the rules, with McCormick's variable for each synergy, which is 1 just when both of its items are held."""
    program = program_of(problem.constraints)
    count = len(problem.synergy_values)
    if not count:
        return program
    every = sparse.eye_array(len(program.least) + count, format="csr")
    first = every[problem.synergy_pairs[:, 0]]
    second = every[problem.synergy_pairs[:, 1]]
    both = every[-count:]
    program = program.with_variables(count, 0, 1, is_integral=False)
    program = program.with_rows(sparse.vstack([both - first, both - second]), high=0)
    return program.with_rows(first + second - both, high=1)
