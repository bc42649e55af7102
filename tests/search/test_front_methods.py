"""One suite for the methods that gather a front: mdls, random, and nsga2 for weights."""

import numpy as np
import pyarrow as pa
import pytest

import distsim as ds
from tests.search.exact.cases import best_losses, front_of, generated_model, losses, whole_front, whole_problem
from tests.search.exact.weighted_cases import LINKS, weighted_problem

WEIGHTED = [{"method": "mdls"}, {"method": "nsga2", "evaluations": 400}, {"method": "random", "evaluations": 2_500}]
each_weighted = pytest.mark.parametrize("search", WEIGHTED, ids=lambda search: search["method"])
each_whole = pytest.mark.parametrize("method", ["mdls", "random"])


@each_weighted
@pytest.mark.parametrize(
    ("kind", "goal", "rules"),
    [
        ("normal", ds.Goal("variance", min_mean=1.1), LINKS),
        ("factors", ds.Goal("mean", max_variance=0.9), None),
        ("recorded", ds.Goal("cvar", alpha=0.1), None),
    ],
)
def test_weighted_solve_reaches_the_proved_optimum(search, kind, goal, rules):
    problem = weighted_problem(5, goal, kind, rules=rules)
    result = ds.solve(problem, workers=0, **search)
    assert (result.method, result.status) == (search["method"], "best found")
    assert not result.counts.get("rejected_candidates")
    assert losses(problem, result)[0] == pytest.approx(losses(problem, ds.solve(problem, workers=0))[0])


@each_weighted
def test_weighted_levels_reach_the_proved_optima(search):
    problem, levels = weighted_problem(1, ds.Goal("variance")), [0.9, 1.2, 1.4, 9.0]
    result, proved = (ds.frontier(problem, levels=levels, workers=0, **keys) for keys in (search, {}))
    assert front_of(problem, result) == pytest.approx(front_of(problem, proved))
    assert [(entry["level"], entry["proved"]) for entry in result.infeasible_levels] == [(9.0, True)]
    with pytest.raises(ds.InfeasibleError, match="highest reachable mean"):
        ds.frontier(problem, levels=[9.0], workers=0, **search)


@each_weighted
def test_weighted_points_run_from_least_risk_to_most_mean(search):
    problem = weighted_problem(1, ds.Goal("variance"))
    front = front_of(problem, ds.frontier(problem, points=5, workers=0, **search))
    assert len(front) == 5
    assert (np.diff(front, axis=0) > 0).all()
    assert front[0, 1] == pytest.approx(ds.solve(problem, workers=0).best.variance)
    assert front[-1, 0] == pytest.approx(np.sort(problem.model.mean)[-2:] @ [0.3, 0.7])


@each_whole
@pytest.mark.parametrize(("seed", "objective"), [(1, "variance"), (2, "cvar"), (4, "probability"), (6, "variance")])
def test_whole_fronts_match_enumeration(method, seed, objective):
    problem = whole_problem(seed, 9, objective=objective)
    result = ds.frontier(problem, workers=0, method=method)
    assert front_of(problem, result) == pytest.approx(whole_front(problem))


@each_whole
@pytest.mark.parametrize(("kind", "objective", "limit"), [("normal", "mean", "variance"), ("recorded", "cvar", "mean")])
def test_whole_solve_matches_enumeration(method, kind, objective, limit):
    problem = whole_problem(7, 9, kind, objective, limit)
    assert losses(problem, ds.solve(problem, workers=0, method=method))[0] == pytest.approx(best_losses(problem)[0])


@pytest.mark.parametrize("method", ["mdls", "nsga2", "random"])
def test_a_simulated_limit_holds_in_the_result(method):
    items = pa.table({"id": list("abcd"), "low": [0, -4, -9, 0.5], "likely": [1, 3, 6, 1], "high": [2, 6, 9, 1.2]})
    rules, goal = ds.Rules(allocation="weights", max_items=2, min_weight=0.1), ds.Goal("mean", min_cvar=0)
    search = {"method": method, "scenarios": 300, "evaluations": 32, "rounds": 1, "starts": 2, "top": 2}
    best = ds.solve(ds.Problem(ds.Ranges(items=items), rules, goal, search), workers=0).best
    assert best.cvar >= 0
    assert best.mean > 1.1  # more than the safe items alone can give


@pytest.mark.parametrize(("method", "allocation"), [("random", "whole"), ("random", "weights"), ("nsga2", "weights")])
def test_the_evaluation_budget_is_spent_exactly(method, allocation):
    problem = ds.Problem(generated_model(np.random.default_rng(0), 12), ds.Rules(allocation=allocation, max_items=6))
    assert ds.frontier(problem, workers=0, method=method, evaluations=203, deep_runs=100).counts["evaluations"] == 203


def test_random_search_has_the_budget_of_the_paper():
    assert ds.frontier(whole_problem(1, 9), workers=0, method="random").counts["evaluations"] == 100 * 9**2


def test_fair_coins_that_never_fit_are_reported_as_such():
    problem = ds.Problem(generated_model(np.random.default_rng(0), 60), ds.Rules(allocation="whole", max_items=3))
    assert ds.solve(problem, workers=0, method="random", evaluations=500).portfolios
    with pytest.raises(ds.InfeasibleError, match=r"does not prove.*none of 500 random"):
        ds.solve(problem, workers=0, method="random", evaluations=500, repair=False)


def test_evolution_alone_beats_random_search():
    problem = weighted_problem(0, ds.Goal("variance"), "factors", 40, rules={"max_items": 6, "min_weight": 0.05})
    plain = {"workers": 0, "evaluations": 1_200, "repair": False, "local_search": False, "starts": 1}
    evolved, drawn = (ds.solve(problem, method=method, **plain).best.variance for method in ("nsga2", "random"))
    assert evolved < 0.95 * drawn
