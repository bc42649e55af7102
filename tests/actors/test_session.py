"""What a session does, apart from the answers."""

import importlib
import os
import sys
import threading

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

import distsim as ds
from distsim.engine.handover import Handover
from distsim.engine.progress import ignore
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from tests.actors.processes import addresses, descendants, eventually
from tests.support.toy import ToyModel, answer, toy_problem


def test_a_local_ray_listens_and_connects_on_loopback_alone(session):
    ds.solve(toy_problem(), workers=2)
    processes = descendants()
    commands = " ".join(" ".join(process.cmdline()) for process in processes)
    assert "gcs_server" in commands
    assert "raylet" in commands
    assert "dashboard/dashboard.py" not in commands  # the process that asks for cloud metadata
    assert addresses([psutil.Process(), *processes]) == {"127.0.0.1"}


def test_a_worker_uses_the_entries_that_come_with_its_units(session):
    from actors.serialization import pack, reply, unpack

    job = Job(toy_problem())
    coordinator = session.runtime(2, ignore).coordinator(job)
    coordinator.warm()
    first, second = (member.actor for member in session.wait().workers.values())
    unit = pack(strategy_for(job).plan(None, 0)[:1])
    outputs, _, entries = reply(first.run.remote(coordinator.handle.key, unit))
    [solved], [fetched] = unpack(outputs), unpack(reply(second.run.remote(coordinator.handle.key, unit, [entries]))[0])
    assert solved.counts["cache_misses"] == fetched.counts["shared_cache_hits"] == 5
    assert fetched.tables["found"] == solved.tables["found"]


def test_a_shard_gives_each_key_to_one_worker(session):
    from actors.cache import ShardedStore

    first, second = (ShardedStore(session.wait().shards, 2) for _ in range(2))
    assert eventually(lambda: first.claim([os.urandom(16)]).granted)
    assert first.claim([b"solved"]).granted + first.claim([b"abandoned"]).granted == [b"solved", b"abandoned"]
    assert second.claim([b"solved", b"abandoned"])[:2] == ({}, [])
    first.put_many({b"solved": b"entry"})
    assert second.wait_for([b"solved", b"abandoned"], 0.05) == {b"solved": b"entry"}
    assert second.claim([b"solved", b"abandoned"])[:2] == ({b"solved": b"entry"}, [b"abandoned"])


@pytest.mark.parametrize(("worth_seconds", "done_here"), [(1e9, 4), (0, 1)])
def test_a_coordinator_finishes_a_handed_over_list_by_itself_until_tasks_pay(
    session, monkeypatch, worth_seconds, done_here
):
    from actors.executor import Assignment, RayExecutor
    from actors.serialization import ObjectHandle

    monkeypatch.setattr("actors.executor.TASK_START_SECONDS", worth_seconds)
    executor = RayExecutor(ObjectHandle.of(Job(toy_problem())), has_task_processes=False)
    executor.assignment = Assignment(task_slots=2)
    executor.take_over(Handover([(5, [(0, None)])]))
    numbers, processes = zip(*executor.run_tasks(lambda _, number: (number, os.getpid()), range(5)), strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert (processes[0], processes.count(os.getpid())) == (None, done_here)


def test_actors_serve_one_job_after_another(session):
    ds.solve(toy_problem(), workers=2)
    before = {process.pid for process in descendants(title="ray::Worker")}
    ds.solve(toy_problem(shift=0.01))
    assert len(before) == 2
    assert {process.pid for process in descendants(title="ray::Worker")} == before


def test_tasks_have_one_thread(session):
    def threads(_):
        import scipy.linalg  # noqa: F401

        return {library["num_threads"] for library in threadpool_info()}

    assert session.runtime(2, ignore).spread(threads, range(4)) == [{1}] * 4


def test_large_arrays_are_shared_and_small_ones_are_writable(session):
    large, small = np.arange(3_000_000.0), np.arange(5.0)
    spread = session.runtime(1, ignore).spread
    assert spread(lambda at: (large[at], large.flags.writeable, small.flags.writeable), [7]) == [(7.0, False, True)]


def test_a_users_module_reaches_workers_that_cannot_see_its_file(session, tmp_path, monkeypatch):
    file = tmp_path / "my_functions.py"
    file.write_text("FACTOR = 3\ndef helper(x): return FACTOR * x\ndef triple(x): return helper(x)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    module = importlib.import_module("my_functions")
    file.unlink()
    assert session.runtime(2, ignore).spread(module.triple, [1, 2]) == [3, 6]


def test_a_users_module_that_cannot_be_pickled_is_imported(session, tmp_path, monkeypatch):
    text = "import threading\nLOCK = threading.Lock()\ndef double(x):\n    with LOCK: return 2 * x\n"
    (tmp_path / "my_locked_functions.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert session.runtime(2, ignore).spread(importlib.import_module("my_locked_functions").double, [4]) == [8]


def test_what_cannot_be_sent_is_refused_or_else_run_in_process(session):
    problem = toy_problem()
    problem.model._lock = threading.Lock()
    with pytest.raises(ds.InputError, match=r"cannot be sent to workers.*lock"):
        ds.solve(problem, workers=2)
    result = ds.solve(problem)
    assert result.counts["workers"] == 0
    assert "ran in one process" in result.warnings[-1]
    assert answer(result) == answer(ds.solve(toy_problem(), workers=0))


@pytest.mark.parametrize(
    ("fault", "kind"), [("input", ds.InputError), ("infeasible", ds.InfeasibleError), ("bug", ZeroDivisionError)]
)
def test_a_unit_that_always_fails_ends_the_run_with_its_error(session, fault, kind):
    with pytest.raises(kind) as here:
        ds.solve(toy_problem(fault=fault), workers=0)
    with pytest.raises(kind) as there:
        ds.solve(toy_problem(fault=fault), workers=2)
    assert type(there.value) is kind
    assert str(there.value) == str(here.value)


def test_an_error_in_a_simulation_task_comes_back_unchanged(session):
    class Faulty(ToyModel):
        def portfolio_sampler(self, items, weights):
            raise ds.InputError("the simulator gave NaN")

    with pytest.raises(ds.InputError, match=r"^the simulator gave NaN$"):
        ds.evaluate(ds.Problem(Faulty(np.ones(2), np.eye(2))), {"1": 1.0}, workers=2)


def test_a_time_limit_drops_the_unfinished_round(session):
    limited = ds.solve(toy_problem(pause=0.1), workers=2, time_limit=0.5)
    assert answer(limited) == answer(ds.solve(toy_problem(), workers=0, rounds=limited.counts["rounds"]))


def test_fewer_units_than_workers_get_a_warning(session):
    assert "at most 1 units of work for 2 workers" in ds.solve(toy_problem(starts=1), workers="all").warnings[-1]
    assert not ds.solve(toy_problem(starts=2), workers="all").warnings


def test_a_nested_block_shares_the_session(session):
    with ds.cluster() as inner:
        assert inner is session
    assert ds.solve(toy_problem()).counts["workers"] == 2
