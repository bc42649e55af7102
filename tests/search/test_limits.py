"""[[rules.limits]] and requires_any under every method, against an enumeration that reads the rules for itself."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

import distsim as ds

FLOOR = 0.1


def table_and_rules(seed, size, is_whole):
    """Two classifications, a spend, an exposure of either sign, and limits of every form near a random portfolio's."""
    rng = np.random.default_rng(seed)
    table = {
        "id": [f"P{at}" for at in range(size)],
        "mean": rng.integers(-1, 9, size) + rng.random(size).round(2),
        "sd": rng.uniform(1, 4, size).round(2),
        "cost": rng.integers(1, 30, size) / 10,
        "beta": rng.integers(-10, 15, size) / 10,
        "division": rng.permutation(np.resize(["North", "South"], size)).tolist(),
        "theme": rng.permutation(np.resize(["grid", "port", "rail"], size)).tolist(),
    }
    ids, typical = rng.permutation(table["id"]).tolist(), 1 if is_whole else 1 / 3
    offered = [
        {"sum": "count", "items": ids[:2], "min": 1},
        {"sum": "count", "where": {"theme": ["grid", "rail"]}, "max": 2},
        {"sum": "cost", "where": {"division": "South"}, "min": round(1.5 * typical, 1), "max": round(5 * typical, 1)},
        {"sum": "beta", "min": 0, "max": round(1.2 * typical, 1)},
        {"sum": "weight", "where": {"division": "North"}, "max": 2 if is_whole else 0.6},
        {"sum": "weight", "where": {"theme": "port"}, "min": 1 if is_whole else 0.25},
    ]
    rules = {"max_items": 4, "limits": [limit for limit in offered if rng.random() < 0.5]}
    best = table["id"][int(np.argmax(table["mean"]))]
    rules["requires_any"] = [[best, *[name for name in ids if name != best][: rng.integers(1, 4)]], ids[3:6]]
    return table, rules | ({"allocation": "whole"} if is_whole else {"min_weight": FLOOR})


def allowed_subsets(table, rules, is_whole):
    """Each subset that keeps the rules on what is held, with its rows @ weights <= bounds."""
    for count in range(1, rules["max_items"] + 1):
        for subset in map(list, combinations(range(len(table["id"])), count)):
            held, rows, bounds = [table["id"][at] for at in subset], [np.zeros(count)], [0.0]
            is_allowed = all(first not in held or set(rest) & set(held) for first, *rest in rules["requires_any"])
            for limit in rules["limits"]:
                chosen = np.isin(held, limit.get("items", held))
                for column, wanted in limit.get("where", {}).items():
                    chosen &= np.isin(np.array(table[column])[subset], wanted)
                row = chosen * (table[limit["sum"]][subset] if limit["sum"] in table else 1.0)
                low, high = limit.get("min", -1e3), limit.get("max", 1e3)
                if is_whole or limit["sum"] == "count":
                    is_allowed &= low <= round(row.sum(), 9) <= high
                else:
                    rows, bounds = [*rows, row, -row], [*bounds, high, -low]
            if is_allowed:
                yield subset, np.array(rows), np.array(bounds)


def least_variance(table, rules):
    best = np.inf
    for subset, rows, bounds in allowed_subsets(table, rules, False):
        variances, box = table["sd"][subset] ** 2, [(FLOOR, 1)] * len(subset)
        start = linprog(0 * variances, rows, bounds, [[1] * len(subset)], [1], box)
        if start.success:
            constraints = [
                {"type": "eq", "fun": lambda w: w.sum() - 1},
                {"type": "ineq", "fun": lambda w, rows=rows, bounds=bounds: bounds - rows @ w},
            ]
            found = minimize(lambda w, v=variances: v @ w**2, start.x, bounds=box, constraints=constraints, tol=1e-12)
            best = min(best, found.fun)
    return best


def solved(problem, **search):
    try:
        return ds.solve(problem, workers=0, deep_runs=100, top=1, **search).best
    except ds.InfeasibleError as error:
        assert error.proved
        return None


@settings(max_examples=12)
@given(st.integers(0, 10_000))
@pytest.mark.parametrize("method", ["exact", "linear", "cone", "exclusion", "vns", "nsga2", "mdls", "random"])
def test_whole_items_match_enumeration(method, seed):
    table, rules = table_and_rules(seed, 8, True)
    means = [table["mean"][subset].sum() for subset, _, _ in allowed_subsets(table, rules, True)]
    with pytest.MonkeyPatch.context() as patch:
        if method == "linear":
            patch.setattr("distsim.search.exact.whole.QUICK_WORK", -1)
        best = solved(ds.Problem(ds.Moments(items=table), rules), method=method.replace("linear", "exact"))
    assert (best and best.mean) == (pytest.approx(max(means)) if means else None)


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_weights_match_enumeration(seed):
    table, rules = table_and_rules(seed, 6, False)
    right, problem = least_variance(table, rules), ds.Problem(ds.Moments(items=table), rules)
    for search in [*({"method": name} for name in ("vns", "exact", "nsga2", "mdls", "random")), {"weights": "conic"}]:
        best = solved(problem, **search)
        assert (best.variance if best else np.inf) == pytest.approx(right, rel=1e-5), search


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_covers_match_enumeration(seed):
    table, rules = table_and_rules(seed, 8, True)
    covers = np.random.default_rng(seed).random((8, 4)) < 0.5
    covers[0] |= ~covers.any(axis=0)
    named = ds.Rules(**rules).columns
    items = {"id": table["id"]} | {name: table[name] for name in named} | {f"R{at}": covers[:, at] for at in range(4)}
    sizes = [len(each) for each, _, _ in allowed_subsets(table, rules, True) if covers[each].any(axis=0).all()]
    best = solved(ds.Problem(ds.Coverage(items), rules))
    assert (best and best.size) == min(sizes, default=None)


def test_a_portfolio_simulator_keeps_them():
    table, rules = table_and_rules(3, 8, True)
    means = dict(zip(table["id"], table["mean"], strict=True))
    model = ds.PortfolioSimulator(lambda held, rng, runs: np.full(runs, sum(map(means.get, held))), items=table)
    right = max(table["mean"][subset].sum() for subset, _, _ in allowed_subsets(table, rules, True))
    assert solved(ds.Problem(model, rules), fast_runs=100).mean == pytest.approx(right)


def test_a_large_problem_lists_the_few_items_that_can_meet_a_limit():
    """They are the riskiest of 600, so that no ranking would put them on a candidate list."""
    size, rare = 600, ["597", "598", "599"]
    table = {"id": list(map(str, range(size))), "mean": np.ones(size), "sd": np.linspace(1, 9, size)}
    table["beta"] = np.where(np.isin(table["id"], ["590", "591"]), -1.0, 1.0)
    limits = [ds.Limit(sum="count", items=rare, min=1), ds.Limit(sum="beta", max=0.9)]
    rules = ds.Rules(max_items=6, min_weight=0.01, limits=limits, requires_any=[["0", "598", "597"]])
    assert set(solved(ds.Problem(ds.Moments(items=table), rules)).holdings) == {"0", "1", "2", "590", "591", "597"}


def test_a_factor_exposure_can_be_held_at_one_value():
    table = {"id": list("ABC"), "mean": [1, 2, 3], "sd": [1, 1, 1], "beta": [0.0, 1.0, 2.0]}
    problem = ds.Problem(ds.Moments(items=table), ds.Rules(limits=[ds.Limit(sum="beta", min=0.8, max=0.8)]))
    for search in ({}, {"weights": "conic"}, {"method": "exact"}):
        assert list(solved(problem, **search).holdings.values()) == pytest.approx([13 / 30, 10 / 30, 7 / 30], abs=1e-5)
