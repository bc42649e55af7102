"""A comparison and an experiment hold a simulator to the same promises as a single run."""

import pytest

import distsim as ds
from tests.support.simulators import COST, WORTH, Counting, plant, plant_problem


def compare(problem, cases=2, **keys):
    return ds.compare(
        problem, {f"cut {cut}": {"rules.budget.cost": 14 - cut} for cut in range(cases)}, workers=0, **keys
    )


def experiment(problem, **keys):
    return ds.experiment(problems=problem, seeds=3, workers=0, **keys)


both = pytest.mark.parametrize("command", [compare, experiment])


@both
@pytest.mark.parametrize("budget", [10, 400])
def test_the_runs_share_the_budget(command, budget):
    simulator = Counting()
    result = command(plant_problem(simulator), replications=budget)
    assert 0 < simulator.spent == result.counts["replications"] <= budget


@both
def test_a_simulator_of_item_values_is_asked_for_nothing_beside_the_budget(command):
    simulator = Counting(lambda rng, runs: rng.normal(list(WORTH.values()), 1, (runs, len(WORTH))))
    model = ds.Simulator(simulator, items={"id": list(WORTH), "cost": COST})
    problem = ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": 15}), ds.Goal("cvar"))
    assert command(problem, replications=600).counts["replications"] == simulator.spent <= 600


def test_many_cases_are_not_judged_under_each_other_beyond_the_budget():
    simulator = Counting()
    result = compare(plant_problem(simulator), cases=8, replications=100)
    assert simulator.spent <= 100
    assert any("at least 480 replications to judge" in line for line in result.warnings)


@both
def test_a_budget_that_cannot_be_shared_is_refused(command):
    with pytest.raises(ds.InputError, match="share them"):
        command(plant_problem(), replications=2)


@both
def test_a_callback_sees_the_replications_and_a_resume_notices_a_changed_simulator(command, tmp_path):
    bonus = {"now": 0}

    def talkative(holdings, rng, runs):
        print("warming up")
        return {name: values + bonus["now"] for name, values in plant(holdings, rng, runs).items()}

    def enough(progress):
        if progress.replications >= 100:
            raise StopIteration

    simulator = Counting(talkative)
    problem = plant_problem(simulator)
    keys = {"replications": 900, "out": tmp_path}
    assert command(problem, progress=enough, **keys).status == "interrupted"
    assert simulator.spent <= 300
    assert "warming up" in (tmp_path / "simulator.log").read_text()

    bonus["now"] = 1
    with pytest.raises(ds.InputError, match="the simulator has changed"):
        command(problem, resume=True, **keys)
    bonus["now"] = 0
    assert command(problem, resume=True, **keys).counts["replications"] == simulator.spent <= 900
