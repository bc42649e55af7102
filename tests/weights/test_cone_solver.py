"""ECOS and the Clarabel that stands in for it give the same answers, and Ctrl-C in ECOS is not lost."""

import numpy as np
import pytest

import distsim as ds
from distsim.problem.linear import cone_solver

ecos = pytest.importorskip("ecos", reason="ECOS has no wheel for this platform")


@pytest.fixture
def without_ecos(monkeypatch):
    monkeypatch.setattr(cone_solver, "find_spec", lambda name: None)
    monkeypatch.setattr(ecos, "solve", lambda *_, **__: pytest.fail("ECOS was called"))
    cone_solver.cone_solver.cache_clear()
    yield
    cone_solver.cone_solver.cache_clear()


def problem(goal):
    rows = np.random.default_rng(0).normal(0.01, 0.03, (60, 5))
    model = ds.History(dict(zip("ABCDE", rows.T, strict=True)), "returns", percent=False)
    return ds.Problem(model, ds.Rules(max_items=3, min_weight=0.1), goal)


@pytest.mark.parametrize("search", [{"method": "exact"}, {"weights": "conic"}])
@pytest.mark.parametrize(
    "goal", [ds.Goal("variance"), ds.Goal("cvar", max_variance=4e-4), ds.Goal("utility", risk_aversion=9)]
)
def test_clarabel_gives_the_answers_of_ecos(goal, search, request):
    first = ds.solve(problem(goal), workers=0, top=1, deep_runs=100, **search)
    request.getfixturevalue("without_ecos")
    second = ds.solve(problem(goal), workers=0, top=1, deep_runs=100, **search)
    assert second.status == first.status
    assert second.best.holdings == pytest.approx(first.best.holdings, abs=1e-3)
    assert second.best.figures[goal.measure] == pytest.approx(first.best.figures[goal.measure], rel=1e-6)


@pytest.mark.parametrize("search", [{"method": "exact"}, {"weights": "conic"}])
def test_an_interruption_that_ecos_caught_ends_the_run(search, monkeypatch):
    solve, progress = ecos.solve, []

    def interrupted_after_a_round(*arguments, **keys):
        answer = solve(*arguments, **keys)
        if any(each.rounds for each in progress):
            answer["info"]["exitFlag"] = cone_solver.ECOS_INTERRUPTED
        return answer

    monkeypatch.setattr(ecos, "solve", interrupted_after_a_round)
    result = ds.solve(problem(ds.Goal("variance")), workers=0, progress=progress.append, cache=False, **search)
    assert result.status == "interrupted"
