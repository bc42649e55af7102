"""Two workers against one, within one session, and the NASDAQ frontiers on two workers."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import distsim as ds
from scripts.harness import INSTANCES, Options, print_table, watching_memory

REPLICATION_SECONDS = 0.01


def run(options: Options) -> None:
    with ds.cluster(workers=2):
        speedups(options)
        nasdaq_gaps(options)


def speedups(options: Options) -> None:
    nasdaq, market = ds.load(options.problem("nasdaq")), ds.load(INSTANCES / "factor-2000")
    levels, held = options.data / "problems" / "nasdaq-levels.csv", dict.fromkeys(market.ids[:25], 0.04)
    short = {"rounds": 1, "iterations": 1} if options.quick else {}
    deep_runs, slow_runs = (200_000, 100) if options.quick else (4_000_000, 800)
    costly = ds.Problem(ds.Simulator(costly_simulation, 3, mean=np.zeros(3), covariance=np.eye(3), pilot_runs=100))
    works: list[tuple[str, str, Callable[..., Any]]] = [
        (
            "NASDAQ frontier, default settings",
            "search",
            lambda **how: ds.frontier(nasdaq, levels=levels, **short, **how),
        ),
        (
            f"deep simulation, {deep_runs:,} runs",
            "simulation",
            lambda **how: ds.evaluate(market, held, deep_runs=deep_runs, **how),
        ),
        (
            f"a simulator of 10 ms a replication, {slow_runs} runs",
            "simulation",
            lambda **how: ds.evaluate(costly, {"1": 1.0}, deep_runs=slow_runs, **how),
        ),
    ]
    rows = []
    for name, stage, work in works:
        # The best of alternating runs, as other guests of a shared host slow any one of them.
        pairs = [(work(workers=1), work(workers=2)) for _ in range(1 if options.quick else 3)]
        one, two = (
            min(runs, key=lambda result, stage=stage: result.seconds[stage]) for runs in zip(*pairs, strict=True)
        )
        is_same = "yes" if one.portfolios == two.portfolios else "NO"
        rows.append(
            [name, one.seconds[stage], two.seconds[stage], one.seconds[stage] / two.seconds[stage], 1.8, is_same]
        )
    print_table(
        "Two workers against one, best of three", ["work", "one, s", "two, s", "times", "target", "same answer"], rows
    )


def costly_simulation(rng: np.random.Generator, runs: int) -> np.ndarray:
    """It keeps a core busy, as a real one would; sleeping would make any number of workers look good."""
    done = time.thread_time() + REPLICATION_SECONDS * runs
    while time.thread_time() < done:
        sum(range(10_000))
    return rng.standard_normal((runs, 3))


def nasdaq_gaps(options: Options) -> None:
    reference, rows = options.reference("nasdaq-frontiers"), []
    for held in (10, 30):
        best = {row["level"]: row["best_variance"] for row in reference if row["max_items"] == held}
        problem = ds.load(options.problem("nasdaq"), {"rules.max_items": held})
        with watching_memory() as peak:
            result = ds.frontier(problem, levels=list(best), workers=2, time_limit=1 if options.quick else 10)
        gaps = [100 * (each.variance / best[each.level] - 1) for each in result.portfolios]
        rows.append(
            [held, f"{len(gaps)} of {len(best)}", np.mean(gaps), 0.05, max(gaps), result.seconds["search"], peak[0]]
        )
    header = [
        "held",
        "levels",
        "mean gap, %",
        "target, %",
        "worst gap, %",
        "search, s",
        "largest process, MB (of 1,000)",
    ]
    print_table("NASDAQ, 2,196 assets, two workers, a time limit of 10 s", header, rows)
