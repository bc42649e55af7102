"""What a growing sample buys. Answers count by 3,000,000 fresh draws, or by their exact figure."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import distsim as ds
from distsim.engine.cores import cores
from distsim.engine.threads import keep_to_one_thread
from scripts.benchmarks.laptop import python
from scripts.harness import Options, print_table, timed
from tests.oracles.failing_projects import Truth, problem_of, projects

VENTURES = Path(__file__).parents[2] / "instances" / "ventures" / "problem.toml"
SEEDS = 10
JUDGING_RUNS = 3_000_000
JUDGING_SEED = 2**40
FIXED = 5_000  # scenarios of the search that the default is compared with
OBJECTIVES = ("cvar", "probability")
PROJECTS = 100
LONG_RUN = 40_000  # scenarios
SMALL_PROBLEMS = 100


def run(options: Options) -> None:
    seeds = range(1 if options.quick else SEEDS)
    with ProcessPoolExecutor(cores(), initializer=keep_to_one_thread) as pool:
        _gap_coverage(pool, 4 if options.quick else SMALL_PROBLEMS)
        _whole_projects(pool, seeds)
        if options.quick:
            return
        _programme(pool, options.data / "problems" / "programme-60.xlsx", seeds)
        _ventures(pool, seeds)
    _two_workers()


def _judged(file: Path, keys: dict[str, Any], seed: int) -> tuple[dict[str, float], float]:
    """Gives the answer's figures on fresh draws, and the seconds of its solve."""
    result, seconds = timed(lambda: ds.solve(file, workers=0, seed=seed, **keys))
    judged = ds.evaluate(file, result.best, workers=0, seed=JUDGING_SEED, deep_runs=JUDGING_RUNS, compare=False)
    return judged.best.figures, seconds


def _ventures(pool: ProcessPoolExecutor, seeds: range) -> None:
    arms: dict[str, dict[str, Any]] = {"growing": {}, f"fixed at {FIXED:,}": {"scenarios": FIXED}}
    runs = {name: list(pool.map(partial(_judged, VENTURES, keys), seeds)) for name, keys in arms.items()}
    best = max(figures["cvar"] for own in runs.values() for figures, _ in own)
    rows = []
    for name, own in runs.items():
        cvars = np.array([figures["cvar"] for figures, _ in own])
        gaps = 100 * (1 - cvars / best)
        seconds = np.mean([seconds for _, seconds in own])
        rows.append([name, f"{cvars.min():.5f} to {cvars.max():.5f}", gaps.mean(), gaps.max(), seconds])
    header = ["sample", "CVaR", "mean gap, % (target: 1)", "worst, % (target: 1.5)", "mean seconds"]
    print_table("instances/ventures, against the best of all these runs", header, rows)


def _two_workers() -> None:
    def seconds_on(workers: int) -> float:
        return timed(lambda: python("distsim", "solve", VENTURES, f"--workers={workers}"))[1]

    one = seconds_on(0)
    two = seconds_on(2)
    header = ["one process, s", "two workers, s", "ratio (target: 0.75)"]
    print_table("instances/ventures, whole command", header, [[one, two, two / one]])


def _programme(pool: ProcessPoolExecutor, file: Path, seeds: range) -> None:
    runs = list(pool.map(partial(_judged, file, {}), seeds))
    values = [figures["mean"] for figures, _ in runs]
    chance = min(figures["within_budget"] for figures, _ in runs)
    row = [f"{min(values):.2f} to {max(values):.2f}", f"{chance:.2%}", np.mean([seconds for _, seconds in runs])]
    print_table("programme-60", ["value (target: 146.25)", "least chance (target: 80%)", "mean seconds"], [row])


def _whole_gaps(objective: str, seed: int) -> list[float]:
    """Gives the gaps of the default and of a fixed sample in percent.

    The best is that of all their finalists and a long run's, after a descent on the exact figure.
    """
    table = projects(seed, PROJECTS)
    problem = problem_of(table, objective)
    truth = Truth(table, problem.goal)
    usual = ds.solve(problem, workers=0, seed=seed)
    fixed = ds.solve(problem, workers=0, seed=seed, scenarios=FIXED)
    long = ds.solve(problem, workers=0, seed=seed + SEEDS, scenarios=LONG_RUN)
    found = max((each.holdings for result in (usual, fixed, long) for each in result.portfolios), key=truth.of)
    best = truth.after_descent(found, problem.rules.budget["cost"])
    return [100 * (1 - truth.of(result.best.holdings) / best) for result in (usual, fixed)]


def _whole_projects(pool: ProcessPoolExecutor, seeds: range) -> None:
    rows = []
    for objective in OBJECTIVES:
        usual, fixed = np.array(list(pool.map(partial(_whole_gaps, objective), seeds))).T
        rows.append([objective, usual.mean(), usual.max(), fixed.mean(), fixed.max()])
    header = ["goal", "mean gap, %", "worst (target: 0.2)", "fixed sample: mean", "fixed sample: worst"]
    print_table(f"{PROJECTS} generated projects that can fail, by exact figures", header, rows)


def _is_covered(scenarios: int | None, seed: int) -> bool:
    table = projects(seed, 12)
    problem = problem_of(table, OBJECTIVES[seed % 2], share=0.5)
    truth = Truth(table, problem.goal)
    result = ds.solve(problem, workers=0, seed=seed, scenarios=scenarios, top=1)
    assert result.scenario_gap is not None
    loss = truth.best_within(table["cost"].sum() / 2) - truth.of(result.best.holdings)
    return bool(loss <= result.scenario_gap["high"])


def _gap_coverage(pool: ProcessPoolExecutor, count: int) -> None:
    """So small a sample as 100 scenarios makes the true loss large, and so is the harder test."""
    rows = [
        [scenarios or "growing", sum(pool.map(partial(_is_covered, scenarios), range(count))), count]
        for scenarios in (None, 100)
    ]
    print_table(
        "scenario_gap's high end, against enumeration (target: 90%)", ["scenarios", "covered", "problems"], rows
    )
