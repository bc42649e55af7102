"""A whole number of each item: the answers against enumeration of the numbers."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.reformulations.chain import chain_of, reformulated
from distsim.reformulations.feasibility import highest_mean
from tests.oracles.small_counts import generated_counts
from tests.oracles.small_problems import OBJECTIVES

SEEDS = st.integers(0, 2**32 - 1)
TOP = 4
QUICK = {"workers": 0, "deep_runs": 200}
STAFF = {"id": ["nurse", "doctor", "porter"], "mean": [5.0, 13.0, 1.0], "sd": [1.0, 4.0, 0.5], "cost": [3, 7, 1]}


def staff(goal=None, columns=None, synergies=None, **rules):
    model = ds.Moments(items=STAFF | (columns or {}))
    return ds.Problem(model, ds.Rules(allocation="units", **rules), goal, synergies=synergies)


def numbers_in(case, result):
    return np.array([[each.holdings.get(name, 0.0) for name in case.table["id"]] for each in result.portfolios])


def rows_by_section(result):
    return {section.name: section.rows for section in result.sections}


def feasible(case):
    every = case.every_portfolio()
    return every[case.is_feasible(every, case.limits(), 0.0)]


def assert_best_few(case, method):
    allowed = feasible(case)
    if not len(allowed):
        with pytest.raises(ds.InfeasibleError):
            ds.solve(case.problem, method=method, **QUICK)
        return
    result = ds.solve(case.problem, method=method, top=TOP, **QUICK)
    found = numbers_in(case, result)
    measure = OBJECTIVES[case.goal["objective"]]
    best = np.sort(case.gain(measure, allowed))[::-1][:TOP]
    assert result.status == "optimal"
    assert case.is_feasible(found, case.limits(), 1e-9).all()
    assert len(np.unique(found, axis=0)) == len(found)
    assert case.gain(measure, found) == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "objective", "limited"),
    [
        ("normal", "mean", None),
        ("normal", "mean", "variance"),
        ("history", "cvar", "mean"),
        ("risks", "mean", "cvar"),
        ("risks", "utility", "variance"),
        ("discrete", "utility", None),
        ("failures", "quantile", "utility"),
        ("failures", "probability", None),
    ],
)
@settings(max_examples=10)
@given(seed=SEEDS)
def test_the_best_few_are_those_of_enumeration(kind, objective, limited, seed):
    assert_best_few(generated_counts(np.random.default_rng(seed), kind, objective, limited), "auto")


@settings(max_examples=8)
@given(SEEDS)
def test_single_units_as_parts_give_the_same(seed):
    with patch("distsim.reformulations.units.FEW_PARTS", 0):
        assert_best_few(generated_counts(np.random.default_rng(seed), "normal", "cvar", "variance"), "exact")


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 100]))
def test_each_allowed_number_is_one_allowed_set_of_parts(seed, few_parts):
    case = generated_counts(np.random.default_rng(seed), "normal", "cvar", None)
    problem = case.problem
    every = case.every_portfolio()
    sample = every[np.random.default_rng(seed).permutation(len(every))[:40]]
    allowed = feasible(case)
    for numbers, is_allowed in zip(sample, case.keeps_rules(sample), strict=True):
        assert (broken_rules(problem, Portfolio.of(range(len(numbers)), numbers)) == []) == is_allowed
    with patch("distsim.reformulations.units.FEW_PARTS", few_parts):
        chain = chain_of(problem)
    for numbers in allowed[:: len(allowed) // 20 + 1]:
        portfolio = Portfolio.of(range(len(numbers)), numbers)
        parts = chain.locate(portfolio)
        assert chain.back(parts).key == portfolio.key
        assert broken_rules(reformulated(problem), parts) == []
    if len(allowed):
        assert problem.mean(highest_mean(problem).portfolio) == pytest.approx((allowed @ case.mean).max())


@settings(max_examples=6)
@given(SEEDS)
def test_a_frontier_is_that_of_enumeration(seed):
    case = generated_counts(np.random.default_rng(seed), "normal", "variance", None)
    case.rules = {"allocation": "units", "budget": {"cost": 2.3}}
    allowed = feasible(case)
    points = np.column_stack([case.gain("mean", allowed), case.gain("variance", allowed)]).round(9)
    efficient = {tuple(own) for own in points if not ((points >= own).all(axis=1) & (points > own).any(axis=1)).any()}
    result = ds.frontier(case.problem, **QUICK)
    assert {(round(each.mean, 9), round(-each.variance, 9)) for each in result.portfolios} == efficient


@settings(max_examples=6)
@given(SEEDS)
def test_large_ranges_match_a_dynamic_program(seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(3, 40, 5)
    means = (costs * rng.uniform(1, 1.2, 5)).round(2)
    budget = int(rng.integers(2_000, 4_000))
    best = np.zeros(budget + 1)
    for money in range(costs.min(), budget + 1):
        fits = costs <= money
        best[money] = (best[money - costs[fits]] + means[fits]).max()
    model = ds.Moments(items={"id": list("ABCDE"), "mean": means, "sd": np.ones(5), "cost": costs})
    result = ds.solve(ds.Problem(model, ds.Rules(allocation="units", budget={"cost": budget})), top=1, **QUICK)
    assert result.status == "optimal"
    assert result.best.mean == pytest.approx(best[budget])


def test_units_of_an_item_move_together():
    result = ds.evaluate(staff(max_units=5), {"nurse": 3, "doctor": 2}, **QUICK)
    assert (result.best.mean, result.best.variance) == pytest.approx((41, 3**2 + 8**2))


@pytest.mark.parametrize("method", ["vns", "nsga2", "mdls", "random"])
def test_the_heuristics_find_the_proved_answer(method):
    problem = staff(ds.Goal("cvar"), budget={"cost": 26}, max_units=5)
    assert ds.solve(problem, method=method, **QUICK).best.holdings == ds.solve(problem, **QUICK).best.holdings


def test_a_utility_over_long_ranges_weighs_outcomes_by_their_chances():
    values = {"low": [1, 1], "likely": [1, 1], "high": [1, 1], "success": [0.99, 0.9], "failure": [-1, -1]}
    rules = ds.Rules(allocation="units", max_units=600)
    problem = ds.Problem(ds.Ranges({"id": ["A", "B"], **values}), rules, ds.Goal("utility", risk_aversion=0.01))
    units = np.arange(601)
    best = sum(-np.log(p * np.exp(-units / 100) + (1 - p) * np.exp(units / 100)).min() * 100 for p in (0.99, 0.9))
    assert ds.solve(problem, rounds=1, **QUICK).best.certainty_equivalent == pytest.approx(best, rel=0.01)


def test_a_synergy_counts_once_and_an_overrun_is_paid_for_each_unit():
    synergies = {"first": ["nurse"], "second": ["porter"], "value": [4.0]}
    problem = staff(synergies=synergies, max_units=4, budget={"cost": 19}, overrun_penalty={"cost": 1.75})
    every = np.array(list(product(range(5), repeat=3)))
    overruns = np.maximum(every @ STAFF["cost"] - 19, 0)
    values = every @ STAFF["mean"] + 4 * (every[:, [0, 2]] > 0).all(axis=1) - 1.75 * overruns
    assert [each.mean for each in ds.solve(problem, top=3, **QUICK).portfolios] == pytest.approx(
        np.sort(values)[:-4:-1]
    )


def test_a_what_if_has_the_room_of_its_own_budget():
    result = ds.explain(staff(budget={"cost": 35}), **QUICK)
    steps = {row["change"]: row for row in rows_by_section(result)["budget_steps"]}
    assert result.best.holdings == {"doctor": 5}
    assert (steps[0.2]["gain"], steps[0.2]["renumbered"], steps[0.2]["new_units"]) == (13, ["doctor"], [6])
    assert "binding_rules" not in rows_by_section(result)  # without the budget there is no best


def test_the_bounds_are_lifted_as_what_ifs():
    result = ds.explain(staff(budget={"cost": 35}, min_units=1, max_units=3), **QUICK)
    gains = {row["rule"]: row["gain"] for row in rows_by_section(result)["binding_rules"]}
    assert result.best.mean == 3 * 13 + 3 * 5 + 3 * 1
    assert gains == {"max_units": 4 * 13 + 2 * 5 + 1 - 57, "min_units": 0, "the budget for cost": 0}
