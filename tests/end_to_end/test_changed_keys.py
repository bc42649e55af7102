"""A key means the same under --set, in a case and in an experiment, and a report's command repeats its run."""

import html
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import distsim as ds
from distsim.cli import main

PROBLEM = """
[model]
kind = "moments"
items = "items.csv"
synergies = "pairs.csv"
[rules]
allocation = "whole"
budget = { cost = 6, staff = 2 }
[search]
top = 3
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p").mkdir()
    Path("p/items.csv").write_text("id,mean,sd,cost,staff\nA,9,5,3,1\nB,5,1,2,1\nC,4,1,1,1\nD,1,0,1,1\n")
    Path("p/pairs.csv").write_text("first,second,value\nB,C,20\nA,C,10\n")
    Path("p/today.csv").write_text("id\nD\n")
    Path("p/problem.toml").write_text(PROBLEM + '[cases.Cut]\n"rules.budget.cost" = 2\n')
    Path("study.toml").write_text('problems = ["p"]\nseeds = 1\n')


@pytest.mark.parametrize(
    ("keys", "mean"),
    [
        ({"model.synergies": ""}, 14),
        ({"model.synergies.skip_rows": ["B"]}, 23),
        ({"model.items.skip_rows": ["D"], "rules.budget.staff": 4}, 48),
        ({"rules.budget": {"cost": 7}}, 49),
        ({"search.start": "today.csv", "search.top": ""}, 29),
    ],
)
def test_a_key_means_the_same_everywhere(keys, mean):
    assert ds.solve(ds.load("p", keys), workers=0).best.mean == mean
    assert ds.compare("p", {"changed": keys}, workers=0).cases["changed"].best.mean == mean
    assert ds.experiment("study.toml", fixed=keys, workers=0).cells[0]["mean"] == mean


@pytest.mark.parametrize("key", ["goal.min_maen", "rules.budget.Cost", "model.synergy"])
def test_removing_a_misspelt_key_is_refused(key):
    with pytest.raises(ds.InputError, match="did you mean"):
        ds.load("p", [f"{key}="])
    assert ds.load("p", ["goal.min_mean=", "rules.budget.space="]).rules.budget == {"cost": 6, "staff": 2}


def repeated(result):
    [command] = re.findall(r">distsim ([a-z]+ [^<]*)", result.to_html())[-1:]
    with pytest.raises(SystemExit):
        main([*shlex.split(html.unescape(command)), "--workers", "0", "--out", "again"])
    return ds.load_result("again")


def test_the_command_repeats_a_goal_and_a_search_that_were_changed_in_python():
    problem = ds.load("p")
    problem.goal = ds.Goal("variance")
    result = ds.explain(problem, items=["B"], top=10, workers=0)
    again = repeated(result)
    assert (again.portfolios, again.sections) == (result.portfolios, result.sections)
    with pytest.raises(ds.InputError, match="holds another run"):
        ds.explain(problem, top=10, workers=0, out="again")


def test_the_command_repeats_a_comparison():
    result = ds.compare(ds.load("p", {"rules.exclude": ["B"]}), seed=4, workers=0)
    assert repeated(result).plans == result.plans


def test_the_command_repeats_an_experiment():
    result = ds.experiment("study.toml", fixed={"rules.exclude": ["B"]}, seeds=range(5, 7), workers=0)
    assert [(cell["seed"], cell["mean"]) for cell in repeated(result).cells] == [(5, 23), (6, 23)]


def test_an_experiment_ranks_no_settings_whose_goals_differ_and_warns_of_idle_keys():
    grid = {"goal.output": ["value", "cost"], "population": [8]}
    result = ds.experiment("study.toml", grid=grid, seeds=2, workers=0)
    assert "different goals" in str(result)
    assert any("population has no effect" in line for line in result.warnings)


def test_a_frontier_names_the_levels_that_it_did_not_reach():
    def stop_after_two(progress):
        if progress.noun == "levels" and progress.rounds == 2:
            raise StopIteration

    result = ds.frontier("p", against="cost", levels=[1, 2, 3, 4], progress=stop_after_two, workers=0)
    assert any(line.endswith("may lack portfolios: 3, 4") for line in result.warnings)


def test_a_signal_waits_until_the_result_is_saved(monkeypatch):
    to_html = ds.Result.to_html
    monkeypatch.setattr(ds.Result, "to_html", lambda self: signal.raise_signal(signal.SIGTERM) or to_html(self))
    with pytest.raises(KeyboardInterrupt):
        ds.solve("p", out="out", workers=0)
    assert ds.load_result("out").best.mean == 29


def test_a_folder_named_coverage_does_not_pass_for_that_package():
    Path("coverage").mkdir()
    subprocess.run([sys.executable, "-c", "import distsim, numba"], check=True)
