"""What the release saved still opens, and what it left unfinished still resumes."""

import json
import shutil
from pathlib import Path

import pytest

import distsim as ds
from tests.release.cases import CASES, experiment

FIXTURES = Path(__file__).parent / "fixtures"
CHECKPOINTS = sorted(FIXTURES.glob("*/round-*.zip"))
ROUNDING = 1e-6


def assert_as_good(resumed, saved, slack):
    """No trajectory is demanded: each portfolio of the release's answer only has to be matched."""
    slack, measure = slack + ROUNDING, saved.objective
    sign = -1 if measure in ("variance", "redundancy", "tracking_error") else 1

    def matches(new, old):
        if sign * (new.figures[measure] - old.figures[measure]) < -slack * abs(old.figures[measure]):
            return False
        if measure == "redundancy":
            return len(new.holdings) <= len(old.holdings)
        level = old.mean if old.level is None else old.level
        return saved.command != "frontier" or new.mean >= level - slack * abs(level)

    shown = slice(None if saved.command == "frontier" else 1)
    for old in saved.portfolios[shown]:
        assert any(matches(new, old) for new in resumed.portfolios[shown]), old.figures
    if saved.status == "optimal":
        assert resumed.status == "optimal"
        assert resumed.best.figures[measure] == pytest.approx(saved.best.figures[measure], rel=ROUNDING)
    assert [each["level"] for each in resumed.infeasible_levels] == [each["level"] for each in saved.infeasible_levels]


def test_every_case_has_its_first_checkpoint():
    assert {file.parent.name for file in CHECKPOINTS if file.stem == "round-0000000001"} == set(CASES)


@pytest.mark.parametrize("name", [*CASES, "experiment"])
def test_a_result_opens_whole(name):
    result = ds.load_result(FIXTURES / name)
    assert result.to_json() == json.loads((FIXTURES / name / "result.json").read_text())
    assert result.table.num_rows
    assert str(result).strip()
    assert "</html>" in result.to_html()


@pytest.mark.parametrize("file", CHECKPOINTS, ids=lambda file: f"{file.parent.name}-{int(file.stem[6:])}")
def test_a_checkpoint_resumes_to_as_good_an_answer(file, tmp_path):
    case = CASES[file.parent.name]
    (tmp_path / "checkpoints").mkdir()
    shutil.copy(file, tmp_path / "checkpoints")
    resumed = case.run(out=tmp_path, resume=True)
    assert f"resumed after round {int(file.stem[6:])}" in resumed.notes
    assert_as_good(resumed, ds.load_result(file.parent), case.slack)


def test_a_half_finished_experiment_resumes(tmp_path):
    for name in ("experiment.json", "cells.jsonl"):
        shutil.copy(FIXTURES / "experiment" / name, tmp_path)
    resumed, saved = experiment(out=tmp_path, resume=True), ds.load_result(FIXTURES / "experiment")
    assert (resumed.counts["resumed_cells"], resumed.counts["finished_cells"]) == (4, 8)
    for new, old in zip(resumed.cells, saved.cells, strict=True):
        same = ("problem", "setting", "seed", "status", "mean", "variance")
        assert [new[key] for key in same] == pytest.approx([old[key] for key in same])
