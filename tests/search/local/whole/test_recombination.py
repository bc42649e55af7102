"""Tabu search, annealing and the elite pool, against enumeration and HiGHS."""

from itertools import combinations, product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array

import distsim as ds
from distsim.problem.linear.integer_program import row_duals
from distsim.problem.portfolio import Portfolio, Solution
from distsim.search.archive import merge_diverse
from distsim.search.local.whole.quadratic_model import QuadraticModel
from distsim.search.local.whole.recombination.annealing import anneal
from distsim.search.local.whole.recombination.core_problem import CoreProblem
from distsim.search.local.whole.recombination.cores import core_problem
from distsim.search.local.whole.recombination.tabu_search import feasible_points
from distsim.search.local.whole.search import WholeLocalSearch
from distsim.search.tables import solution_table, solutions_in
from tests.search.exact.cases import best_losses, losses, whole_problem
from tests.search.local.whole.registers import held, register_problem
from tests.search.local.whole.test_against_enumeration import PROBLEMS

SEEDS = st.integers(0, 10**6)


def random_core(seed, size=10, rows=5):
    rng = np.random.default_rng(seed)
    slopes, pairs = rng.uniform(0.2, 1, (rows, size)), np.triu(rng.normal(0, 0.1, (2, size, size)), 1)
    slopes[0] *= -1
    levels, keys = np.append(0.0, -0.45 * slopes[1:].sum(axis=1)), rng.integers(1, 2**62, size)
    return CoreProblem(np.zeros(size, dtype=bool), keys, levels, slopes, pairs + pairs.transpose(0, 2, 1))


def rows_at(core, points):
    steps = np.atleast_2d(points) * 1.0 - core.held
    rows = core.levels + steps @ core.slopes.T
    rows[:, : len(core.pairs)] += np.einsum("pi,rij,pj->pr", steps, core.pairs, steps) / 2
    return rows


def knapsack(size, budgets, seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 1000, (budgets, size))
    mean, limits = costs.mean(axis=0).round() + rng.integers(0, 500, size), costs.sum(axis=1) // 3
    items = {"id": [f"P{at}" for at in range(size)], "mean": mean} | {f"r{at}": row for at, row in enumerate(costs)}
    rules = ds.Rules(allocation="whole", budget={f"r{at}": int(limit) for at, limit in enumerate(limits)})
    return ds.Problem(ds.Moments(items=items), rules, ds.Goal("mean")), LinearConstraint(costs, ub=limits)


@settings(max_examples=20)
@given(SEEDS, st.integers(2, 7))
def test_tabu_search_finds_the_best_feasible_points_of_a_core(seed, rows):
    core = random_core(seed, rows=rows)
    every = rows_at(core, list(product((0, 1), repeat=10)))
    found = rows_at(core, feasible_points(core, ~core.held, np.array([seed + 1], dtype=np.uint64), 600, 2.0))
    assert found[:, 1:].max() < 1e-5
    assert found[:3, 0] == pytest.approx(np.sort(every[every[:, 1:].max(axis=1) <= 0, 0])[:3], abs=1e-5)


@settings(max_examples=20)
@given(SEEDS)
def test_annealing_ends_where_no_flip_helps_and_keeps_its_rows_true(seed):
    core, first = random_core(seed), random_core(seed)
    anneal(core, np.array([seed + 1], dtype=np.uint64), 300, 1.0, 1e-9, 2.0)
    rows = rows_at(first, [core.held, *(core.held ^ np.eye(10, dtype=bool))])
    scores = rows[:, 0] + 2.0 * np.maximum(rows[:, 1:], 0).sum(axis=1)
    assert core.levels == pytest.approx(rows[0])
    assert scores[0] <= scores.min() + 1e-6


@settings(max_examples=10)
@given(SEEDS)
def test_the_quadratic_model_of_a_variance_is_exact(seed):
    problem = register_problem(30, ds.Goal("variance", min_mean=500), seed=seed % 50)
    search, rng = WholeLocalSearch(problem), np.random.default_rng(seed)
    subproblem, genomes = search.subproblem(None), rng.random((8, 30)) < 0.4
    search.begin(subproblem)
    model = QuadraticModel(search)
    at = model.expand(subproblem, genomes[0])
    core = core_problem(model, at, np.arange(30), model.duals(at))
    variances = ((genomes @ problem.model.covariance.dense()) * genomes).sum(axis=1)
    modelled = rows_at(core, genomes)[:, 0]
    ratios = (modelled[1:] - modelled[0]) / (variances[1:] - variances[0])
    assert ratios[0] > 0
    assert ratios == pytest.approx(ratios[0], rel=1e-6)


@settings(max_examples=40)
@given(**PROBLEMS)
def test_with_children_every_goal_and_rule_gives_the_best_of_enumeration(**case):
    problem = whole_problem(size=10, method="vns", starts=2, rounds=2, **case)
    if expected := best_losses(problem):
        with patch("distsim.search.vns.whole.FEW_ITEMS", 0):
            result = ds.solve(problem, workers=0)
        assert losses(problem, result)[0] == pytest.approx(expected[0], rel=1e-8, abs=1e-9)
        assert result.counts.get("rejected_candidates", 0) == 0


@pytest.mark.parametrize(("size", "budgets"), [(50, 8), (90, 3)])
def test_several_budgets_against_highs(size, budgets):
    problem, rows = knapsack(size, budgets, seed=size)
    proved = milp(-problem.model.mean, constraints=rows, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0})
    result = ds.solve(problem, method="vns", workers=0, rounds=2)
    assert result.best.mean == pytest.approx(-proved.fun)
    assert result.counts["children"] > 0


@pytest.mark.parametrize(("size", "budgets", "children"), [(45, 1, 4 * 6 + 4), (400, 30, 2 * 4 * 6)])
def test_starts_that_agree_at_once_make_fewer_children(size, budgets, children):
    result = ds.solve(knapsack(size, budgets, seed=0)[0], method="vns", workers=0, rounds=2)
    assert result.counts["children"] == children


def test_a_goal_on_scenarios_gains_from_children_and_repeats():
    problem = register_problem(80, ds.Goal("cvar"), method="vns", starts=2, rounds=2, iterations=1, scenarios=1_000)
    first, second = (ds.solve(problem, workers=0) for _ in range(2))
    with patch("distsim.search.vns.whole.FEW_ITEMS", 80):
        shaken_only = ds.solve(problem, workers=0)
    assert held(first) == held(second)
    assert first.convergence[-1]["best"] >= shaken_only.convergence[-1]["best"]


def test_duals_are_in_the_units_of_the_rows():
    rng = np.random.default_rng(0)
    costs, matrix = -rng.uniform(1, 2, 20) * 1e4, rng.uniform(0, 1, (3, 20)) * [[1e-2], [1], [1e3]]
    bounds, box = matrix.sum(axis=1) / 3, (np.zeros(20), np.ones(20))
    duals = row_duals(costs, csr_array(matrix), bounds, *box)
    lagrangian = np.minimum(costs + duals @ matrix, 0).sum() - duals @ bounds
    assert lagrangian == pytest.approx(linprog(costs, matrix, bounds, bounds=(0, 1)).fun)
    assert row_duals(costs, csr_array(matrix), -bounds, *box) is None


@given(SEEDS, st.integers(1, 6))
def test_the_pool_keeps_each_groups_best_and_members_that_differ(seed, distance):
    rng = np.random.default_rng(seed)
    subsets = np.unique(rng.random((30, 10)) < 0.5, axis=0)
    found = [Solution(Portfolio.of(np.flatnonzero(row)), 0.0, float(rng.random())) for row in subsets]
    pool = merge_diverse([solution_table(found[::2], 0), solution_table(found[1::2], 1)], 4, distance)
    for group in (0, 1):
        members = solutions_in(pool.filter(pool["group"].to_numpy() == group))
        assert 1 <= len(members) <= 4
        assert members[0].loss == min(each.loss for each in found[group::2])
        assert all(
            len(np.setxor1d(a.portfolio.items, b.portfolio.items)) >= distance for a, b in combinations(members, 2)
        )
