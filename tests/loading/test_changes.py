"""Any key of a problem changes in one way, whether the problem came from a file or from Python."""

import pickle
import shutil

import numpy as np
import pytest

import distsim as ds
from distsim.loading.changes import with_keys
from distsim.storage.fingerprint import fingerprint
from tests.release import second_cases


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("capital", {"schedule.discount": 0.5, "rules.budget_confidence": None}),
        ("capital", {"model.cost_correlation": 0.1, "schedule.budgets.header_row": 1}),
        ("history", {"model.shrinkage": "ledoit-wolf", "goal.min_mean": None, "trading.cost": 0.001}),
        ("history", {"goal.objective": None, "rules.exclude": [], "search.top": 2}),
        ("risks", {"rules.budget.cost": 900, "model.unit": "$m"}),
    ],
)
def test_a_loaded_problem_changes_as_its_file_does(instances, name, changes):
    from_file = ds.load(instances / name, changes)
    in_python = with_keys(ds.load(instances / name), changes)
    for table in ("rules", "goal", "search", "trading", "schedule"):
        assert getattr(in_python, table) == getattr(from_file, table)
    assert fingerprint(in_python) == fingerprint(from_file)
    assert np.array_equal(in_python.model.covariance.diagonal(), from_file.model.covariance.diagonal())
    assert in_python.overrides == from_file.overrides


def test_a_grid_over_the_schedule_of_a_python_problem():
    model = ds.Moments(items={"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [50, 50, 50]})
    problem = ds.Problem(model, schedule=ds.Schedule(budgets={"period": [2027, 2028, 2029], "cost": [60, 60, 60]}))
    cells = ds.experiment(problems=[problem], grid={"schedule.discount": [0.0, 0.5]}, seeds=1, workers=0).cells
    assert [cell["mean"] for cell in cells] == pytest.approx([75, 30 + 25 / 1.5 + 20 / 2.25])


def test_a_key_of_a_python_model_changes_and_its_synergies_stay():
    model = ds.Moments([1.0, 2.0], sd=[1.0, 2.0], correlation=0.0)
    synergies = {"first": ["1"], "second": ["2"], "value": [3]}
    problem = ds.Problem(model, ds.Rules(allocation="whole"), synergies=synergies)
    changed = with_keys(problem, {"model.correlation": 0.5})
    both = ds.evaluate(changed, ["1", "2"], workers=0, deep_runs=100).best
    assert (both.mean, both.variance) == pytest.approx((6, 7))
    assert problem.model.covariance.dense()[0, 1] == 0


def test_an_edited_model_is_not_made_again_behind_the_users_back():
    model = ds.Moments([1.0, 2.0], sd=[1.0, 2.0])
    model.mean = np.array([5.0, 5.0])
    with pytest.raises(ds.InputError, match="was edited"):
        with_keys(ds.Problem(model), {"model.correlation": 0.5})


def test_the_users_own_tables_are_left_as_they_were():
    problem = second_cases.trading()
    changed = with_keys(problem, {"trading.holdings.P9": None, "trading.holdings.P3": 0.1})
    assert changed.rebalancing.current[[2, 8]].tolist() == pytest.approx([0.1, 0])
    assert problem.trading.holdings == {"P1": 0.4, "P2": 0.3, "P5": 0.2, "P9": 0.1}


def test_a_rule_changes_on_a_node_without_the_files(instances, tmp_path):
    shutil.copytree(instances / "capital", tmp_path / "capital")
    sent = pickle.dumps(ds.load(tmp_path / "capital"))
    shutil.rmtree(tmp_path / "capital")
    changed = with_keys(pickle.loads(sent), {"rules.max_items": 3})
    assert changed.constraints.max_items == 3
    assert changed.constraints.timing.first == 2027
