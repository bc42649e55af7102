"""What every method owes: the keys that it declares, pure units, and a state that a checkpoint holds."""

import numpy as np
import pytest

import distsim as ds
from distsim.engine.coordinator import Coordinator
from distsim.engine.executor import InProcess
from distsim.search.registry import METHODS, strategy_for
from distsim.search.strategy import Job
from distsim.storage.checkpoints import read_checkpoint, restored, write_checkpoint
from distsim.weights.cache import WeightCache

FAMILIES = {"weighted portfolios": "weights", "whole items": "whole", "coverage": "coverage"}
every_method = pytest.mark.parametrize(
    ("kind", "method", "is_frontier"),
    [
        (kind, method, is_frontier)
        for family, kind in FAMILIES.items()
        for method in METHODS[family]
        for is_frontier in (False, True)
        if not (is_frontier and method == "exclusion")
    ],
)
CHANGED = {
    "starts": 3,
    "width": 5,
    "scenarios": 200,
    "weights": "conic",
    "cache": False,
    "iterations": 2,
    "shakes": [0.9],
    "bias": [0.8, 0.9],
    "temperature": 9.0,
    "population": 6,
    "evaluations": 30,
    "crossover": 0.1,
    "mutation": 0.5,
    "repair": False,
    "local_search": False,
    "first_bound": False,
    "sorting": False,
    "max_ties": 1,
}


def job_of(kind, method, is_frontier, **search):
    rng, search = np.random.default_rng(0), ds.Search(method, rounds=2, deep_runs=100, top=3, **search)
    if kind == "coverage":
        flags = {f"R{at}": rng.random(12) < 0.5 for at in range(8)}
        problem = ds.Problem(ds.Coverage({"id": list("ABCDEFGHIJKL"), **flags}), search=search)
    else:
        model = ds.Moments(rng.uniform(1, 3, 10), sd=rng.uniform(1, 3, 10), correlation=0.2)
        problem = ds.Problem(model, ds.Rules(allocation=kind, max_items=4), search=search)
    if is_frontier:
        return Job(problem.replace(goal=problem.goal.for_frontier()), True, points=None if kind == "coverage" else 3)
    return Job(problem)


def result_of(job):
    return ds.frontier(job.problem, job.points, workers=0) if job.is_frontier else ds.solve(job.problem, workers=0)


@every_method
def test_a_key_that_it_does_not_declare_is_warned_of_and_changes_nothing(kind, method, is_frontier):
    plain = job_of(kind, method, is_frontier)
    read = {*strategy_for(plain).keys, *(["weights", "cache"] if kind == "weights" else [])}
    others = {key: value for key, value in CHANGED.items() if key not in read}
    before, after = result_of(plain), result_of(job_of(kind, method, is_frontier, **others))
    assert [warning.split()[1] for warning in after.warnings if "has no effect" in warning] == list(others)
    assert not any("has no effect" in warning for warning in before.warnings)
    assert (after.portfolios, after.counts) == (before.portfolios, before.counts)


def test_check_warns_too_but_not_of_a_presets_keys():
    model = ds.Moments([1, 2], sd=[1, 2])
    assert ds.check(ds.Problem(model, search=ds.Search(population=8))).warnings == [
        "[search] population has no effect: on this problem, the method 'vns', which auto picked, does not use it; "
        "its own keys are starts, width, iterations, shakes, bias, temperature, weights, cache"
    ]
    assert not ds.check(ds.Problem(model, search=ds.Search("mdls", preset="barros"))).warnings


@every_method
def test_a_unit_is_pure_and_a_checkpoint_gives_the_same_state(kind, method, is_frontier, tmp_path):
    job = job_of(kind, method, is_frontier)
    coordinator = Coordinator(job, InProcess(job, ""))
    state = coordinator.advance(first := coordinator.start())
    write_checkpoint(tmp_path / "c.zip", {}, state)
    assert restored(read_checkpoint(tmp_path / "c.zip")[1], strategy_for(job)) == state
    used = coordinator.executor.context
    unit = (used.strategy.plan(state.search, 1) or used.strategy.plan(first.search, 0))[-1]
    again, fresh = used.run(unit), strategy_for(job).run(unit, WeightCache("", enabled=False))
    again.counts = fresh.counts
    assert again == fresh
