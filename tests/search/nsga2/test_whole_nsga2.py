import numpy as np
import pytest
from pyarrow import csv

import distsim as ds
from distsim.search.nsga2 import whole
from distsim.search.nsga2.whole import WholeNsga2
from distsim.search.strategy import Job
from tests.search.local.whole.registers import held, points, register_problem


def share_found(found, expected):
    return np.mean([np.isclose(found, point, rtol=0, atol=1e-3).all(axis=1).any() for point in expected])


def test_register_25_against_its_enumerated_front(shared):
    result = ds.frontier(shared / "problems" / "register-25.toml", method="nsga2", workers=0, deep_runs=100)
    reference = csv.read_csv(shared / "reference" / "register-25-front.csv").to_pylist()
    assert share_found(points(result), [(row["mean"], row["variance"]) for row in reference]) >= 0.98


def test_register_100_beats_pymoo_and_reaches_the_highest_mean(shared):
    result = ds.frontier(shared / "problems" / "register-100.toml", workers=0, deep_runs=100)
    found, theirs = np.array(points(result)), csv.read_csv(shared / "reference" / "register-100-pymoo.csv").to_pylist()
    assert result.method == "nsga2"
    assert found[-1, 0] == pytest.approx(5513.68)
    matched = [((found[:, 0] >= row["mean"] - 1e-6) & (found[:, 1] <= row["variance"] + 1e-3)).any() for row in theirs]
    assert np.mean(matched) >= 0.98


def test_a_generated_register_against_the_exact_method():
    exact, found = (ds.frontier(register_problem(24, method=method), workers=0) for method in ("exact", "nsga2"))
    assert share_found(points(found), points(exact)) >= 0.98


def test_the_papers_preset_spends_its_budget_without_help():
    problem = register_problem(12, preset="barros")
    strategy = WholeNsga2(Job(problem, is_frontier=True))
    assert (strategy.islands, strategy.population) == (1, 24)
    result = ds.frontier(problem, workers=0)
    assert result.counts["evaluations"] == 100 * 12**2
    assert result.counts.get("neighbourhoods", 0) == 0
    assert share_found(points(result), points(ds.frontier(register_problem(12, method="exact"), workers=0))) > 0.8


@pytest.mark.parametrize("evaluations", [1, 5, 1_301])
def test_a_budget_is_spent_exactly(evaluations):
    result = ds.frontier(register_problem(12, method="nsga2", evaluations=evaluations), workers=0)
    assert result.counts["evaluations"] == evaluations


@pytest.mark.parametrize(
    "key",
    [{"starts": 2}, {"population": 10}, {"crossover": 0}, {"mutation": 1}, {"repair": False}, {"local_search": True}],
)
def test_each_key_changes_the_front(key):
    def front(**keys):
        usual = {"method": "nsga2", "evaluations": 600, "starts": 1, "local_search": False}
        return held(ds.frontier(register_problem(30, rules={"min_items": 0}, **usual | keys), workers=0))

    assert front(**key) != front()


def test_a_front_too_large_is_thinned_with_a_note(monkeypatch):
    full = ds.frontier(register_problem(24, method="exact"), workers=0)
    monkeypatch.setattr(whole, "CAPACITY", 12)
    result = ds.frontier(register_problem(24, method="nsga2", rounds=2), workers=0)
    assert len(result.portfolios) == 12
    assert (held(result)[0], held(result)[-1]) == (held(full)[0], held(full)[-1])
    assert any("left out" in note for note in result.notes)


def test_a_simulated_risk_is_confirmed_by_deep_runs():
    result = ds.frontier(register_problem(16, ds.Goal("cvar"), method="nsga2", rounds=1, deep_runs=2_000), workers=0)
    assert result.portfolios[0].simulated["runs"] == 2_000
    assert (np.diff([entry.cvar for entry in result.portfolios]) < 5).all()
    assert result.portfolios[-1].mean == ds.solve(register_problem(16, method="exact"), workers=0).best.mean


@pytest.mark.parametrize("method", ["nsga2", "vns"])
def test_a_resumed_run_gives_the_same_front(method, tmp_path):
    def front(rounds, **options):
        problem = register_problem(40, method=method, rounds=rounds, iterations=3, population=8)
        return held(ds.frontier(problem, points=12, workers=0, **options))

    front(1, out=tmp_path)
    assert front(3, out=tmp_path, resume=True) == front(3)


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(ds.InputError, match="lower population"):
        WholeNsga2(Job(register_problem(300, population=100_000), is_frontier=True))
