"""The surrogate search against enumeration, closed forms and the exact methods. Answers count by their true value."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import distsim as ds
from tests.oracles import simulated

IDS = list("abcdef")
MEANS = np.array([3.0, 5.0, 4.0, 8.0, 6.0, 7.0])
SDS = np.array([0.5, 1.0, 0.7, 6.0, 3.0, 1.5])
COSTS = np.array([2.0, 4.0, 3.0, 5.0, 4.0, 6.0])
ITEMS = {"id": IDS, "cost": COSTS, "group": list("xxyyzz"), "duration": [1, 2, 1, 2, 1, 1]}
WHOLE = {"allocation": "whole", "budget": {"cost": 11}}


def vector(holdings):
    return np.array([holdings.get(name, 0.0) for name in IDS])


def normal(holdings, rng, runs):
    return rng.normal(MEANS, SDS, (runs, len(IDS))) @ vector(holdings)


def twins(rules, goal=None, simulate=normal, items=ITEMS, **parts):
    """Gives a problem of the simulator, and the same of a model whose figures are exact."""
    models = (
        ds.PortfolioSimulator(simulate, items=items, block_runs=500),
        ds.Moments(items=items | {"mean": MEANS, "sd": SDS}),
    )
    return [ds.Problem(model, rules, goal, **parts) for model in models]


def assert_about_as_good(simulated_problem, exact, within=1e-9, replications=4_000):
    found = ds.solve(simulated_problem, workers=0, replications=replications).best
    judged = ds.evaluate(exact, found, workers=0, deep_runs=100, compare=False)
    best = ds.solve(exact, workers=0, top=1, deep_runs=100, compare=False).best
    assert judged.status == "feasible"
    loss = exact.goal.loss(best.figures)
    assert exact.goal.loss(judged.best.figures) <= loss + within * abs(loss)


@pytest.mark.parametrize(
    "goal",
    [
        ds.Goal("mean"),
        ds.Goal("cvar", alpha=0.2),
        ds.Goal("quantile", alpha=0.2),
        ds.Goal("probability", target=12),
        ds.Goal("utility", risk_aversion=0.2),
        ds.Goal("variance", min_mean=11),
        ds.Goal("semideviation", target=12),
        ds.Goal("mean", max_variance=12),
        ds.Goal("mean", min_probability=0.9, target=10),
    ],
    ids=lambda goal: "-".join(goal.given()) + goal.objective,
)
def test_every_goal(goal):
    assert_about_as_good(*twins(WHOLE, goal), within=0.01, replications=8_000)


@pytest.mark.parametrize(
    ("rules", "goal", "parts"),
    [
        ({"max_items": 3, "min_weight": 0.1, "max_weight": 0.6}, "sharpe", {}),
        ({"budget": {"cost": 3.5}, "groups": {"z": {"min_weight": 0.3}}}, "mean", {}),
        ({"allocation": "partial", "budget": {"cost": 11}}, "mean", {}),
        ({}, "mean", {"trading": {"holdings": {"a": 0.5, "c": 0.5}, "max_turnover": 0.3, "max_trades": 2}}),
        ({"allocation": "units", "max_units": 4, "budget": {"cost": 23}, "conflicts": [["a", "d"]]}, "mean", {}),
        (WHOLE | {"overrun_penalty": {"cost": 1.2}}, "mean", {}),
    ],
)
def test_every_allocation(rules, goal, parts):
    assert_about_as_good(*twins(rules, ds.Goal(goal), **parts), within=0.03, replications=20_000)


def test_uncertain_costs_under_a_confidence():
    items = ITEMS | {"cost_sd": COSTS / 5}
    simulated_problem, exact = twins(WHOLE | {"budget_confidence": 0.9}, items=items)
    assert_about_as_good(simulated_problem, exact)


@pytest.mark.parametrize("with_starts", [False, True])
def test_a_schedule(with_starts):
    def by_start(starts, rng, runs):
        assert all(isinstance(start, int) for start in starts.values())
        return normal({name: 1.2 ** (2030 - start) for name, start in starts.items()}, rng, runs)

    schedule = ds.Schedule(budgets={"period": [2030, 2031, 2032], "cost": [6, 6, 5]}, discount=0.2)
    problem, exact = twins({"requires": [["f", "a"]]}, schedule=schedule)
    if with_starts:
        problem = problem.replace(model=ds.PortfolioSimulator(by_start, items=ITEMS, with_starts=True))
    assert_about_as_good(problem, exact, within=0.01)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from(["whole", "units"]))
def test_only_portfolios_that_keep_the_rules_are_asked_about_and_the_best_is_found(seed, allocation):
    rng = np.random.default_rng(seed)
    first, second, third, fourth, fifth, _ = rng.permutation(6).tolist()
    most = 2 if allocation == "units" else 1
    budget = int(rng.integers(12, 20))
    pairs = rng.normal(0, 2, (6, 6))

    def is_allowed(x):
        held = x > 0
        keeps_links = held[first] >= held[second] and not (held[third] and held[fourth]) and held[fifth]
        return keeps_links and COSTS @ x <= budget and 2 <= held.sum() <= 4 and x[:3].sum() <= 3

    def simulate(holdings, rng, runs):
        x = vector(holdings)
        assert is_allowed(x)
        return MEANS @ x + x @ pairs @ x + rng.normal(size=runs)

    rules = {
        "allocation": allocation,
        "budget": {"cost": budget},
        "min_items": 2,
        "max_items": 4,
        "include": [IDS[fifth]],
    }
    rules |= {"requires": [[IDS[second], IDS[first]]], "conflicts": [[IDS[third], IDS[fourth]]]}
    rules |= {"limits": [{"sum": "count", "items": IDS[:3], "max": 3}]} | ({"max_units": 2} if most > 1 else {})
    result = ds.solve(ds.Problem(ds.PortfolioSimulator(simulate, items=ITEMS), rules), workers=0, replications=800)
    allowed = [x for x in map(np.array, product(range(most + 1), repeat=6)) if is_allowed(x)]
    found = vector(result.best.holdings)
    assert result.status == "best found"
    assert MEANS @ found + found @ pairs @ found == pytest.approx(max(MEANS @ x + x @ pairs @ x for x in allowed))


def test_a_minimised_output_has_its_figures_in_its_own_sign():
    goal = ds.Goal("cvar", alpha=0.1, target=9, minimise=True)
    problem = ds.Problem(
        ds.PortfolioSimulator(normal, IDS, block_runs=500), {"allocation": "whole", "min_items": 2}, goal
    )
    best = ds.solve(problem, workers=0, deep_runs=20_000, top=1, replications=50_000).best
    cost = stats.norm(7, np.hypot(0.5, 0.7))
    assert list(best.holdings) == ["a", "c"]
    true = {
        "mean": 7,
        "quantile": cost.ppf(0.9),
        "cvar": cost.expect(lb=cost.ppf(0.9)) / 0.1,
        "probability": cost.cdf(9),
    }
    for name, figure in (true | {"upper_quartile": cost.ppf(0.75)}).items():
        assert best.simulated[name]["low"] < best.simulated[name]["estimate"] < best.simulated[name]["high"]
        assert best.simulated[name]["estimate"] == pytest.approx(figure, rel=0.005)


@pytest.mark.parametrize(
    ("limit", "least_servers"),
    [
        ({"max": 1.35}, 8),
        ({"figure": "quantile", "alpha": 0.1, "max": 3.55}, 7),
        ({"figure": "quantile", "alpha": 0.9, "max": 3.55}, 7),
        ({"figure": "cvar", "alpha": 0.2, "max": 4.8}, 6),
        ({"figure": "probability", "target": 2, "max": 0.41}, 5),
    ],
)
def test_the_cheapest_staff_that_meets_a_limit_on_another_output(limit, least_servers):
    """The wait is exponential, with a mean of 10 / servers."""

    def simulate(holdings, rng, runs):
        return {"wages": np.full(runs, holdings["server"]), "wait": rng.exponential(10 / holdings["server"], runs)}

    goal = ds.Goal(output="wages", minimise=True, output_limits=[ds.OutputLimit("wait", **limit)])
    model = ds.PortfolioSimulator(simulate, ["server"], block_runs=1_000)
    result = ds.solve(
        ds.Problem(model, ds.Rules(allocation="units", max_units=20), goal), workers=0, replications=60_000
    )
    assert result.best.holdings == {"server": least_servers}
    wait = result.best.outputs["wait"]
    assert wait["mean"] == pytest.approx(10 / least_servers, abs=wait["high"] - wait["low"])


def test_a_limit_that_is_only_just_met_is_not_reported_as_met():
    model = ds.PortfolioSimulator(
        lambda held, rng, runs: {"value": np.ones(runs), "wait": np.resize([1.0, 3, 2], runs)}, 1
    )
    problem = ds.Problem(model, {"allocation": "whole"}, ds.Goal(output_limits=[ds.OutputLimit("wait", max=2.01)]))
    result = ds.evaluate(problem, ["1"], workers=0, deep_runs=24)
    assert result.status == "infeasible"
    assert "only within simulation error" in result.best.violations[0]


def test_a_frontier_has_the_efficient_portfolios_of_the_exact_model():
    problem, exact = twins(WHOLE, ds.Goal("variance"))
    levels = [6.5, 11.5, 15.5]
    found, right = (ds.frontier(each, levels=levels, workers=0).portfolios for each in (problem, exact))
    assert [each.holdings for each in found] == [each.holdings for each in right]


def test_an_explanation_has_the_losses_of_the_exact_model():
    def with_common_noise(holdings, rng, runs):
        return MEANS @ vector(holdings) + rng.normal(size=runs)

    problem, exact = twins(WHOLE, simulate=with_common_noise)
    found = ds.explain(problem, workers=0, replications=3_000)
    right = ds.explain(exact, workers=0, deep_runs=100)
    assert found.decisions["loss"].to_pylist() == pytest.approx(right.decisions["loss"].to_pylist())
    assert found.budget_steps["gain"].to_pylist() == pytest.approx(right.budget_steps["gain"].to_pylist())


@pytest.mark.parametrize("seed", range(2))
def test_an_explanation_prices_a_limit_on_an_output_and_finds_answers_near_it(seed):
    """The load is the cost, with noise. Its limit allows a cost of 13, which a short race cannot confirm."""

    def simulate(holdings, rng, runs):
        value = MEANS @ vector(holdings) + rng.normal(size=runs)
        return {"value": value, "load": COSTS @ vector(holdings) + 2 * rng.normal(size=runs)}

    def best_within(cost):
        return max(MEANS @ x for x in product((0, 1), repeat=len(IDS)) if COSTS @ x <= cost)

    model = ds.PortfolioSimulator(simulate, items=ITEMS, block_runs=500)
    goal = ds.Goal(output="value", output_limits=[ds.OutputLimit("load", max=13.8)])
    problem = ds.Problem(model, WHOLE, goal)
    result = ds.explain(problem, items=[], workers=0, replications=3_000, seed=seed)
    gains = {row["change"]: row["gain"] for row in result.budget_steps.to_pylist()}
    assert gains[0.2] == pytest.approx(best_within(13) - best_within(11))

    roomy = problem.replace(rules=problem.rules.replace(budget={"cost": 16}))
    result = ds.explain(roomy, items=[], workers=0, replications=3_000, seed=seed)
    [lifts] = (each.rows for each in result.sections if each.name == "binding_rules")
    gains = {row["rule"]: row["gain"] for row in lifts}
    assert gains["the limit on the mean of load"] == pytest.approx(best_within(16) - best_within(13))


def test_a_start_is_the_first_candidate_and_the_comparison():
    problem, _ = twins(WHOLE)
    result = ds.solve(problem, workers=0, replications=600, start=[{"a": 1, "f": 1}, dict.fromkeys(IDS, 1)])
    assert result.candidates["holdings"][0].as_py() == '{"a": 1, "f": 1}'
    assert all(result.candidates["keeps_rules"].to_pylist())
    assert (result.comparison.label, result.comparison.gain) == ("start", pytest.approx(7, abs=4))
    assert any("a start breaks the rules" in line for line in result.warnings)


@pytest.mark.parametrize(
    ("case", "gap"),
    [(simulated.plants(size=6, replications=5_000), 0.01), (simulated.shelves(size=8, replications=4_000), 0.01)],
)
def test_generated_problems_that_cannot_be_enumerated(case, gap):
    result = ds.solve(simulated.problem_of(case), workers=0, replications=case.replications)
    assert case.gap(simulated.vector_of(result.best.holdings, case.size)) < gap


def test_a_leftover_below_the_smallest_trade_can_be_closed():
    def simulate(holdings, rng, runs):
        return holdings.get("good", 0) - 50 * holdings.get("leftover", 0) + rng.normal(0, 0.01, runs)

    model = ds.PortfolioSimulator(simulate, ["good", "fair", "leftover"])
    trading = ds.Trading(holdings={"good": 0.5, "fair": 0.49, "leftover": 0.01}, min_trade=0.05)
    result = ds.solve(ds.Problem(model, goal=ds.Goal("mean"), trading=trading), replications=1_000, workers=0)
    assert result.best.holdings == pytest.approx({"good": 1.0})
