"""What release 16379a3 saved still opens, and what it left unfinished still resumes."""

import json
import shutil
from pathlib import Path

import pytest

import distsim as ds
from tests.release.cases import CASES, QUICK
from tests.release.second_cases import NEW_CASES, backtest, plain
from tests.release.test_saved_runs import assert_as_good

FIXTURES = Path(__file__).parent / "fixtures" / "second"


def copy_checkpoint(name, out):
    """Gives the number of rounds that it holds."""
    [file] = (FIXTURES / name).glob("round-*.zip")
    (out / "checkpoints").mkdir()
    shutil.copy(file, out / "checkpoints")
    return int(file.stem.removeprefix("round-"))


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*/result.json")), ids=lambda file: file.parent.name)
def test_a_result_opens_whole(file):
    result = ds.load_result(file)
    assert result.to_json() == json.loads(file.read_text())
    assert result.table.num_rows
    assert str(result).strip()
    assert "</html>" in result.to_html()


@pytest.mark.parametrize("name", NEW_CASES)
def test_a_checkpoint_resumes_to_as_good_an_answer(name, tmp_path):
    rounds = copy_checkpoint(name, tmp_path)
    resumed = NEW_CASES[name].run(out=tmp_path, resume=True)
    assert f"resumed after round {rounds}" in resumed.notes
    assert_as_good(resumed, ds.load_result(FIXTURES / name), NEW_CASES[name].slack)


@pytest.mark.parametrize("name", CASES)
def test_every_method_goes_on_from_its_checkpoint(name, tmp_path):
    rounds = copy_checkpoint(name, tmp_path)
    resumed = CASES[name].run(out=tmp_path, resume=True, rounds=rounds + 1)
    assert f"resumed after round {rounds}" in resumed.notes
    assert resumed.counts["rounds"] >= rounds
    assert resumed.portfolios


def test_a_half_finished_backtest_resumes(tmp_path):
    for name in ("backtest.json", "windows.jsonl"):
        shutil.copy(FIXTURES / "backtest" / name, tmp_path)
    resumed = backtest(out=tmp_path, resume=True)
    saved = ds.load_result(FIXTURES / "backtest")
    assert (resumed.counts["resumed_rebalances"], resumed.counts["rebalances"]) == (3, 6)
    assert resumed.returns == pytest.approx(saved.returns)


@pytest.mark.parametrize("kind", ["ranges", "history"])
def test_a_workbook_is_read_as_the_same_problem(kind):
    saved = ds.load_result(FIXTURES / f"workbook-{kind}")
    now = ds.solve(FIXTURES / f"workbook-{kind}" / "problem.xlsx", workers=0, **QUICK)
    assert now.fingerprint == saved.fingerprint
    for table in ("rules", "goal", "search"):
        assert plain(saved.settings[table]).items() <= plain(now.settings[table]).items()
    assert_as_good(now, saved, slack=0.01)
