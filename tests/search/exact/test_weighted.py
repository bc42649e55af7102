import numpy as np
import pytest

import distsim as ds
from distsim.search.exact import programs
from distsim.search.exact.formulation import ConeResult, Formulation
from tests.search.exact.cases import losses
from tests.search.exact.weighted_cases import LINKS, least_loss, weighted_problem

GOALS = [
    ("normal", ds.Goal("variance", min_mean=1.1)),
    ("factors", ds.Goal("mean", max_variance=0.9)),
    ("normal", ds.Goal("quantile")),
    ("normal", ds.Goal("mean", min_probability=0.8)),
    ("factors", ds.Goal("utility", risk_aversion=2)),
    ("recorded", ds.Goal("cvar", alpha=0.1, min_mean=0.009)),
]


def assert_proved_best(problem):
    if (expected := least_loss(problem)) == np.inf:
        with pytest.raises(ds.InfeasibleError, match=r"\(proved\)"):
            ds.solve(problem, workers=0)
        return
    result = ds.solve(problem, workers=0)
    assert result.status == "optimal"
    assert losses(problem, result)[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("kind", "goal"), GOALS)
@pytest.mark.parametrize("rules", [None, LINKS])
def test_the_best_matches_every_subset_solved_apart(kind, goal, rules):
    assert_proved_best(weighted_problem(5, goal, kind, rules=rules, local_search=False))


@pytest.mark.parametrize("seed", range(3))
def test_branch_and_bound_alone_in_small_units(seed, monkeypatch):
    monkeypatch.setattr(programs, "ECOS_BB_ENTRIES", 0)
    monkeypatch.setattr(programs, "UNIT_ENTRIES", 0)
    assert_proved_best(weighted_problem(seed, GOALS[0][1], rules={"min_items": 3}, local_search=False))


@pytest.mark.parametrize("claimed", [[1, 1, 1, 1, 1, 1, 1], [1, 1, 0, 0, 0, 0, 0]])
def test_a_wrong_answer_from_the_solver_is_not_believed(claimed, monkeypatch):
    choices = np.array(claimed, dtype=float)
    monkeypatch.setattr(Formulation, "solve", lambda *_: ConeResult(None, choices, choices / choices.sum()))
    assert_proved_best(weighted_problem(5, GOALS[0][1], local_search=False))


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_the_units_of_value_do_not_matter(scale):
    plain = ds.solve(weighted_problem(2, ds.Goal("variance", min_mean=1.1)), workers=0)
    scaled = ds.solve(weighted_problem(2, ds.Goal("variance", min_mean=1.1 * scale), scale=scale), workers=0)
    assert scaled.status == "optimal"
    assert scaled.best.holdings == pytest.approx(plain.best.holdings)


def test_each_level_of_a_frontier_is_proved():
    problem = weighted_problem(1, ds.Goal("variance"))
    result = ds.frontier(problem, points=4, workers=0)
    assert (result.status, len(result.portfolios)) == ("optimal", 4)
    assert result.portfolios[0].variance == pytest.approx(least_loss(problem), rel=1e-5)
    assert result.portfolios[-1].mean == pytest.approx(np.sort(problem.model.mean)[-2:] @ [0.3, 0.7])
    for entry in result.portfolios[1:-1]:
        assert entry.variance == pytest.approx(least_loss(problem, entry.level), rel=1e-5)


def test_a_level_out_of_reach_is_proved_so():
    result = ds.frontier(weighted_problem(1, ds.Goal("variance")), levels=[1.0, 9.0], workers=0)
    assert [entry.level for entry in result.portfolios] == [1.0]
    assert [(entry["level"], entry["proved"]) for entry in result.infeasible_levels] == [(9.0, True)]


def test_stopping_early_gives_the_best_found_without_a_proof():
    result = ds.solve(weighted_problem(0, ds.Goal("variance"), size=20), workers=0, rounds=1)
    assert result.status == "best found"
    assert any("without a proof" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("kind", "goal"), [("normal", ds.Goal("probability")), ("recorded", ds.Goal("mean", min_quantile=-1))]
)
def test_a_goal_that_is_not_convex_is_refused(kind, goal):
    with pytest.raises(ds.InputError, match="is not convex"):
        ds.solve(weighted_problem(0, goal, kind), workers=0)


def test_too_large_a_problem_is_refused():
    with pytest.raises(ds.InputError, match=r"400 items is too large.*time_limit"):
        ds.solve(weighted_problem(0, ds.Goal("variance"), size=400), workers=0)
