"""Ties, lumpy outcomes and the ends of frontiers, each against a value worked out by hand or by enumeration."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import distsim as ds
from distsim.measures.forms.samples import quantile
from distsim.simulation.quantiles import Sketch, pooled
from tests.oracles.trials import trial

WHOLE_METHODS = ["auto", "vns", "nsga2", "mdls", "random", "exclusion"]


def solve(problem, **keys):
    return ds.solve(problem, workers=0, **keys)


def risks(values, chances, **impacts):
    register = {"risk": [f"r{at}" for at in range(len(chances))], "probability": chances}
    return ds.Risks({"id": list(impacts), "value": values}, register | impacts)


def only_simulated(model):
    """The same values, from a model that tells nothing of its distribution."""
    draw, ids = model.sampler(np.arange(len(model.mean))), model.items.ids
    return ds.Simulator(draw, ids, mean=model.mean, covariance=model.covariance.dense(), block_runs=2_500)


ONE = ds.Rules(allocation="whole", max_items=1)
COIN_TOSS = risks([100, 10], [0.05], A=[-150], B=[0])


@pytest.mark.parametrize("seed", range(72))
def test_every_family_against_enumeration(seed):
    assert not trial(seed).faults


@pytest.mark.parametrize("method", WHOLE_METHODS)
def test_a_sum_that_is_one_ulp_short_reaches_its_target(method):
    model = ds.History({"A": [0.7] * 4, "B": [0.1] * 4, "C": [0.9, 0.9, -2, -2]}, values="returns", percent=False)
    problem = ds.Problem(model, ds.Rules(allocation="whole", max_items=2), ds.Goal(target=0.8, min_probability=0.9))
    best = solve(problem, method=method).best
    assert (list(best.holdings), best.probability, best.simulated["probability"]["estimate"]) == (["A", "B"], 1, 1)
    assert solve(problem.replace(goal=ds.Goal("probability", target=0.8))).best.probability == 1


@pytest.mark.parametrize("form", [lambda model: model, only_simulated], ids=["exact", "simulated"])
def test_a_quantile_exactly_at_its_limit_meets_it(form):
    atom = form(risks([500, 100], [0.04, 0.5], A=[-1000, -400], B=[0, 0]))
    assert solve(ds.Problem(atom, ONE, ds.Goal(min_quantile=100))).best.mean == pytest.approx(260)
    rounded = form(risks([0.7, 0.1], [0.02], A=[-0.3], B=[0]))
    problem = ds.Problem(rounded, ds.Rules(allocation="whole"), ds.Goal(min_quantile=0.8))
    assert list(solve(problem).best.holdings) == ["A", "B"]
    assert ds.evaluate(problem, ["A", "B"], workers=0).status == "feasible"


@pytest.mark.parametrize("method", ["auto", "vns", "cone", "nsga2", "random"])
@pytest.mark.parametrize("exclude", [["X"], []])
def test_a_huge_item_that_is_not_held_loosens_no_limit(method, exclude):
    model = ds.Moments([9, 12, -1e10], sd=[1, 5, 1], ids=["A", "B", "X"])
    problem = ds.Problem(model, ONE.replace(exclude=exclude), ds.Goal("variance", min_mean=10))
    assert solve(problem, method=method).best.holdings == {"B": 1}
    assert ds.evaluate(problem, ["A"], workers=0).status == "infeasible"


def test_nor_does_it_among_weights():
    model = ds.Moments([9, 12, -1e10], sd=[1, 5, 1e9], ids=["A", "B", "X"])
    best = solve(ds.Problem(model, goal=ds.Goal("variance", min_mean=10))).best
    assert best.holdings == pytest.approx({"A": 2 / 3, "B": 1 / 3})


def test_alpha_on_a_step_is_computed_or_else_said_to_be_unsettled():
    result = solve(ds.Problem(COIN_TOSS, ONE, ds.Goal("quantile")))
    assert (result.status, [each.quantile for each in result.portfolios]) == ("optimal", [10, -50])
    for seed in range(6):
        result = solve(ds.Problem(only_simulated(COIN_TOSS), ONE, ds.Goal("quantile")), seed=seed)
        assert result.portfolios[1].tied_with_best
        assert any("alpha lies at a step" in warning for warning in result.warnings)


def test_a_long_run_gives_a_quantile_that_can_occur():
    for seed in range(4):
        best = ds.evaluate(ds.Problem(COIN_TOSS), ["A"], workers=0, seed=seed, deep_runs=500_000).best
        assert set(best.simulated["quantile"].values()) <= {-50, 100}


@given(st.integers(0, 1_000), st.sampled_from([0.001, 0.05, 0.5, 0.99]))
def test_pooled_sections_give_the_quantile_of_all_runs(seed, share):
    sections = np.sort(np.random.default_rng(seed).exponential(size=(5, 20_000)))
    estimate, _ = pooled([Sketch.of(section, share) for section in sections], 2.0)
    assert abs((sections <= estimate).mean() - share) <= 0.25 * math.sqrt(share * (1 - share) / sections.size) + 2e-5


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4)), min_size=1, max_size=8), st.integers(1, 19))
def test_a_quantile_with_chances_is_that_of_the_repeated_values(pairs, twentieths):
    values, counts = np.array(pairs).T
    right = np.sort(np.repeat(values, counts))[-(-twentieths * counts.sum() // 20) - 1]
    assert quantile(values * 1.0, twentieths / 20, counts / counts.sum()) == right


@pytest.mark.parametrize("count", [6, 60])
@pytest.mark.parametrize("method", ["auto", "vns", "nsga2"])
def test_utility_under_independent_risks_has_its_closed_form(count, method):
    right = 200 - count * math.log(0.95 + 0.05 * math.exp(4)) / 0.1
    model = risks([200, right + 6, 1], [0.05] * count, A=[-40] * count, B=[0] * count, C=[-99] * count)
    result = solve(ds.Problem(model, ONE, ds.Goal("utility", risk_aversion=0.1)), method=method)
    assert [each.certainty_equivalent for each in result.portfolios[:2]] == pytest.approx([right + 6, right])
    shown = result.portfolios[1].simulated["certainty_equivalent"]
    assert shown["low"] <= right <= shown["high"]


def test_a_loss_too_rare_to_be_drawn_is_computed_or_else_warned_of():
    model, goal = risks([100], [1e-7], A=[-1_000]), ds.Goal("utility", risk_aversion=0.1)
    best = ds.evaluate(ds.Problem(model, ONE, goal), ["A"], workers=0).best
    assert best.certainty_equivalent == pytest.approx(100 - 10 * math.log(1 - 1e-7 + 1e-7 * math.exp(100)))
    result = solve(ds.Problem(only_simulated(model), ONE, goal))
    assert any("simulation cannot settle" in warning for warning in result.warnings)


@pytest.mark.parametrize("shape", ["pert", "triangular"])
def test_utility_of_ranges_matches_integration(shape):
    table = {"id": ["A"], "low": [10], "likely": [22], "high": [50], "success": [0.999], "failure": [-5]}
    density = (stats.beta(2.2, 3.8, 10, 40) if shape == "pert" else stats.triang(0.3, 10, 40)).pdf
    inside = integrate.quad(lambda value: density(value) * math.exp(-0.4 * value), 10, 50, points=[22], epsabs=0)[0]
    problem = ds.Problem(ds.Ranges(table, distribution=shape), goal=ds.Goal("utility", risk_aversion=0.4))
    right = -math.log(0.999 * inside + 0.001 * math.exp(2)) / 0.4
    assert solve(problem).best.certainty_equivalent == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("method", ["vns", "nsga2", "mdls", "random"])
def test_weights_for_a_probability_find_the_highest_step(method):
    model = risks([14, 8], [0.2, 0.3, 0.03], A=[-14, -3, -8], B=[0, -5, -10])
    problem = ds.Problem(model, ds.Rules(allocation="weights"), ds.Goal("probability", target=5.25))
    assert solve(problem, method=method).best.probability == pytest.approx(0.9118)


def test_weights_over_many_outcomes_match_a_grid_and_are_called_a_heuristic():
    rows = np.random.default_rng(3).standard_t(2, (200, 3)) / 100
    model = ds.History(dict(zip("ABC", rows.T, strict=True)), "returns", percent=False)
    grid = np.array([(a, b, 20 - a - b) for a, b in product(range(21), repeat=2) if a + b <= 20]) / 20
    result = solve(ds.Problem(model, goal=ds.Goal("quantile", alpha=0.2)))
    assert result.best.quantile >= np.sort(grid @ rows.T)[:, 39].max()
    assert result.status == "best found"
    assert any("heuristic" in note for note in result.notes)


def test_a_quantile_above_the_median_can_call_for_risk():
    problem = ds.Problem(ds.Moments([8, 7], sd=[1, 7]), goal=ds.Goal("variance", alpha=0.9, min_quantile=13))
    assert solve(problem).best.variance == pytest.approx(19.26312, rel=1e-5)


@pytest.mark.parametrize("method", ["vns", "exact", "nsga2", "mdls", "random"])
def test_a_frontier_reaches_its_top_end(method):
    rules = ds.Rules(min_items=2, conflicts=[["A", "B"]], requires=[["C", "B"]])
    linked = ds.Problem(ds.Moments([2, 5, 10], sd=[1, 3, 8], ids=["A", "B", "C"]), rules)
    assert ds.frontier(linked, 3, method=method, workers=0).portfolios[-1].mean == pytest.approx(9.999995, abs=1e-9)
    capped = ds.Problem(ds.Moments([2, 10], sd=[1, 10]), goal=ds.Goal("cvar", max_variance=4))
    result = ds.frontier(capped, 5, method=method, workers=0)
    assert len(result.portfolios) == 5
    assert result.portfolios[-1].mean == pytest.approx(2 + 8 * (1 + math.sqrt(304)) / 101)


def test_a_convex_problem_is_proved_and_one_with_a_binding_count_is_not(instances):
    model = ds.load(instances / "history").model
    for goal in (ds.Goal("variance"), ds.Goal("cvar"), ds.Goal("utility", risk_aversion=5)):
        assert solve(ds.Problem(model, goal=goal), top=1).status == "optimal"
    assert solve(ds.Problem(model, ds.Rules(max_items=2))).status == "best found"
    sd = np.linspace(1, 3, 330)
    large = solve(ds.Problem(ds.Moments(np.ones(len(sd)), sd=sd)), top=1)
    assert (large.status, large.best.variance) == ("optimal", pytest.approx(1 / (sd**-2).sum()))


def test_the_efficient_mark_does_not_rest_on_noise():
    """Their chances of reaching the target differ by 1e-4, far less than simulation can tell."""
    model = ds.Distributions([stats.uniform(-1, 2), stats.uniform(-1.0002, 2)])
    for seed in range(6):
        result = solve(ds.Problem(model, ONE), seed=seed)
        assert [each.efficient for each in result.portfolios] == [True, False]


@pytest.mark.parametrize("allocation", ["whole", "weights"])
def test_huge_costs_are_no_proof_of_infeasibility(allocation, monkeypatch):
    monkeypatch.setattr("distsim.search.exact.whole.QUICK_WORK", -1)
    model = ds.Moments(items={"id": list("ABC"), "mean": [1, 2, 3], "sd": [1] * 3, "cost": [1e15, 2e15, 4e15]})
    problem = ds.Problem(model, ds.Rules(allocation=allocation, budget={"cost": 3e15}), ds.Goal("mean"))
    assert ds.check(problem).status == "feasible"
    assert solve(problem, method="exact").best.mean == pytest.approx(3 if allocation == "whole" else 2.5)


def test_assigning_or_replacing_a_part_is_the_same_as_building_anew():
    model, other = ds.Moments([3, 2, 1], sd=[1, 2, 3]), ds.Moments([1, 5], sd=[2, 1], ids=["3", "2"])
    problem = ds.Problem(model)
    problem.rules = ds.Rules(max_items=1, exclude=["1"])
    assert solve(problem).best.holdings == {"2": 1}
    paired = problem.replace(rules={"allocation": "whole"}, synergies={"first": ["2"], "second": ["3"], "value": [-9]})
    assert (paired.goal.objective, solve(paired).best.mean, problem.rules.max_items) == ("mean", 5, 1)
    paired.model = other
    assert solve(paired).best.holdings == {"2": 1}
    with pytest.raises(ds.InputError, match="there is no item '1'"):
        problem.model = other
    assert problem.model is model
