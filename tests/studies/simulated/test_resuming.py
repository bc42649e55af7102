"""A resumed run gives the undisturbed answer, repeats no replication, and notices another simulator."""

from collections import Counter

import pytest

import distsim as ds
from tests.studies.simulated.test_budget import COMMANDS, item_problem, item_values
from tests.support.simulators import WORTH, Counting, findings, plant, plant_problem

BUDGET = 1_500
CHECKS = 0.02 * BUDGET


def stopping_after(simulator, replications):
    """Ctrl-C comes just after a call has ended."""

    def listen(progress):
        if simulator.spent >= replications:
            raise StopIteration

    return listen


def repeated(simulator):
    return sum(runs * (times - 1) for (_, _, runs), times in Counter(simulator.calls).items())


@pytest.fixture(autouse=True)
def progress_after_every_call(monkeypatch):
    monkeypatch.setattr("distsim.engine.lab.lab.SHORTEST_WAIT", 0.0)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.93])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_stopped_command_resumes_to_the_same_answer(command, share, tmp_path):
    options = {"workers": 0, "replications": BUDGET}
    undisturbed = COMMANDS[command](plant_problem(), **options)
    simulator = Counting()
    problem = plant_problem(simulator)
    stop = stopping_after(simulator, share * undisturbed.counts["replications"])
    assert COMMANDS[command](problem, out=tmp_path, progress=stop, **options).status == "interrupted"
    resumed = COMMANDS[command](problem, out=tmp_path, resume=True, **options)
    assert findings(resumed) == findings(undisturbed)
    assert simulator.spent == resumed.counts["replications"] <= BUDGET
    assert 0 < repeated(simulator) <= CHECKS


def test_a_simulator_of_item_values_resumes_too(tmp_path):
    options = {"workers": 0, "replications": BUDGET}
    simulator = Counting(item_values)
    problem = item_problem(simulator)
    with pytest.raises(KeyboardInterrupt):
        ds.solve(problem, out=tmp_path, progress=stopping_after(simulator, 700), **options)
    resumed = ds.solve(problem, out=tmp_path, resume=True, **options)
    assert findings(resumed) == findings(ds.solve(item_problem(item_values), **options))
    assert repeated(simulator) <= CHECKS


@pytest.mark.parametrize("command", COMMANDS)
def test_a_resume_may_raise_the_budget(command, tmp_path):
    simulator = Counting()
    problem = plant_problem(simulator)
    COMMANDS[command](problem, workers=0, replications=200, out=tmp_path)
    resumed = COMMANDS[command](problem, workers=0, replications=BUDGET, out=tmp_path, resume=True)
    assert 400 < simulator.spent == resumed.counts["replications"] <= BUDGET
    assert repeated(simulator) <= CHECKS


def test_a_changed_parameter_is_noticed(tmp_path, monkeypatch):
    ds.solve(plant_problem(), workers=0, replications=200, out=tmp_path)
    monkeypatch.setitem(WORTH, "g", 2.5)
    with pytest.raises(ds.InputError, match="the simulator has changed"):
        ds.solve(plant_problem(), workers=0, replications=BUDGET, out=tmp_path, resume=True)


def test_a_simulator_that_ignores_its_seed_resumes_with_a_warning(tmp_path):
    simulator = Counting(lambda *arguments: plant(*arguments)["value"] + 1e-3 * len(simulator.calls))
    problem = plant_problem(simulator)
    ds.solve(problem, workers=0, replications=200, out=tmp_path)
    resumed = ds.solve(problem, workers=0, replications=400, out=tmp_path, resume=True)
    assert any("other values for the same seed" in line for line in resumed.warnings)
