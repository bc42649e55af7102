import ctypes

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.search.exact import whole
from distsim.search.exact.whole import WholeExact
from distsim.search.strategy import Job
from tests.search.exact.cases import best_losses, generated_model, losses, whole_front, whole_problem


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(whole, "QUICK_WORK", -1)
    monkeypatch.setattr(whole, "PATIENT_WORK", -1)


def large(objective, size=60, **search):
    model = generated_model(np.random.default_rng(0), size, "factors")
    return ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": 2 * size}), ds.Goal(objective), search)


def assert_exact(problem, words):
    if not (expected := best_losses(problem)):
        with pytest.raises(ds.InfeasibleError, match=r"\(proved\)"):
            ds.solve(problem, workers=0)
        return
    result = ds.solve(problem, workers=0)
    assert result.status == "optimal"
    assert losses(problem, result) == pytest.approx(expected, abs=1e-7)
    assert any(words in note for note in result.notes)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    objective=st.sampled_from(["mean", "variance", "utility"]),
    limit=st.sampled_from([None, "mean", "variance", "certainty_equivalent"]),
)
def test_linear_programs_match_enumeration(no_enumeration, seed, objective, limit):
    assert_exact(whole_problem(seed, kind="independent", objective=objective, limit=limit), "HiGHS")


@pytest.mark.parametrize(
    ("kind", "objective", "limit"),
    [
        ("normal", "mean", "quantile"),
        ("normal", "mean", "cvar"),
        ("factors", "mean", "probability"),
        ("normal", "mean", "variance"),
        ("factors", "variance", "mean"),
        ("normal", "quantile", None),
        ("factors", "utility", "variance"),
        ("recorded", "cvar", "mean"),
        ("recorded", "utility", None),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_cone_programs_match_enumeration(no_enumeration, kind, objective, limit, seed):
    assert_exact(whole_problem(seed + len(objective), 8, kind, objective, limit, local_search=False), "cvxpy")


@pytest.mark.parametrize("calibrate", [True, False])
def test_the_cone_program_on_the_pharmaceutical_case(shared, calibrate):
    model = ds.Estimates(items=shared / "data/projects/pharma.csv", prior_mean=72, prior_sd=65, calibrate=calibrate)
    rules, search = ds.Rules(min_items=3, max_items=3), ds.Search("cone", top=3, compare=False, local_search=False)
    problem = ds.Problem(model, rules, ds.Goal("mean", min_quantile=50), search)
    assert_exact(problem, "cvxpy")
    assert set(ds.solve(problem, workers=0).best.holdings) == ({"3", "6", "7"} if calibrate else {"9", "10", "11"})


def test_an_impossible_limit_is_proved_so_by_the_cone_program(no_enumeration):
    problem = whole_problem(0, local_search=False).replace(goal=ds.Goal("mean", min_quantile=100))
    assert_exact(problem, "cvxpy")


def test_a_budget_missed_by_less_than_the_solver_notices(no_enumeration):
    items = pa.table({"id": list("abc"), "mean": [5.0, 4.0, 1.0], "cost": [1 + 1e-8, 1.0, 0.5]})
    problem = ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole", budget={"cost": 2}))
    result = ds.solve(problem, workers=0, method="exact", top=1)
    assert (result.status, set(result.best.holdings)) == ("optimal", {"a", "c"})


def test_petersens_problem(shared):
    result = ds.solve(shared / "problems/petersen-50.toml", workers=0, top=1)
    assert (result.method, result.status, result.best.mean) == ("exact", "optimal", 16537)


def test_auto_takes_it_only_where_it_is_quick():
    assert WholeExact.suits(Job(large("cvar", size=20)))
    assert WholeExact.suits(Job(large("mean")))
    assert not WholeExact.suits(Job(large("cvar")))
    assert not WholeExact.suits(Job(large("variance"), is_frontier=True))


def test_too_large_a_problem_is_refused_unless_time_is_limited():
    problem = large("probability", method="exact", deep_runs=100)
    with pytest.raises(ds.InputError, match=r"too many portfolios.*time_limit"):
        ds.solve(problem, workers=0)
    assert ds.solve(problem, workers=0, time_limit=1e-6).status == "best found"


def test_simulated_goals_are_refused():
    model = ds.Ranges(items=pa.table({"id": ["a", "b"], "low": [0, 1], "likely": [1, 2], "high": [5, 3]}))
    problem = ds.Problem(model, ds.Rules(allocation="whole"), ds.Goal("cvar"))
    assert not WholeExact.suits(Job(problem))
    with pytest.raises(ds.InputError, match="cvar can only be simulated"):
        ds.solve(problem, workers=0, method="exact")


def test_highs_prints_nothing(shared, capfd):
    problem = ds.load(shared / "problems/register-100.toml").replace(goal=ds.Goal("mean"))
    assert ds.solve(problem, workers=0, deep_runs=100).best.mean == pytest.approx(5513.68)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == ""


def test_the_cone_program_gives_the_best_at_each_level(no_enumeration):
    problem = whole_problem(2, objective="quantile")
    front, result = whole_front(problem), ds.frontier(problem, points=4, workers=0)
    assert result.status == "optimal"
    assert result.portfolios[0].mean == pytest.approx(front[0, 0])
    for entry in result.portfolios:
        assert -entry.quantile == pytest.approx(front[front[:, 0] >= entry.level - 1e-9, 1].min())


@pytest.mark.parametrize(
    ("rules", "held"),
    [({"min_items": 0, "exclude": ["1", "2"]}, set()), ({"include": ["1", "2"]}, {"1", "2"}), ({}, {"2"})],
)
def test_rules_that_leave_little_to_choose(rules, held):
    problem = ds.Problem(ds.Moments([-3.0, -1.0], sd=[1, 1], ids=["1", "2"]), ds.Rules(allocation="whole", **rules))
    result = ds.solve(problem, workers=0)
    assert (result.status, set(result.best.holdings)) == ("optimal", held)
