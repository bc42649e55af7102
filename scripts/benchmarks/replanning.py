"""Planning a programme of 60 projects again: after a cut, and in three cases. Times are of the whole command."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import openpyxl

from scripts.benchmarks.planning import command
from scripts.harness import Options, print_table

WORKERS = ("--workers", 2)
CUT = 0.9  # of each year's budget
MOST_CHANGES = 4
# With the programme as it stands, these make three cases.
CASE_ROWS = [
    ("key", "Cut", "Cautious"),
    ("schedule.budget_factor", CUT, None),
    ("rules.budget_confidence", None, 0.9),
]

Starts = dict[str, int]  # by project


def run(options: Options) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        programme = folder / "programme.xlsx"
        shutil.copyfile(options.problem("programme-60").with_suffix(".xlsx"), programme)
        last_plan = folder / "last-plan"
        first, _ = command("solve", programme, "--out", last_plan, *WORKERS)  # also compiles
        _after_a_cut(programme, last_plan, first["portfolios"][0]["starts"])
        _three_cases(programme)


def _after_a_cut(programme: Path, last_plan: Path, last_starts: Starts) -> None:
    """The free plan has no baseline, since a search also begins from that."""
    cut = ["--set", f"schedule.budget_factor={CUT}"]
    baseline = ["--set", f"baseline.plan={last_plan.name}", "--set", f"baseline.max_changes={MOST_CHANGES}"]
    rows = []
    for label, keys in {"free": cut, f"at most {MOST_CHANGES} changes": [*cut, *baseline]}.items():
        result, seconds = command("solve", programme, *keys, *WORKERS)
        best = result["portfolios"][0]
        changes = _count_changes(last_starts, best["starts"])
        rows.append([label, changes, best["mean"], 100 * best["within_budget"], seconds])
    header = ["new plan", "changes", "expected value", "within budget, %", "s (target with a baseline: 30)"]
    print_table(f"programme-60 after a cut of {1 - CUT:.0%}, on two workers", header, rows)


def _count_changes(before: Starts, after: Starts) -> int:
    """Counts the projects that are added, dropped or moved."""
    return sum(before.get(project) != after.get(project) for project in before | after)


def _three_cases(programme: Path) -> None:
    solved, solve_seconds = command("solve", programme, *WORKERS)
    _add_cases(programme)
    compared, compare_seconds = command("compare", programme, *WORKERS)
    values = ", ".join(f"{name} {_value(case)}" for name, case in compared["cases"].items())
    rows = [
        ["solve", _value(solved), solve_seconds, 1.0],
        ["compare", values, compare_seconds, compare_seconds / solve_seconds],
    ]
    header = ["command", "expected value", "s", "times one solve (target: at most 2)"]
    print_table("programme-60 in three cases, on two workers", header, rows)


def _add_cases(programme: Path) -> None:
    book = openpyxl.load_workbook(programme)
    sheet = book.create_sheet("Cases")
    for row in CASE_ROWS:
        sheet.append(row)
    book.save(programme)


def _value(result: dict[str, Any]) -> str:
    return f"{result['portfolios'][0]['mean']:.1f}" if result["portfolios"] else "no plan"
