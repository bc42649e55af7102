"""What a slow simulator gains from workers, and what the surrogate search costs beside it."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import distsim as ds
from scripts.benchmarks.laptop import python
from scripts.harness import Options, print_table, timed
from tests.oracles.simulated import Case, problem_of

NEEDS_DATA = False
SLEEPERS = 64
MEAN_SLEEP = 0.5  # seconds a replication; the times are lognormal, and their logarithm has a spread of 1

PROBLEM = """
[model]
kind = "simulator"
items = "items.csv"
function = "busy.py:simulate"
each_run = true

[rules]
allocation = "whole"
max_items = 8
"""
BUSY = """
import time

def simulate(holdings, rng):
    until = time.process_time() + 0.01
    while time.process_time() < until:
        pass
    worths = [int(name[1:]) % 7 + 1 for name in holdings]
    return sum(worths) ** 0.8 + len(set(worths)) + rng.normal() * (1 + sum(worths) % 3)
"""


def run(options: Options) -> None:
    _two_workers(300 if options.quick else 6_000)
    if not options.quick:
        _many_sleepers(12_000)  # too few for so many workers
        _many_sleepers(80_000)  # the default budget for each of their four regions
    _own_time([(100, 2_000)] if options.quick else [(100, 20_000), (100, 80_000), (100, 320_000), (1_000, 20_000)])


def _two_workers(replications: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "problem.toml": PROBLEM,
            "busy.py": BUSY,
            "items.csv": "\n".join(["id", *(f"u{n}" for n in range(30))]),
        }
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = ["distsim", "solve", folder, "--allow-code", f"--replications={replications}"]

        def seconds_on(workers: int) -> float:
            return timed(lambda: python(*command, f"--workers={workers}"))[1]

        one, two = seconds_on(0), seconds_on(2)
    header = ["replications", "one process, s", "two workers, s", "ratio (target: 0.6)"]
    print_table("A simulator of 10 ms of computing, whole command", header, [[replications, one, two, two / one]])


def _many_sleepers(replications: int) -> None:
    """The workers' time counts from the first replication's start to the last one's end."""
    with tempfile.TemporaryDirectory() as folder:
        diary = Path(folder, "times.txt")

        def simulate(holdings: dict[str, float], rng: np.random.Generator) -> float:
            worths = [int(name) % 7 + 1 for name in holdings]
            began = time.time()
            time.sleep(MEAN_SLEEP * np.random.default_rng().lognormal(-0.5, 1))
            with diary.open("a") as file:
                print(began, time.time(), file=file)
            return sum(worths) ** 0.8 + len(set(worths)) + rng.normal() * (1 + sum(worths) % 3)

        model = ds.PortfolioSimulator(simulate, 40, each_run=True)
        problem = ds.Problem(model, ds.Rules(allocation="whole", max_items=10))
        _, seconds = timed(lambda: ds.solve(problem, workers=SLEEPERS, width=SLEEPERS, replications=replications))
        begins, ends = np.loadtxt(diary).T
    busy = (ends - begins).sum() / SLEEPERS
    span = ends.max() - begins.min()
    header = ["replications", "first to last, s", "busy (target: 0.85)", "whole call, s", "busy, with Ray's start"]
    print_table(
        f"{SLEEPERS} local workers that sleep", header, [[len(ends), span, busy / span, seconds, busy / seconds]]
    )


def _own_time(sizes: list[tuple[int, int]]) -> None:
    rows = []
    for items, replications in sizes:
        case = _coverage(items)
        inside = [0.0]

        def simulate(*arguments: Any, case: Case = case, inside: list[float] = inside) -> Any:
            values, seconds = timed(lambda: case.simulate(*arguments))
            inside[0] += seconds
            return values

        problem = problem_of(replace(case, simulate=simulate), block_runs=1_000)
        result, seconds = timed(lambda: ds.solve(problem, workers=0, replications=replications))  # noqa: B023
        candidates = result.counts["candidates"]
        own = seconds - inside[0]
        rows.append([items, replications, candidates, own, 1_000 * own / candidates, result.best.mean / case.best])
    header = ["items", "budget", "candidates", "own time, s", "ms a candidate (target: 10 at 100)", "against greedy"]
    print_table("The search's own time", header, rows)


def _coverage(items: int) -> Case:
    """Gives a generated choice of twenty sites that reach customers. Its `best` is what a greedy choice reaches."""
    rng = np.random.default_rng(items)
    reaches = (rng.random((300, items)) < rng.uniform(0.01, 0.08, items)) * 1.0
    demand = rng.gamma(2, 4, 300)
    reached = np.zeros(300, dtype=bool)
    for _ in range(20):
        reached |= reaches[:, ((demand * ~reached) @ reaches).argmax()] > 0

    def simulate(x: np.ndarray, rng: np.random.Generator, runs: int) -> np.ndarray:
        return rng.poisson(demand, (runs, 300)) @ (reaches @ x > 0)

    return Case(
        "whole",
        items,
        simulate,
        lambda x: demand @ (reaches @ x > 0),
        demand @ reached,
        0,
        {"sites": (np.ones(items), 20)},
    )
