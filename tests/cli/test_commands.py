import json
import os
import re
import subprocess
import sys

import pytest

import distsim as ds
from distsim.cli.progress import PlainLines
from distsim.engine.progress import COMPILING, Progress
from distsim.report.chapters.provenance import repeat_command
from tests.conftest import ROOT

COMMANDS = ("solve", "frontier", "evaluate", "check", "new", "experiment", "calibrate", "report")


def test_solve_prints_the_answer_and_keeps_progress_apart(distsim, tmp_path):
    ended = distsim("solve pharma/problem.toml --workers 0 --out out")
    assert ended.status == 0
    assert "Choose 3 of the 12 projects" in ended.out
    assert "searching" in ended.err
    assert "searching" not in ended.out
    assert "\x1b" not in ended.out + ended.err
    assert {"result.json", "portfolios.parquet", "portfolios.csv", "report.html"} < set(os.listdir(tmp_path / "out"))


def test_json_is_result_json_and_nothing_else(distsim, tmp_path):
    ended = distsim("solve pharma --workers 0 --json --quiet --out out --seed 7 --set goal.min_quantile=")
    assert (ended.out, ended.err) == ((tmp_path / "out" / "result.json").read_text(), "")
    result = json.loads(ended.out)
    assert (result["format"], result["seed"], list(result["portfolios"][0]["holdings"])) == (1, 7, ["1", "2", "3"])


def test_a_frontier_lists_the_levels_that_cannot_be_reached(distsim, tmp_path):
    (tmp_path / "levels.csv").write_text("level\n100\n200\n900\n")
    ended = distsim("frontier pharma --levels levels.csv --workers 0 --out out")
    result = ds.load_result("out")
    assert ([each.level for each in result.portfolios], result.infeasible_levels[0]["level"]) == ([100, 200], 900)
    assert "No portfolio was found for 1 of the levels." in ended.out
    assert "Levels with no portfolio" in ended.out


def test_evaluate_prints_a_portfolio_that_breaks_a_rule_and_exits_3(distsim, tmp_path):
    (tmp_path / "mine.csv").write_text("id\n1\n2\n")
    ended = distsim("evaluate pharma mine.csv --workers 0")
    assert ended.status == 3
    assert "2 items are held, against min_items = 3" in ended.out


def test_evaluate_takes_a_saved_solve(distsim):
    distsim("solve pharma --workers 0 --out out")
    ended = distsim("evaluate pharma out --workers 0 --json")
    assert (ended.status, list(json.loads(ended.out)["portfolios"][0]["holdings"])) == (0, ["3", "6", "7"])


def test_report_draws_a_saved_result_again(distsim, tmp_path):
    printed = distsim("frontier pharma --workers 0 --out out").out
    page = (tmp_path / "out" / "report.html").read_bytes()
    (tmp_path / "out" / "report.html").unlink()
    assert distsim("report out")[:2] == (0, printed)
    assert (tmp_path / "out" / "report.html").read_bytes() == page


def test_the_reports_command_repeats_a_run_that_had_a_time_limit(distsim):
    distsim("new moments demo --size 12")
    first = ds.solve(ds.load("demo", ["rules.max_items=4"]), workers=0, seed=5, time_limit=0.05, top=3, deep_runs=500)
    again = json.loads(distsim(repeat_command(first).removeprefix("distsim ") + " --workers 0 --json").out)
    assert again["portfolios"] == first.to_json()["portfolios"]
    assert again["settings"]["search"]["time_limit"] is None


def test_experiment_and_its_report(distsim, tmp_path):
    (tmp_path / "study.toml").write_text('problems = ["pharma"]\nseeds = 9\n[grid]\ngoal.min_quantile = [40, 50]\n')
    ended = distsim("experiment study.toml --workers 0 --out out --seed 3 --seeds 2 --set search.deep_runs=200")
    assert ended.status == 0
    assert ds.load_result("out").table["seed"].to_pylist() == [3, 4, 3, 4]
    assert distsim("report out").out == ended.out


def test_calibrate(distsim):
    ended = distsim("calibrate --proposals 2 --chosen 1 --prior-sd 1 --error-sd 1 --trials 40000 --workers 0 --json")
    # The higher of two estimates of variance 2 averages sqrt(2 / pi), and half of that is error.
    assert json.loads(ended.out)["calibration_mean"] == pytest.approx(-0.3989, abs=0.015)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve nowhere.toml", 2, "nowhere.toml: cannot be read"),
        ("solve pharma --set rules.max_item=3", 2, "did you mean 'max_items'"),
        ("solve pharma --set max_items", 2, "table.key=value"),
        ("solve pharma --workers many", 2, "--workers many"),
        ("solve pharma --seed -1", 2, "seed"),
        ("solve pharma --resume", 2, "--out"),
        ("solve pharma --workers 0 --out pharma/problem.toml", 2, "is a file"),
        ("solve", 2, "Missing argument"),
        ("frontier pharma --points 1", 2, "points = 1"),
        ("evaluate pharma nowhere.csv", 2, "nowhere.csv"),
        ("report pharma", 2, "holds no saved result"),
        ("new momnts demo", 2, "did you mean 'moments'"),
        ("new moments demo --size 0", 2, "--size 0"),
        ("new estimates pharma", 2, "nothing is overwritten"),
        ("calibrate --proposals 2 --chosen 3 --prior-sd 1 --error-sd 1 --workers 0", 2, "chosen = 3"),
        ("solve pharma --workers 0 --json --set rules.min_items=4", 3, "min_items = 4 is above max_items = 3"),
    ],
)
def test_a_refusal_has_its_status_and_cause(distsim, line, status, message):
    ended = distsim(line)
    assert (ended.status, ended.out) == (status, "")
    assert message in ended.err


def test_check_shows_what_it_read_even_when_the_rules_conflict(distsim):
    assert distsim("check pharma").status == 0
    ended = distsim("check pharma --set goal.min_mean=900")
    assert ended.status == 3
    assert "projects.csv" in ended.out
    assert "the highest reachable mean is 225.4" in ended.err


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (MemoryError(), 1, "out of memory"),
        (PermissionError(13, "Permission denied", "secret.csv"), 1, "secret.csv: Permission denied"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ZeroDivisionError("oops"), 1, "DISTSIM_TRACEBACK=1"),
    ],
)
def test_any_fault_is_one_line(distsim, monkeypatch, fault, status, message):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr("distsim.api.solve", fail)
    ended = distsim("solve pharma")
    assert (ended.status, len(ended.err.splitlines())) == (status, 1)
    assert message in ended.err


def test_the_answer_is_printed_even_if_the_disk_is_full(distsim, monkeypatch):
    def fill_up(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("distsim.results.result.parquet_writer", lambda _: fill_up)
    ended = distsim("solve pharma --workers 0 --out out")
    assert ended.status == 1
    assert "Choose 3 of the 12 projects" in ended.out
    assert "portfolios.parquet: cannot be written: No space left on device" in ended.err


def test_an_interrupted_search_prints_its_best_and_exits_130(distsim, monkeypatch):
    def press_ctrl_c(_, progress):
        if progress.rounds:
            raise KeyboardInterrupt

    monkeypatch.setattr(PlainLines, "__call__", press_ctrl_c)
    distsim("new moments demo")
    ended = distsim("solve demo --workers 0 --out out")
    assert (ended.status, ds.load_result("out").status) == (130, "interrupted")
    assert "only the best found until then" in " ".join(ended.out.split())
    assert "--resume" in ended.err


def test_piped_progress_is_a_few_lines_and_announces_compilation(capsys):
    listener = PlainLines()
    for progress in (COMPILING, *(Progress("searching", "", at, at / 10, 0.5) for at in range(6000))):
        listener(progress)
    lines = capsys.readouterr().err.splitlines()
    assert "compiling" in lines[0]
    assert 3 < len(lines) < 12


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "distsim", "--help"], capture_output=True, text=True
    )
    assert all(command in ran.stdout for command in COMMANDS)
    assert not re.findall(r"\| +(numpy|pyarrow|pydantic|rich|jinja2|ray)$", ran.stderr, re.MULTILINE)


def test_a_reader_that_has_left_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "distsim", "check", str(ROOT / "instances" / "pharma")]
    ran = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ran.returncode, ran.stderr) == (141, b"")


def test_every_flag_is_documented(distsim):
    manual = (ROOT / "docs" / "cli.md").read_text()
    flags = {flag for command in COMMANDS for flag in re.findall(r"--[a-z-]+", distsim(f"{command} --help").out)}
    assert [flag for flag in flags if f"`{flag}" not in manual] == []
    assert distsim("--version").out == f"distsim {ds.__version__}\n"
