"""A user's simulator, named in a problem file and run from the command line."""

import json
import shlex
import sys
from pathlib import Path

import openpyxl
import pytest

import distsim as ds
from distsim.cli.progress import described
from distsim.engine.progress import Progress
from distsim.loading.starts import read_starts
from distsim.report.chapters.provenance import repeat_command

PLANT = """
from pathlib import Path

Path("imported").touch()


def simulate(holdings, rng):
    print("tick")
    with open("runs", "a") as runs:
        runs.write(".")
    return {"made": 3 * holdings.get("a", 0) + holdings.get("b", 0) + rng.normal(0, 0.01), "wait": holdings.get("a", 0)}


def load():
    with open("setups", "a") as setups:
        setups.write(".")
    return float(Path("rate.txt").read_text())


def at_rate(holdings, rng, rate):
    return {"made": rate * holdings["a"], "wait": 0}


def tiring(holdings, rng):
    if Path("runs").exists() and len(Path("runs").read_text()) >= 30:
        raise ValueError("jammed")
    return simulate(holdings, rng)


def broken(holdings, rng):
    raise ValueError("jammed")
"""
PROGRAM = """
import json, sys
from pathlib import Path

Path("arguments.json").write_text(json.dumps(sys.argv[1:]))
for line in sys.stdin:
    call = json.loads(line)
    print("thinking")
    print(json.dumps({"made": [7 * call["holdings"]["a"]] * call["runs"], "wait": [0] * call["runs"]}), flush=True)
"""
PROBLEM = """
[model]
kind = "simulator"
items = ["a", "b"]
function = "plant.py:simulate"
each_run = true

[rules]
allocation = "units"
max_units = 2

[goal]
output = "made"
output_limits = [{ output = "wait", max = 1.5 }]

[search]
replications = 150
"""
RUN = "--allow-code --workers 0"


@pytest.fixture
def plant(tmp_path):
    folder = tmp_path / "plant"
    folder.mkdir()
    (folder / "plant.py").write_text(PLANT)
    (folder / "problem.toml").write_text(PROBLEM)
    (folder / "today.csv").write_text("id,units\na,1\n")
    (folder / "study.toml").write_text('problems = ["problem.toml"]\nseeds = 1\n')
    return folder


def write_workbook(path, *settings):
    book = openpyxl.Workbook()
    book.active.title = "Settings"
    usual = [("model", "kind", "simulator"), ("model", "items", "Items"), ("rules", "allocation", "units")]
    for row in [("table", "key", "value"), *usual, ("rules", "max_units", 2), *settings]:
        book.active.append(row)
    for title, rows in {"Items": [["id"], ["a"], ["b"]], "Today": [["id", "units"], ["b", 2]]}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "line",
    [
        "solve plant",
        "frontier plant",
        "explain plant",
        "evaluate plant plant/today.csv",
        "check plant",
        "backtest plant",
        "experiment plant",
        "solve plant/plan.xlsx",
        "check plant/bare.toml --set model.function=plant.py:simulate",
        """solve plant/bare.toml --set 'model.command=["touch", "imported"]'""",
        "experiment plant/grid.toml",
    ],
)
def test_no_code_runs_without_leave(line, distsim, plant):
    write_workbook(plant / "plan.xlsx", ("model", "function", "plant.py:simulate"))
    (plant / "bare.toml").write_text(PROBLEM.replace('function = "plant.py:simulate"', ""))
    (plant / "grid.toml").write_text('problems = ["bare.toml"]\n[grid]\nmodel.function = ["plant.py:simulate"]\n')
    ended = distsim(line)
    assert ended.status == 2
    assert "add --allow-code" in ended.err
    assert not list(plant.parent.rglob("imported"))


@pytest.mark.parametrize("line", ["frontier plant --points 2", "explain plant", "experiment plant"])
def test_with_leave_a_command_keeps_to_its_replications(line, distsim, plant):
    ended = distsim(f"{line} {RUN} --replications 120")
    assert ended.status == 0
    assert "mean made" in " ".join(ended.out.lower().split())
    assert 0 < len((plant / "runs").read_text()) <= 120


def test_a_backtest_with_leave_says_what_it_needs(distsim, plant):
    ended = distsim(f"backtest plant {RUN}")
    assert ended.status == 2
    assert "history" in ended.err


def test_json_is_pure_and_the_run_can_be_repeated(distsim, plant):
    ended = distsim(f"solve plant {RUN} --json --out out --replications 140 --set search.start=today.csv")
    saved = json.loads(ended.out)
    assert saved["portfolios"][0]["holdings"] == {"a": 1, "b": 2}
    assert saved["counts"]["replications"] == len((plant / "runs").read_text())
    assert "searching: 0 of 140 replications" in ended.err
    assert "tick" in Path("out/simulator.log").read_text()

    command = repeat_command(ds.load_result("out"))
    assert "--replications 140 --allow-code" in command
    again = distsim(f"{command.removeprefix('distsim ')} --json --workers 0")
    assert json.loads(again.out)["portfolios"] == saved["portfolios"]


def test_progress_counts_replications():
    progress = Progress("searching", seconds=12, best=41.2, seconds_left=180, replications=1_200, budget=20_000)
    assert described(progress) == "searching: 1,200 of 20,000 replications, 12 s, about 3 min left, best 41.2"


def test_a_failure_ends_with_the_best_so_far(distsim, plant):
    ended = distsim(f"solve plant {RUN} --set model.function=plant.py:tiring --set goal.output_limits=")
    assert ended.status == 1
    assert "The simulator failed and stopped the run" in " ".join(ended.out.split())
    assert "ValueError: jammed" in ended.err
    assert "interrupted" not in ended.out + ended.err


def test_a_module_is_set_up_once_and_reads_its_files(distsim, plant):
    (plant / "rate.txt").write_text("2.5")
    keys = """--set model.function=plant:at_rate --set model.setup=plant:load --set 'model.files=["rate.txt"]'"""
    ended = distsim(f"evaluate plant plant/today.csv {RUN} --json {keys}")
    assert json.loads(ended.out)["portfolios"][0]["mean"] == 2.5
    assert (plant / "setups").read_text() == "."


def test_a_program_gets_its_arguments_as_they_are(distsim, plant):
    (plant / "program.py").write_text(PROGRAM)
    arguments = ["a b; touch made", "$HOME", "*", "'", "> out"]
    command = shlex.quote(f"model.command={json.dumps([sys.executable, 'program.py', *arguments])}")
    keys = f"--set model.function= --set model.each_run= --set {command}"
    ended = distsim(f"evaluate plant plant/today.csv {RUN} --json {keys}")
    assert json.loads(ended.out)["portfolios"][0]["outputs"]["made"]["mean"] == 7
    assert json.loads((plant / "arguments.json").read_text()) == arguments


def test_check_tries_the_simulator_within_the_budget(distsim, plant):
    ended = distsim("check plant --allow-code --replications 3")
    text = " ".join(ended.out.split())
    assert "it returns made, wait" in text
    assert "a solve's 3 replications will take" in text
    assert "only a search can tell whether the limits on outputs can be met" in text
    assert (plant / "runs").read_text() == "..."


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("goal.output=mode", "problem.toml: [goal] output: the simulator has no output 'mode'"),
        ("""'goal.output_limits=[{output="wiat", max=1}]'""", "output_limits: the simulator has no output 'wiat'"),
        ("model.function=plant.py:broken", "the simulator plant.py:broken raised ValueError: jammed"),
    ],
)
def test_check_refuses_what_would_stop_a_run(key, message, distsim, plant):
    ended = distsim(f"check plant --allow-code --set {key}")
    assert ended.status == 2
    assert message in ended.err


def test_check_times_a_simulator_of_item_values():
    asked = []

    def values(rng, runs):
        asked.append(runs)
        return rng.normal(size=(runs, 2))

    checked = ds.check(ds.Problem(ds.Simulator(values, ["a", "b"]), search=ds.Search(replications=20)))
    assert checked.simulator["outputs"] == ["value"]
    assert checked.simulator["replications"] == sum(asked) <= 20


def test_a_workbook_states_a_simulator(plant):
    path = write_workbook(
        plant / "plan.xlsx",
        ("model", "command", "./plant; --sizes=1,2; 3"),
        ("model", "files", "today.csv"),
        ("goal", "output", "2027"),
        ("goal", "minimise", "yes"),
        ("goal", "output_limits.1.output", "wait"),
        ("goal", "output_limits.1.max", 4),
        ("goal", "output_limits.5.output", "90"),
        ("goal", "output_limits.5.min", "80%"),
        ("search", "start", "Today; today.csv"),
    )
    problem = ds.load(path, allow_code=True)
    assert problem.model.recipe.command == ("./plant", "--sizes=1,2", "3")
    assert problem.model.recipe.files == ("today.csv",)
    assert (problem.goal.output, problem.goal.minimise) == ("2027", True)
    assert problem.goal.output_limits == (ds.OutputLimit("wait", max=4), ds.OutputLimit("90", min=0.8))
    assert [each.holdings(problem.ids) for each in read_starts(problem, problem.notes)] == [{"b": 2}, {"a": 1}]
    assert problem.notes.warnings == []


def test_a_bad_output_limit_is_placed_in_its_cell(plant):
    rows = [("goal", "output_limits.7.output", "wait"), ("goal", "output_limits.7.max", "lots")]
    with pytest.raises(ds.InputError, match=r"cell C7: \[goal.output_limits 1\] max"):
        ds.load(write_workbook(plant / "plan.xlsx", *rows))


def test_the_new_example_runs_as_it_says_and_needs_no_simpy(distsim):
    written = distsim("new simulator 'my line' --size 2")
    Path("my line/simpy.py").write_text("raise ImportError")
    command = written.out.partition("Next: distsim ")[2]
    ended = distsim(f"{command} --workers 0 --replications 400")
    assert ended.status == 0
    assert "highest mean throughput" in ended.out
    assert "warning" not in ended.err


def test_the_example_is_no_workbook(distsim):
    ended = distsim("new simulator line.xlsx")
    assert (ended.status, Path("line.xlsx").exists()) == (2, False)
    assert "name a folder, such as line" in ended.err
