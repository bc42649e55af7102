"""Runs on workers from where users start them: their scripts, their folders, and their own Ray programs."""

import json
import threading
from unittest.mock import patch

import pytest

import distsim as ds
from actors.tenancy import sole_tenancy
from actors.watchdog import was_ended_by_ray
from distsim.engine.progress import ignore
from distsim.runtimes import runtime_for
from tests.actors.processes import python
from tests.support.toy import answer, toy_problem

# It names Python's folder through a link, as Homebrew does.
SCRIPT = """
import os, sys
os.symlink(sys.base_prefix, "opt")
sys.base_prefix = sys.base_exec_prefix = os.path.abspath("opt")

import enum, json
from functools import cache
import distsim as ds

class Market(enum.Enum):
    ROUGH = 3.0

@cache
def discount(years):
    return discount(years - 1) / 1.07 if years else Market.ROUGH.value

class Own(ds.Moments):
    def portfolio_sampler(self, items, weights):
        return lambda rng, runs: rng.exponential(discount(2), (len(weights), runs))

def simulate(holdings, rng, runs):
    return rng.exponential(discount(2), runs)

def means(workers):
    items = {"id": ["a", "b"], "mean": [1, 2], "sd": [1, 1]}
    problems = [ds.Problem(model) for model in (Own(items=items), ds.PortfolioSimulator(simulate, ["a", "b"]))]
    results = [ds.evaluate(each, {"a": 1.0}, workers=workers, fast_runs=200, deep_runs=400) for each in problems]
    return [[result.best.mean, result.counts["workers"]] for result in results]

with ds.cluster(workers=1):
    print(json.dumps([means(0), means(1)]))
"""


def test_a_scripts_code_reaches_workers_that_ignore_the_current_folder(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    folder = tmp_path / "clone"
    for package in ("actors", "distsim"):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").write_text("raise SystemExit('not the installed one')")
    (folder / "statistics.py").write_text("raise SystemExit('not the standard one')")
    with python(tmp_path / "script.py", folder=folder) as script:
        printed, errors = script.communicate(timeout=180)
    assert script.returncode == 0, errors
    here, there = json.loads(printed)
    assert there == [[mean, 1] for mean, _ in here]


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


def test_a_second_thread_waits_for_its_turn_to_start_ray():
    events = []

    def second():
        with sole_tenancy():
            events.append("second")

    # Another test's session may hold this process's own tenancy.
    with patch.multiple("actors.tenancy", _lock=threading.Lock(), _tenant=None):
        with sole_tenancy(), sole_tenancy():
            thread = threading.Thread(target=second)
            thread.start()
            thread.join(0.1)
            events.append("first")
        thread.join()
    assert events == ["first", "second"]


def test_what_a_worker_cannot_load_is_refused_or_else_run_in_process(session):
    problem = toy_problem()
    problem.model._extra = Unloadable()
    with pytest.raises(ds.InputError, match="a worker cannot load the problem: ValueError"):
        ds.solve(problem, workers=2)
    assert "a worker cannot load the problem" in ds.solve(problem).warnings[-1]

    with runtime_for("auto", None, ignore, "tasks") as runtime:
        answers = runtime.as_finished(lambda _, number: number, [(None, 5), (Unloadable(), 6), (None, 7)])
        assert sorted(answers) == [(0, 5), (1, 6), (2, 7)]
        assert "ran in one process" in runtime.warnings[0]


def test_a_solve_keeps_to_its_callers_placement_group(session):
    import ray
    from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

    class Trial:
        def run(self):
            result = ds.solve(toy_problem(rounds=2), workers="all")
            return answer(result), result.counts["workers"]

    group = ray.util.placement_group([{"CPU": 1}] * 2)
    try:
        inside = PlacementGroupSchedulingStrategy(group, 0, placement_group_capture_child_tasks=True)
        trial = ray.remote(num_cpus=1, scheduling_strategy=inside)(Trial).remote()
        assert ray.get(trial.run.remote(), timeout=120) == (answer(ds.solve(toy_problem(rounds=2), workers=0)), 1)
    finally:
        ray.util.remove_placement_group(group)


def test_a_callers_ray_client_gives_no_workers(session, monkeypatch):
    monkeypatch.setattr("actors.session.Session.shared", None)
    monkeypatch.setattr("actors.session._is_client", lambda: True)
    with pytest.raises(ds.DistsimError, match="through Ray Client"):
        ds.solve(toy_problem(), workers=1)
    assert "through Ray Client" in ds.solve(toy_problem()).warnings[-1]


def test_an_interruption_withdraws_the_request_for_good(session, monkeypatch):
    requests = []
    monkeypatch.setattr("actors.capacity.can_grow", lambda: True)
    monkeypatch.setattr("ray.autoscaler.sdk.request_resources", lambda num_cpus: requests.append(num_cpus))
    monkeypatch.setattr(session.wait(), "stop_work", lambda: None)
    runtime = session.runtime(None, ignore)
    runtime.ask_for(2)
    runtime.stop_work()
    runtime.ask_for(3)
    assert requests == [2, 0]


@pytest.mark.parametrize(
    ("last_line", "is_lost"),
    [("The connection to the plasma store is failed. Terminate the process.", True), ("state: ALIVE", False)],
)
def test_the_watchdog_tells_a_lost_ray_from_a_killed_driver(tmp_path, last_line, is_lost):
    (tmp_path / "python-core-driver-01ff_42.log").write_text(last_line)
    (tmp_path / "python-core-driver-02ff_142.log").write_text("the local Raylet is dead")
    assert was_ended_by_ray(tmp_path, "42") == is_lost
