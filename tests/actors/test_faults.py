"""Each fault ends with the answer of an undisturbed run."""

import threading

import pytest

import distsim as ds
from tests.actors.processes import descendants
from tests.support.runs import weighted
from tests.support.toy import after_round, answer, press_ctrl_c, toy_problem


@pytest.fixture(scope="module")
def undisturbed():
    return answer(ds.solve(toy_problem(), workers=0))


def killing(title, count=1):
    """With SIGKILL, a moment into the third round."""

    def kill(victims):
        for victim in victims:
            victim.kill()

    return after_round(2, lambda: threading.Timer(0.05, kill, [descendants(title=title)[:count]]).start())


@pytest.mark.parametrize(("title", "count"), [("ray::Worker", 1), ("ray::Worker", 2), ("ray::CoordinatorActor", 1)])
def test_killed_actors_are_replaced_quietly(session, undisturbed, capfd, title, count):
    result = ds.solve(toy_problem(pause=0.05), workers=2, progress=killing(title, count))
    assert result.counts["replaced_actors"] == count
    assert answer(result) == undisturbed
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("title", ["ray::Worker", "ray::CoordinatorActor"])
def test_a_real_search_outlives_a_killed_actor(session, title):
    problem = weighted(ds.Goal("variance", min_mean=0.012))
    kill = after_round(1, lambda: descendants(title=title)[0].kill())
    result = ds.solve(problem, method="vns", rounds=4, workers=2, progress=kill)
    assert result.counts["replaced_actors"] == 1
    assert answer(result) == answer(ds.solve(problem, method="vns", rounds=4, workers=0))


def test_a_killed_cache_shard_loses_only_time(session, undisturbed):
    ds.solve(toy_problem(), workers=2)
    before = {shard.pid for shard in descendants(title="ray::Shard")}
    assert answer(ds.solve(toy_problem(pause=0.05), workers=2, progress=killing("ray::Shard"))) == undisturbed
    assert before - {shard.pid for shard in descendants(title="ray::Shard")}


def test_ctrl_c_gives_the_best_so_far_and_leaves_the_session_usable(session, undisturbed, tmp_path):
    stopped = ds.solve(toy_problem(), workers=2, out=tmp_path, progress=after_round(3, press_ctrl_c))
    assert (stopped.status, stopped.counts["rounds"]) == ("interrupted", 3)
    assert answer(ds.solve(toy_problem(), workers=1, out=tmp_path, resume=True)) == undisturbed


def test_a_unit_that_always_kills_its_worker_ends_the_run(session, monkeypatch):
    monkeypatch.setattr("actors.remote.ATTEMPTS", 2)
    with pytest.raises(ds.DistsimError, match="died in each of 2 tries"):
        ds.solve(toy_problem(fault="crash"), workers=1)


def test_a_cell_that_kills_its_process_loses_no_other(session):
    result = ds.experiment(problems={"bad": toy_problem(fault="crash"), "good": toy_problem()}, seeds=1, workers=2)
    assert result.table["status"].to_pylist() == ["failed", "best found"]
    assert "process died" in result.warnings[0]
