"""Checkpoints, resuming, and the guard on a run's folder."""

import errno
import json
import zipfile

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsim as ds
from distsim.engine.coordinator import RunState
from distsim.search.strategy import Bundle
from distsim.storage.checkpoints import DamagedError, read_checkpoint, restored, write_checkpoint
from distsim.storage.folder import claimed
from tests.support.runs import RUNS
from tests.support.toy import ToySearch, after_round, answer, press_ctrl_c, toy_problem


@pytest.fixture(autouse=True)
def a_checkpoint_every_round(monkeypatch):
    monkeypatch.setattr("distsim.storage.checkpoint_series.SECONDS_APART", 0)
    monkeypatch.setattr("distsim.storage.checkpoint_series.MOST_SHARE", 1)


def solve(out, problem=None, **options):
    return ds.solve(problem or toy_problem(), workers=0, out=out, **options)


def crash_after(rounds, out, run=solve):
    with pytest.raises(ZeroDivisionError):
        run(out=out, progress=after_round(rounds, lambda: 1 / 0))
    return sorted((out / "checkpoints").iterdir())


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_last_two_checkpoints_are_kept_as_json_and_arrow(tmp_path):
    files = crash_after(4, tmp_path)
    assert [read_checkpoint(file)[1].rounds for file in files] == [3, 4]
    with zipfile.ZipFile(files[-1]) as archive:
        assert archive.namelist() == ["state.json", "0.arrow"]
        assert json.loads(archive.read("state.json"))["format"] == 2
        assert pa.ipc.open_file(archive.read("0.arrow")).read_all().num_rows == 3


@pytest.mark.parametrize("name", [name for name in RUNS if name != "evaluate"])
def test_every_method_resumes_to_the_same_answer(tmp_path, name):
    def run(**options):
        return RUNS[name](workers=0, **options)

    crash_after(1, tmp_path, lambda progress, out: run(out=out, progress=lambda now: at_latest(now, progress)))
    resumed = run(out=tmp_path, resume=True)
    assert "resumed after round 1" in resumed.notes
    assert answer(resumed) == answer(run())


def at_latest(now, crash):
    """A search of one round has no progress to report after it."""
    crash(now)
    if now.stage in ("comparing", "simulating"):
        raise ZeroDivisionError


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-40], lambda data: data.replace(b'"rounds": 4', b'"rounds": 5')]
)
def test_a_damaged_checkpoint_falls_back_to_the_one_before(tmp_path, damage):
    newest = crash_after(4, tmp_path)[-1]
    newest.write_bytes(damage(newest.read_bytes()))
    resumed = solve(tmp_path, resume=True)
    assert "resumed after round 3" in resumed.notes
    assert f"{newest} is damaged, and was passed over" in resumed.warnings
    assert answer(resumed) == answer(solve(None))


def test_it_says_so_when_every_checkpoint_is_damaged(tmp_path):
    for file in crash_after(2, tmp_path):
        file.write_bytes(b"?")
    with pytest.raises(ds.InputError, match="every checkpoint is damaged"):
        solve(tmp_path, resume=True)


@given(st.data())
def test_no_changed_byte_gives_another_state(tmp_path, data):
    state = RunState(Bundle({"best": [0.1, None, float("inf")]}, {"top": pa.table({"x": [1.5, 2.5]})}), rounds=2)
    write_checkpoint(file := tmp_path / "c.zip", {"seed": 1}, state)
    saved = read_checkpoint(file)
    assert restored(saved[1], ToySearch) == state
    raw = bytearray(file.read_bytes())
    raw[data.draw(st.integers(0, len(raw) - 1))] ^= data.draw(st.integers(1, 255))
    file.write_bytes(raw)
    try:
        found = read_checkpoint(file)
    except DamagedError:
        return
    assert found == saved


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("distsim.storage.checkpoints.FORMAT", 3)
        crash_after(1, tmp_path)
    with pytest.raises(ds.InputError, match="written by a later distsim"):
        solve(tmp_path, resume=True)


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        (lambda: toy_problem(seed=1), r"search.seed \(0 then, 1 now\)"),
        (lambda: toy_problem(shift=0.01), "the data in model.mean"),
        (lambda: toy_problem().replace(goal=ds.Goal("cvar", alpha=0.1)), r"goal.alpha \(0.05 then, 0.1 now\)"),
        (lambda: toy_problem(rounds=1), "rounds = 1, as 2 have been run"),
    ],
)
def test_changed_inputs_are_refused_by_name(tmp_path, changed, named):
    crash_after(2, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ds.InputError, match=f"cannot resume.*{named}"):
        solve(tmp_path, changed(), resume=True)
    assert contents(tmp_path) == before


def test_a_finished_run_can_be_given_more_rounds(tmp_path):
    solve(tmp_path, rounds=2)
    assert answer(solve(tmp_path, rounds=5, resume=True)) == answer(solve(None, rounds=5))


def test_ctrl_c_saves_the_best_so_far(tmp_path):
    stopped = solve(tmp_path, progress=after_round(2, press_ctrl_c))
    assert ds.load_result(tmp_path).status == stopped.status == "interrupted"
    assert answer(stopped)["portfolios"] == answer(solve(None, rounds=2, max_deep_runs=500))["portfolios"]
    with pytest.raises(ds.InputError, match="resume it"):
        solve(tmp_path)
    assert answer(solve(tmp_path, resume=True)) == answer(solve(None))


def test_ctrl_c_before_anything_is_found_is_raised(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        solve(tmp_path / "out", progress=after_round(0, press_ctrl_c))
    assert not (tmp_path / "out").exists()


def test_a_folder_that_holds_another_run_is_left_alone(tmp_path):
    first = solve(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ds.InputError, match=r"holds another run, which differs in search\.seed"):
        solve(tmp_path, seed=1)
    with pytest.raises(ds.InputError, match="differs in command"):
        ds.evaluate(toy_problem(), {"1": 1.0}, out=tmp_path, resume=True)
    with pytest.raises(ds.InputError, match="holds another run"):
        ds.experiment(problems=toy_problem(), out=tmp_path)
    assert contents(tmp_path) == before
    assert answer(solve(tmp_path)) == answer(first)  # the very same run may be repeated


def test_another_portfolios_evaluation_is_left_alone(tmp_path):
    ds.evaluate(toy_problem(), {"1": 1.0}, out=tmp_path)
    with pytest.raises(ds.InputError, match="differs in the portfolio"):
        ds.evaluate(toy_problem(), {"2": 1.0}, out=tmp_path)


def test_other_things_in_the_way_are_named(tmp_path):
    crash_after(1, tmp_path / "unfinished")
    (tmp_path / "result.json").write_text("[1]")
    for out, message in [("unfinished", "an unfinished run"), (".", "not a result"), ("result.json", "is a file")]:
        with pytest.raises(ds.InputError, match=message):
            solve(tmp_path / out)
    with claimed(tmp_path / "busy"), pytest.raises(ds.InputError, match="another run is writing"):
        solve(tmp_path / "busy")
    with pytest.raises(ds.InputError, match="resume needs the folder"):
        solve(None, resume=True)


def test_a_full_disk_destroys_nothing(tmp_path, monkeypatch):
    solve(tmp_path, rounds=2)
    before = contents(tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ds.DistsimError, match="No space left"):
        solve(tmp_path, rounds=4, resume=True)
    assert contents(tmp_path) == before


def test_a_run_outlives_checkpoints_that_cannot_be_written(tmp_path):
    (tmp_path / "checkpoints").write_text("in the way")
    result = solve(tmp_path)
    assert len(result.warnings) == 1
    assert "a checkpoint could not be written" in result.warnings[0]
    assert answer(result) == answer(solve(None))
