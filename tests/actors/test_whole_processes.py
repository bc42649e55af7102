"""Runs that start a Ray of their own, from a user's script, and what they leave behind."""

import json
import os
import signal
import socket

import pytest

import distsim as ds
from actors.local import local_ray, loopback_only
from distsim.engine.moving_coordinator import MovingCoordinator
from tests.actors.processes import descendants, eventually, is_alive, python
from tests.support.toy import answer, toy_problem

SCRIPT = """
import json, os, sys
if sys.argv[1] == "1":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import distsim as ds
from tests.support.toy import answer, toy_problem

def note(progress):
    if progress.rounds >= 2:
        open("under way", "w").close()

result = ds.solve(toy_problem(pause=0.1, rounds=12), workers=sys.argv[1], out="out", resume=True, progress=note)
print(json.dumps({"answer": answer(result), "notes": result.notes}))
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    return tmp_path / "script.py"


def stop_under_way(script, workers, stop):
    """Gives the script's output, once nothing that it started is left."""
    with python(script, workers, folder=script.parent) as driver:
        try:
            eventually(lambda: (script.parent / "under way").exists() or driver.poll() is not None)
            started = descendants(driver.pid)
            stop(driver)
            printed, errors = driver.communicate(timeout=45)
        finally:
            driver.kill()
    assert len(started) > 5
    eventually(lambda: not any(map(is_alive, started)), seconds=30)
    return printed, errors


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs a process held to one CPU")
def test_a_killed_driver_is_resumed_on_one_cpu_without_noise(script):
    stop_under_way(script, 2, lambda driver: driver.kill())
    assert not (script.parent / "out" / "result.json").exists()
    (script.parent / "under way").unlink()
    printed, errors = stop_under_way(script, 1, lambda driver: None)
    assert errors == ""
    resumed = json.loads(printed)
    assert any(note.startswith("resumed after round") for note in resumed["notes"])
    assert resumed["answer"] == json.loads(json.dumps(answer(ds.solve(toy_problem(rounds=12), workers=0))))


def as_a_terminal_does(driver):
    os.killpg(driver.pid, signal.SIGINT)


def as_timeout_does(driver):
    driver.terminate()
    os.killpg(driver.pid, signal.SIGTERM)


@pytest.mark.parametrize("stop", [as_a_terminal_does, as_timeout_does])
def test_a_signal_to_the_whole_group_saves_the_best_so_far(script, stop):
    printed, errors = stop_under_way(script, 2, stop)
    assert errors == ""
    assert json.loads(printed)["answer"]["status"] == "interrupted"
    saved = ds.load_result(script.parent / "out")
    assert saved.best.holdings == ds.solve(toy_problem(rounds=saved.counts["rounds"]), workers=0).best.holdings


def test_an_automatic_run_moves_to_ray_and_then_ends_it(monkeypatch):
    monkeypatch.setattr("distsim.runtimes.cores", lambda: 2)
    monkeypatch.setattr("distsim.engine.standby.START_SECONDS", 1.0)
    before, others = dict(os.environ), descendants()

    advance, moves = MovingCoordinator.advance, []

    def stopping_on_ray(self, state, until):
        if moves.count(True) == 2:
            raise KeyboardInterrupt
        state = advance(self, state, until)
        moves.append(self.has_moved)
        return state

    monkeypatch.setattr(MovingCoordinator, "advance", stopping_on_ray)
    result = ds.solve(toy_problem(starts=2, pause=0.1, rounds=1_000_000))
    monkeypatch.undo()
    assert not moves[0]
    assert result.counts["workers"] > 0
    assert result.counts["rounds"] > 2
    assert descendants() == others
    assert {name for name in os.environ if name.startswith(("RAY_AUTH", "RAY_ENABLE", "OMP"))} <= set(before)
    assert answer(result)["best"] == answer(ds.solve(toy_problem(starts=2, rounds=len(moves)), workers=0))["best"]


def test_a_users_actors_module_gets_a_clear_message(tmp_path, monkeypatch):
    (tmp_path / "actors.py").write_text("CAST = []\n")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ds.InputError, match=r"actors\.py hides distsim's own package 'actors'"):
        ds.solve(toy_problem(), workers=2)
    assert ds.solve(toy_problem()).counts["workers"] == 0


@pytest.mark.parametrize("workers", [-1, 1.5, True, "many", 100_000])
def test_a_wrong_number_of_workers_is_refused(workers):
    with pytest.raises(ds.InputError, match="workers = "):
        ds.solve(toy_problem(), workers=workers)


def test_an_address_where_nothing_answers_is_refused_at_once(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ds.InputError, match="nothing answers there"):
            ds.solve(toy_problem(), address=address)
        with pytest.raises(ds.InputError, match="takes no address"):
            ds.solve(toy_problem(), address=address, workers=0)
        with pytest.raises(ds.InputError, match="host:port"):
            ds.solve(toy_problem(), address="127.0.0.1")
        monkeypatch.setenv("RAY_ADDRESS", address)
        with pytest.raises(ds.InputError, match=r"RAY_ADDRESS = .* nothing answers there"):
            ds.solve(toy_problem())
        assert ds.solve(toy_problem(), workers=0).counts["workers"] == 0


def test_a_callers_ray_without_cpus_is_not_waited_for(monkeypatch):
    with local_ray(0):
        with pytest.raises(ds.DistsimError, match="this Ray has no CPU"):
            ds.solve(toy_problem(), workers=1)
        assert "ran in one process" in ds.solve(toy_problem()).warnings[-1]
        monkeypatch.setattr("actors.nodes.can_grow", lambda: True)
        monkeypatch.setenv("DISTSIM_WAIT_SECONDS", "0.1")
        with pytest.raises(ds.DistsimError, match=r"has had no CPU for 0\.1 s"):
            ds.solve(toy_problem(), workers=1)


def test_a_ray_that_cannot_be_kept_local_is_not_started(monkeypatch):
    with loopback_only():
        from ray._private.node import Node
    monkeypatch.delattr(Node, "start_api_server")
    with pytest.raises(ds.DistsimError, match="cannot be kept off the network"), loopback_only():
        pass
