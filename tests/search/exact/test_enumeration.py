import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.search.exact import enumeration
from tests.search.exact.cases import best_losses, front_of, generated_model, losses, whole_front, whole_problem

OBJECTIVES = ["mean", "variance", "quantile", "cvar", "probability", "utility"]
LIMITS = [None, "mean", "variance", "quantile", "cvar", "probability", "certainty_equivalent"]
problems = st.builds(
    whole_problem,
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["normal", "factors", "recorded"]),
    objective=st.sampled_from(OBJECTIVES),
    limit=st.sampled_from(LIMITS),
)


@settings(max_examples=70)
@given(problems)
def test_best_and_runners_up_match_plain_enumeration(problem):
    if not (expected := best_losses(problem)):
        with pytest.raises(ds.InfeasibleError, match="proved"):
            ds.solve(problem, workers=0)
        return
    result = ds.solve(problem, workers=0)
    assert result.status == "optimal"
    assert losses(problem, result) == pytest.approx(expected, abs=1e-10)


@given(problems)
def test_front_matches_plain_enumeration(problem):
    if len(expected := whole_front(problem)):
        result = ds.frontier(problem, workers=0)
        assert result.status == "optimal"
        assert front_of(problem, result) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("keys", [{"alpha": 0.8}, {"quantile_bound": "any"}, {"quantile_bound": "symmetric"}])
def test_quantiles_that_reward_risk_or_are_bounds(keys):
    problem = whole_problem(3).replace(goal=ds.Goal("quantile", **keys))
    assert losses(problem, ds.solve(problem, workers=0)) == pytest.approx(best_losses(problem))


@pytest.mark.parametrize("seed", range(3))
def test_cutting_the_walk_into_many_units_changes_nothing(seed, monkeypatch):
    problem = whole_problem(seed, size=11, objective="cvar")
    monkeypatch.setattr(enumeration, "UNIT_STEPS", 3)
    monkeypatch.setattr(enumeration, "SUBTREES_PER_UNIT", 2)
    front = ds.frontier(problem.replace(goal=ds.Goal("variance")), workers=0)
    assert front.counts["widest_round"] > 1
    assert front_of(problem.replace(goal=ds.Goal("variance")), front) == pytest.approx(
        whole_front(problem.replace(goal=ds.Goal("variance")))
    )
    assert losses(problem, ds.solve(problem, workers=0)) == pytest.approx(best_losses(problem))


def test_an_unfinished_enumeration_claims_no_proof(monkeypatch):
    monkeypatch.setattr(enumeration, "UNIT_STEPS", 30)
    problem = ds.Problem(generated_model(np.random.default_rng(0), 16), ds.Rules(allocation="whole"), ds.Goal("cvar"))
    result = ds.solve(problem, workers=0, rounds=1)
    assert result.status == "best found"
    assert any("nothing is proved" in warning for warning in result.warnings)


def test_a_front_too_large_to_keep_is_not_called_complete(monkeypatch):
    monkeypatch.setattr(enumeration, "FRONT_ROOM", 20)
    sizes = 2.0 ** np.arange(7)
    problem = ds.Problem(ds.Moments(sizes, sd=np.sqrt(sizes)), ds.Rules(allocation="whole"))
    result = ds.frontier(problem, workers=0, deep_runs=100)
    assert result.status == "best found"
    assert any("a part of it" in warning for warning in result.warnings)


def test_many_items_are_enumerated_when_few_may_be_held():
    model = generated_model(np.random.default_rng(1), 70, "factors")
    problem = ds.Problem(model, ds.Rules(allocation="whole", max_items=2), ds.Goal("quantile"))
    result = ds.solve(problem, workers=0, deep_runs=100)
    assert (result.method, result.status) == ("exact", "optimal")
    assert losses(problem, result) == pytest.approx(best_losses(problem))


def test_the_complete_front_of_the_register(shared):
    result = ds.frontier(shared / "problems/register-25.toml", workers=0, method="exact", deep_runs=100)
    with open(shared / "reference/register-25-front.csv") as file:
        expected = {frozenset(row["items"].split()) for row in csv.DictReader(file)}
    assert result.status == "optimal"
    assert {frozenset(entry.holdings) for entry in result.portfolios} == expected
