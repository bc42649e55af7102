import numpy as np
import pandas as pd
import pytest

import distsim as ds


def crashing(rng, runs):
    """Equal means and variances; the first two items have all their risk in rare crashes."""
    crashes = -(rng.random((runs, 2)) < 0.03).astype(float)
    return 1 + np.hstack([(crashes + 0.03) / np.sqrt(0.03 * 0.97), rng.uniform(-np.sqrt(3), np.sqrt(3), (runs, 2))])


def test_the_cvar_portfolio_beats_the_mean_variance_one_on_fresh_draws():
    problem = ds.Problem(ds.Simulator(crashing, 4, mean=np.ones(4), covariance=np.eye(4), block_runs=1_000))
    by_variance, by_cvar = (
        ds.solve(problem.replace(goal=ds.Goal(name)), workers=0).best for name in ("variance", "cvar")
    )
    worse, better = (
        ds.evaluate(problem, each, workers=0, seed=5, deep_runs=200_000).best for each in (by_variance, by_cvar)
    )
    assert by_variance.holdings == pytest.approx(dict.fromkeys("1234", 0.25))
    assert better.simulated["cvar"]["low"] > worse.simulated["cvar"]["high"]


def test_a_limit_on_an_estimated_mean_is_truly_met():
    means = np.array([0.0, 0.5, 1.0])
    model = ds.Simulator(
        lambda rng, runs: means + rng.normal(size=(runs, 3)) * [0.5, 1, 2], ["a", "b", "c"], block_runs=500
    )
    for seed in range(5):
        best = ds.solve(ds.Problem(model, goal=ds.Goal(min_mean=0.5)), workers=0, seed=seed).best
        assert 0.5 <= sum(best.holdings.get(name, 0) * mean for name, mean in zip("abc", means, strict=True)) < 0.6
        assert "mean" not in best.exact


def diminishing(holdings, rng, runs):
    gains = {"a": 3.0, "b": 2.0, "c": 1.0, "d": 0.1}
    return sum(gains[name] * np.sqrt(weight) for name, weight in holdings.items()) + rng.normal(size=runs)


def test_a_non_linear_simulator_is_optimised_on_its_own_values():
    """A linear reading would put everything on a; the true optimum is in proportion to the squared gains."""
    model = ds.PortfolioSimulator(diminishing, list("abcd"), block_runs=500)
    result = ds.solve(ds.Problem(model, ds.Rules(max_items=3, min_weight=0.02), ds.Goal("mean")), workers=0)
    assert result.best.holdings == pytest.approx({"a": 9 / 14, "b": 4 / 14, "c": 1 / 14}, abs=0.03)
    assert result.counts["fast_replications"] > 0


def test_a_portfolio_simulator_finds_a_synergy_between_whole_items():
    def with_synergy(holdings, rng, runs):
        return sum(map(int, holdings)) + 20 * ({"1", "2"} <= set(holdings)) + rng.normal(size=runs)

    model = ds.PortfolioSimulator(with_synergy, 5, block_runs=500)
    best = ds.solve(ds.Problem(model, ds.Rules(allocation="whole", max_items=3), ds.Goal("cvar")), workers=0).best
    assert list(best.holdings) == ["1", "2", "5"]


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda rng, runs: 1 / 0, r"raised ZeroDivisionError.*test_simulator.py, line"),
        (lambda rng, runs: np.zeros(runs), r"the shape \(25,\), not \(25, 2\)"),
        (lambda rng, runs: np.full((runs, 2), [0, np.nan]), "returned nan for the item 'b'"),
        (lambda rng, runs: "values", "returned a str"),
    ],
)
def test_a_faulty_simulator_is_reported_at_its_first_call(simulate, message):
    with pytest.raises(ds.DistsimError, match=message):
        ds.solve(ds.Problem(ds.Simulator(simulate, ["a", "b"])), workers=0)


@pytest.mark.parametrize("table", [{"id": ["a", "b"], "cost": [1, 2]}, pd.DataFrame({"id": ["a", "b"]}), "items.csv"])
def test_a_table_is_not_taken_for_a_list_of_ids(table):
    with pytest.raises(ds.InputError, match="give it as items="):
        ds.Simulator(lambda rng, runs: rng.normal(size=(runs, 2)), table)


@pytest.mark.parametrize("ids", [np.array(["a", "b"]), pd.Index(["a", "b"]), {"a": 1, "b": 2}])
def test_ids_may_come_in_any_container(ids):
    assert ds.Simulator(lambda rng, runs: rng.normal(size=(runs, 2)), ids).items.ids == ["a", "b"]
