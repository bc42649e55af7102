import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distsim as ds
from distsim.analysis.dominance import efficient

MODEL = ds.Moments([0.1, 0.3], [[0.04, 0.01], [0.01, 0.09]])
HALVES = {"1": 0.5, "2": 0.5}
VALUE = stats.norm(0.2, np.sqrt(0.0375))


@pytest.mark.parametrize("runs", [20_000, 330_000])
def test_exact_and_simulated_figures_match_the_normal_distribution(runs):
    goal = ds.Goal(alpha=0.1, target=0.05, risk_aversion=2)
    best = ds.evaluate(ds.Problem(MODEL, goal=goal), HALVES, workers=0, deep_runs=runs).best
    expected = {
        "mean": 0.2,
        "variance": 0.0375,
        "quantile": VALUE.ppf(0.1),
        "cvar": VALUE.expect(ub=VALUE.ppf(0.1), conditional=True),
        "probability": VALUE.sf(0.05),
        "certainty_equivalent": -np.log(VALUE.expect(lambda value: np.exp(-2 * value), lb=-5, ub=5)) / 2,
    }
    assert {name: best.figures[name] for name in expected} == pytest.approx(expected)
    assert best.simulated["runs"] == runs
    for name, truth in (expected | {"lower_quartile": VALUE.ppf(0.25), "median": 0.2}).items():
        interval = best.simulated[name]
        assert abs(interval["estimate"] - truth) < interval["high"] - interval["low"] < 3 / np.sqrt(runs)


def test_cvar_counts_the_boundary_scenario_in_part():
    assert ds.Goal(alpha=0.3).measure_of("cvar").estimate(np.array([5.0, 1, 2, 9, 7])) == pytest.approx(
        (1 + 0.5 * 2) / 1.5
    )
    assert ds.Goal(alpha=0.4).measure_of("quantile").estimate(np.array([5.0, 1, 2, 9, 7])) == 2


def test_the_utility_of_large_values_does_not_underflow():
    equivalent = ds.Goal(risk_aversion=1).measure_of("certainty_equivalent").estimate(np.array([1e7, 1e7 + 1]))
    assert equivalent - 1e7 == pytest.approx(-np.log((1 + np.exp(-1)) / 2))


def test_the_winners_intervals_hold_the_truth_95_times_in_100():
    """Twelve equal items, ranked on noisy estimates: the ranking runs' own figures would be too good."""
    model = ds.Distributions([stats.expon()] * 12)
    goal = ds.Goal("quantile", alpha=0.5)
    problem = ds.Problem(model, ds.Rules(allocation="whole", max_items=1), goal, ds.Search(scenarios=100, rounds=1))
    winners = [
        ds.solve(problem, workers=0, seed=seed, deep_runs=1_000, max_deep_runs=1_000).best for seed in range(200)
    ]
    for name, truth in (("mean", 1), ("quantile", np.log(2))):
        held = sum(best.simulated[name]["low"] <= truth <= best.simulated[name]["high"] for best in winners)
        assert 182 <= held <= 198


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=12))
def test_efficient_points_by_definition(points):
    expected = [
        not any(other != point and other[0] >= point[0] and other[1] >= point[1] for other in points)
        for point in points
    ]
    assert efficient(np.array(points, dtype=float)).tolist() == expected
