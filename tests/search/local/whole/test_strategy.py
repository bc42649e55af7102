from itertools import pairwise, product

import numpy as np
import pytest

import distsim as ds
from distsim.models.generated_registers import register
from distsim.problem.linear.max_mean import max_mean
from distsim.problem.values.covariance import Covariance
from distsim.search.local.whole.search import WholeLocalSearch
from tests.search.local.whole.registers import held, register_problem

NOTHING = np.zeros(0, dtype=np.int64)
LIGHT = {"method": "vns", "starts": 2, "iterations": 30, "rounds": 2}


def test_petersen_reaches_its_published_optimum_and_stops(shared):
    result = ds.solve(shared / "problems" / "petersen-50.toml", method="vns", workers=0, deep_runs=100)
    assert result.best.mean == 16537
    assert len(set(held(result))) == 10
    assert result.counts["rounds"] < 10


def test_many_dependencies_against_highs():
    rng = np.random.default_rng(3)
    names = [f"P{number}" for number in range(1, 121)]
    rules = {
        "requires": [rng.choice(names, 2, replace=False).tolist() for _ in range(70)] + [["P1", "P2"], ["P2", "P1"]],
        "conflicts": [rng.choice(names, 3, replace=False).tolist() for _ in range(20)],
        "max_items": 30,
    }
    problem = register_problem(120, rules=rules, **LIGHT | {"iterations": 100})
    optimum = max_mean(problem.constraints, problem.model.mean).bound
    assert ds.solve(problem, workers=0).best.mean == pytest.approx(optimum, rel=1e-9)


def test_a_long_chain_is_taken_for_the_prize_at_its_end():
    names = [f"P{number}" for number in range(400)]
    model = ds.Moments([500.0] + [-1.0] * 399, ids=names)
    rules = ds.Rules(allocation="whole", min_items=0, requires=list(pairwise(names[:300])))
    assert ds.solve(ds.Problem(model, rules), workers=0, deep_runs=100, **LIGHT).best.mean == 201


def test_nothing_is_chosen_when_everything_loses():
    problem = ds.Problem(ds.Moments([-1.0, -2.0]), ds.Rules(allocation="whole", min_items=0))
    assert held(ds.solve(problem, workers=0, **LIGHT)) == [(), ("1",), ("2",), ("1", "2")]


def test_an_unreachable_mean_is_proved():
    with pytest.raises(ds.InfeasibleError, match="highest reachable mean") as caught:
        ds.solve(register_problem(20, ds.Goal("variance", min_mean=1e6), **LIGHT), workers=0)
    assert caught.value.proved


def test_a_level_at_the_very_top_is_reached():
    problem = register_problem(200, ds.Goal("variance"), risks=30)
    top = max_mean(problem.constraints, problem.model.mean).bound
    assert WholeLocalSearch(problem).improve(NOTHING, 0.9995 * top, (0,), 0)[0].mean >= 0.9995 * top


def test_thousands_of_projects_need_no_full_matrix(monkeypatch):
    monkeypatch.setattr(Covariance, "dense", lambda self: pytest.fail("a full matrix was built"))
    problem = register_problem(2_000, ds.Goal("quantile", quantile_bound="any"), risks=40)
    local_search = WholeLocalSearch(problem)
    assert local_search.solution.loadings.shape == (2_000, 40)
    highest = local_search.max_mean(NOTHING, (0,), 5)[0]
    assert highest.mean >= 0.9999 * max_mean(problem.constraints, problem.model.mean, node_limit=1).bound
    assert local_search.improve(NOTHING, None, (0,), 5)[0].loss < highest.loss


def true_outcomes(model):
    """Every portfolio's value in every scenario of a small register, and the scenarios' probabilities."""
    events = np.array(list(product([0, 1], repeat=len(model.probability))))
    choices = np.array(list(product([0, 1], repeat=len(model.value))))
    chances = np.where(events, model.probability, 1 - model.probability).prod(axis=1)
    return choices, choices @ (model.value[:, None] + model.impacts @ events.T), chances


def test_a_simulated_limit_holds_in_truth_and_costs_little(monkeypatch):
    monkeypatch.setattr(ds.Risks, "independent_terms", lambda self: None)
    items, risks = register(12, 8, 1)
    # Rare and heavy blows, so that the portfolio of highest mean is not the safest.
    harsher = {name: 8 * risks[name].to_numpy() for name in items["id"].to_pylist()}
    harsher["probability"] = risks["probability"].to_numpy() / 4
    problem = register_problem(12, **LIGHT | {"starts": 4, "deep_runs": 5_000})
    problem = problem.replace(model=ds.Risks(items, risks.to_pydict() | harsher))
    choices, values, chances = true_outcomes(problem.model)
    allowed = choices @ problem.constraints.costs[0] <= problem.constraints.budgets[0]
    means = np.where(allowed, values @ chances, -np.inf)
    # A target that the portfolio of highest mean misses too often, but some other does not.
    target = max(each for each in np.unique(values[allowed]) if ((values[allowed] >= each) @ chances >= 0.97).any())
    odds = (values >= target) @ chances
    assert odds[means.argmax()] < 0.95
    result = ds.solve(problem.replace(goal=ds.Goal("mean", min_probability=0.95, target=target)), workers=0)
    assert means[odds >= 0.96].max() - 1e-9 <= result.best.mean <= means[odds >= 0.95].max() + 1e-9
    assert result.counts["fast_replications"] > 0


def test_a_quantile_of_the_noisy_variance_is_ranked_by_simulation():
    model = ds.Moments([1.0] * 6, sd=[0.1, 0.2, 0.4, 0.8, 1.6, 3.2], volatility_noise=0.01)
    goal = ds.Goal("variance", min_mean=2, variance_statistic=0.9)
    result = ds.solve(ds.Problem(model, ds.Rules(allocation="whole"), goal), workers=0, deep_runs=1_000, **LIGHT)
    assert held(result)[:2] == [("1", "2"), ("1", "3")]
    assert result.counts["fast_replications"] > 0


def test_points_give_that_many_levels_up_to_the_highest_mean():
    problem = register_problem(30, **LIGHT)
    result = ds.frontier(problem, points=5, workers=0)
    assert len(result.portfolios) == 5
    assert result.portfolios[-1].mean == pytest.approx(max_mean(problem.constraints, problem.model.mean).bound)


@pytest.mark.parametrize(
    "key", [{"starts": 3}, {"iterations": 9}, {"shakes": (0.5,)}, {"bias": (0.9, 1)}, {"temperature": 5}]
)
def test_each_key_changes_the_search(key):
    def work(**keys):
        problem = register_problem(60, ds.Goal("variance", min_mean=2_000), **LIGHT | keys)
        return ds.solve(problem, workers=0).counts["neighbourhoods"]

    assert work(**key) != work()


@pytest.mark.parametrize("method", ["vns", "nsga2"])
def test_a_users_simulator_with_estimated_moments(method):
    def simulate(rng, runs):
        return rng.normal([5, 4, 3, 2, 1], [6, 1, 1, 1, 3], (runs, 5))

    model = ds.Simulator(simulate, ids=list("ABCDE"), block_runs=500)
    problem = ds.Problem(model, ds.Rules(allocation="whole"), ds.Goal("mean", max_variance=6))
    assert held(ds.solve(problem, workers=0, method=method, rounds=1, deep_runs=2_000))[0] == ("B", "C", "D")
