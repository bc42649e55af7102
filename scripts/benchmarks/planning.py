"""Uncertain costs, a large schedule, and explanations. Times are of the whole command."""

import json
import tempfile
import tomllib
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from pyarrow import csv

import distsim as ds
from distsim.examples import write_example
from scripts.benchmarks.laptop import python
from scripts.harness import Options, print_table, timed, watching_memory
from tests.oracles.plans import best_by_chance, chance_of, draw_costs, marks, skewed_plan

GUROBI, HEURISTIC = 893_555.8, 888_089  # as published for the schedule


def run(options: Options) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _normal_costs(options, Path(folder))
        _skewed_costs(options)
        _schedule(options)
        _explanations(options, Path(folder))


def command(*words: Any) -> tuple[dict[str, Any], float]:
    printed, seconds = timed(lambda: python("distsim", *map(str, words), "--json"))
    return json.loads(printed), seconds


def _normal_costs(options: Options, folder: Path) -> None:
    rows, file = [], folder / "problem.toml"
    for known in options.reference("uncertain-costs")[:: 15 if options.quick else 1]:
        items = (options.data / "data" / "uncertain-costs" / f"{known['instance']}.csv").resolve()
        rules = f"budget = {{ cost = {known['budget']} }}\nbudget_confidence = {NormalDist().cdf(known['z'])!r}"
        file.write_text(f"[model]\nkind = 'moments'\nitems = '{items}'\n[rules]\nallocation = 'whole'\n{rules}\n")
        if not rows:
            command("solve", file)  # compiles
        result, seconds = command("solve", file)
        gap = 100 * (1 - result["portfolios"][0]["mean"] / known["optimum"])
        rows.append([known["instance"], gap, seconds, known["gurobi_seconds"], known["published_dp_seconds"]])
    totals = np.sum([row[2:] for row in rows], axis=0).tolist()
    title = f"Normal costs: {sum(row[1] == 0 for row in rows)} of {len(rows)} at the optimum (target: 28 of 30)"
    header = ["problem", "gap, % (target: 0.2)", "s (target: 10)", "Gurobi, published", "their own method"]
    print_table(title, header, [*rows, ["all", max(row[1] for row in rows), *totals]])


def _skewed_costs(options: Options) -> None:
    """Each seed makes another generated plan, and seeds its search."""
    rows, size = [], 16
    for seed in range(2 if options.quick else 20):
        table, budgets, correlation = skewed_plan(seed, size)
        rules = ds.Rules(allocation="whole", budget=budgets, budget_confidence=0.9)
        result = ds.solve(
            ds.Problem(ds.Moments(items=table, cost_correlation=correlation), rules), workers=0, seed=seed
        )
        costs = draw_costs(table, correlation, 1_000_000)
        ours, certain = (
            chance_of(marks(each, size), costs, budgets) for each in (result.best, *result.comparison.portfolios)
        )
        gap = 100 * (1 - result.best.mean / best_by_chance(table, budgets, costs, 0.9))
        rows.append(
            [seed, 100 * ours, 100 * result.best.within_budget, gap, 100 * (1 - certain), result.seconds["total"]]
        )
    header = [
        "seed",
        "chance, % (target: 89.5)",
        "as reported",
        "gap, % (target: 1)",
        "ignoring cost risk overruns, %",
        "s",
    ]
    print_table("Skewed, correlated costs under three budgets, on a million fresh draws", header, rows)


def _schedule(options: Options) -> None:
    rows, file = [], options.problem("schedule-1000")
    command("solve", file, "--set", "search.rounds=1", "--set", "search.starts=1")  # compiles
    for seed in range(1 if options.quick else 3):
        with watching_memory() as peak:
            result, seconds = command("solve", file, "--seed", seed)
        value = _value_of(result["portfolios"][0]["starts"], file)
        rows.append([seed, f"{value:,.0f}", f"{value / HEURISTIC:.4f}", f"{value / GUROBI:.4f}", seconds, peak[0]])
    header = ["seed", "value", "of the best heuristic's (target: 1)", "of Gurobi's", "s (target: 60)", "peak, MB"]
    print_table("schedule-1000", header, rows)


def _value_of(starts: dict[str, int], file: Path) -> float:
    """From the files, after checking every rule without the product's help."""
    keys = tomllib.loads(file.read_text())
    tables = (keys["model"]["items"], keys["schedule"]["profiles"], keys["schedule"]["budgets"])
    projects, profiles, budgets = (csv.read_csv(file.parent / name).to_pylist() for name in tables)
    paid, rules = [row for row in profiles if row["id"] in starts], keys["rules"]
    ends = {row["id"]: starts[row["id"]] + row["period"] for row in sorted(paid, key=lambda row: row["period"])}
    assert all(0 <= start <= keys["schedule"]["starts"][1] for start in starts.values())
    assert all(ends.get(first, np.inf) < starts[then] for then, first in rules["requires"] if then in starts)
    assert not any(one in starts and other in starts for one, other in rules["conflicts"])
    for limit in rules["limits"]:
        stream = {row["id"] for row in projects if row["stream"] == limit["where"]["stream"]}
        rows = (row for row in paid if row["id"] in stream and starts[row["id"]] + row["period"] <= limit["periods"][1])
        assert sum(row["cost"] for row in rows) <= limit["max"]
    for row in paid:
        for resource in ("cost", "first_year", "later_years"):
            budgets[starts[row["id"]] + row["period"]][resource] -= row[resource]
    assert min(min(row.values()) for row in budgets) >= 0
    return sum(row["mean"] / 1.01 ** starts[row["id"]] for row in projects if row["id"] in starts)


def _explanations(options: Options, folder: Path) -> None:
    rows, mean = [], ["--set", "goal.objective=mean", "--set", "goal.min_mean="]
    for kind in ("ranges", "risks", "estimates"):
        write_example(kind, folder / kind, 100)
    cases = {
        "ranges, CVaR, two budgets": [folder / "ranges"],
        "ranges, the mean, two budgets": [folder / "ranges", *mean],
        "risks, least variance": [folder / "risks"],
        "estimates, a limit on the quantile": [folder / "estimates"],
        "cb-5x100, five budgets": [min(options.problem("knapsacks/x").parent.glob("cb-5x100*"))],
    }
    for name, words in list(cases.items())[: 1 if options.quick else None]:
        alone, (result, seconds) = command("solve", *words)[1], command("explain", *words)
        [decisions] = (each["rows"] for each in result["sections"] if each["name"] == "decisions")
        rows.append([name, result["counts"]["what_ifs"], sum(row["proved"] for row in decisions), alone, seconds])
    print_table(
        "Explaining 100 projects", ["problem", "what-ifs", "decisions proved", "solve, s", "s (target: 30)"], rows
    )
