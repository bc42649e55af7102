import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import csv

import distsim as ds
from distsim.weights.cache import WeightCache
from distsim.weights.solver import WeightSolver
from tests.weights.cases import SHAPES, allowed_subsets, random_moments, skewed_history

seeds = st.integers(0, 10**6)
RULES = [
    {"max_items": 3, "min_weight": 0.05},
    {"min_items": 4, "max_items": 4, "min_weight": 0.22},
    {"max_items": 4, "min_weight": 0.1, "max_weight": 0.27},
    {"min_items": 3, "max_items": 3, "min_weight": 1 / 3, "max_weight": 1 / 3},
    {"max_items": 4, "min_weight": 0.1, "include": ["2"], "exclude": ["3", "4"]},
    {
        "max_items": 4,
        "min_weight": 0.1,
        "requires": [["0", "1"], ["1", "0"], ["5", "6"]],
        "conflicts": [["2", "3", "7"]],
    },
    {"max_items": 4, "min_weight": 0.1, "groups": {"a": {"min_items": 2, "max_weight": 0.4}, "b": {"max_items": 1}}},
    {"max_items": 3, "min_weight": 0.1, "groups": {"c": {"min_weight": 0.5}}, "budget": {"cost": 1.4}},
]
GOALS = [
    {"objective": "variance", "min_mean": 0.55},
    {"objective": "mean", "max_variance": 0.25},
    {"objective": "variance", "min_probability": 0.85},
    {"objective": "cvar", "alpha": 0.2},
    {"objective": "probability", "target": -0.2},
    {"objective": "utility", "risk_aversion": 3},
]


def losses_by_enumeration(problem):
    found = WeightSolver(problem).weigh(list(allowed_subsets(problem)), None, WeightCache("test"))
    return sorted(entry.loss for entry in found if entry)


def solve(problem, **keys):
    return ds.solve(problem, workers=0, deep_runs=100, **keys)


@settings(max_examples=60)
@given(seeds, st.sampled_from(SHAPES), st.sampled_from(RULES), st.sampled_from(GOALS))
def test_the_best_portfolio_is_that_of_enumeration(seed, shape, rules, goal):
    rng = np.random.default_rng(seed)
    mean, covariance = random_moments(rng, 9, shape)
    items = {"id": list("012345678"), "mean": mean, "group": list("abcabcabc"), "cost": rng.uniform(1, 2, 9)}
    problem = ds.Problem(ds.Moments(items=items, covariance=covariance), ds.Rules(**rules), ds.Goal(**goal))
    if losses := losses_by_enumeration(problem):
        result = solve(problem, seed=seed)
        assert problem.goal.loss(result.best.figures) == pytest.approx(losses[0], abs=1e-8)
        assert not result.counts.get("rejected_candidates")
    else:
        with pytest.raises(ds.InfeasibleError):
            solve(problem, seed=seed)


def test_the_runners_up_are_those_of_enumeration():
    model = ds.Moments(*random_moments(np.random.default_rng(2), 14))
    problem = ds.Problem(model, ds.Rules(max_items=4, min_weight=0.05), ds.Goal("variance", min_mean=0.5))
    assert [entry.variance for entry in solve(problem).portfolios] == pytest.approx(losses_by_enumeration(problem)[:10])


@settings(max_examples=10)
@given(seeds, st.sampled_from(RULES[:4]))
def test_cvar_over_a_history_is_that_of_enumeration(seed, rules):
    problem = ds.Problem(skewed_history(np.random.default_rng(seed), 9), ds.Rules(**rules), ds.Goal("cvar", alpha=0.1))
    assert -solve(problem).best.cvar == pytest.approx(losses_by_enumeration(problem)[0], abs=1e-9)


def test_a_large_problem_is_searched_by_pools_and_finds_planted_items():
    rng = np.random.default_rng(0)
    size, planted = 1_500, [17, 404, 777, 1_499]
    loadings, own = rng.normal(1, 0.2, (size, 2)), rng.uniform(0.5, 1, size)
    loadings[planted], own[planted] = [[2, 0], [-2, 0], [0, 2], [0, -2]], 0.1
    model = ds.Moments(np.zeros(size), factors=loadings, sd=own)
    best = solve(ds.Problem(model, ds.Rules(max_items=4, min_weight=0.05))).best
    assert best.holdings == pytest.approx({str(item + 1): 0.25 for item in planted})


def test_a_frontier_runs_from_least_risk_to_highest_mean():
    mean, covariance = random_moments(np.random.default_rng(4), 12)
    problem = ds.Problem(ds.Moments(mean, covariance), ds.Rules(max_items=3, min_weight=0.1))
    front = ds.frontier(problem, points=8, workers=0, deep_runs=100).portfolios
    assert front[0].variance == pytest.approx(losses_by_enumeration(problem)[0])
    assert front[-1].mean == pytest.approx(mean.max())
    for entry in front:
        at_level = problem.replace(goal=ds.Goal("variance", min_mean=entry.level))
        assert entry.variance == pytest.approx(losses_by_enumeration(at_level)[0])


def test_levels_out_of_reach_are_listed_apart():
    problem = ds.Problem(ds.Moments([1, 2, 3], np.eye(3)), ds.Rules(max_weight=0.5))
    result = ds.frontier(problem, levels=[2.6, 1, 2.5], workers=0)
    assert [entry.level for entry in result.portfolios] == [1, 2.5]
    assert result.infeasible_levels == [{"level": 2.6, "reason": "the highest reachable mean is 2.5", "proved": True}]


@pytest.mark.parametrize("name", ["port1", "port4"])
def test_or_library_frontiers(shared, name):
    rows = csv.read_csv(shared / "reference/orlib-frontiers.csv").to_pylist()
    problems = shared / "problems"
    result = ds.frontier(problems / f"{name}.toml", levels=problems / f"{name}-levels.csv", workers=0, deep_runs=100)
    best = [row["best_variance"] for row in rows if row["instance"] == name]
    assert [entry.variance for entry in result.portfolios] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "measure", "optimum"),
    [
        ("pard200_a", "variance", 185.999197),
        ("pard200_b", "variance", 207.088097),
        ("dowjones-cvar", "cvar", -0.04882870196),
        ("ftse100-cvar", "cvar", -0.03940000466),
    ],
)
def test_published_optima(shared, name, measure, optimum):
    assert solve(shared / f"problems/{name}.toml").best.figures[measure] == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(("preset", "top", "runs"), [("kizys", 10, 12_500), ("panadero", 5, 15_000)])
def test_presets(preset, top, runs):
    model = ds.Moments(*random_moments(np.random.default_rng(2), 10))
    problem = ds.Problem(model, ds.Rules(max_items=3, min_weight=0.1), search=ds.Search(preset=preset))
    result = ds.solve(problem, workers=0)
    assert (len(result.portfolios), result.best.simulated["runs"]) == (top, runs)
    assert result.best.variance == pytest.approx(losses_by_enumeration(problem)[0])
