"""What the distributed cache saves in cone solves on eight workers, and what it costs in time on two."""

from collections import Counter
from typing import Any

import distsim as ds
from scripts.harness import INSTANCES, Options, print_table


def run(options: Options) -> None:
    solves(options)
    times(options)


def solves(options: Options) -> None:
    """A count, so the workers need no core each."""
    problem, rows = ds.load(options.problem("ftse100-cvar"), {"search.weights": "conic", "search.starts": 16}), []
    with ds.cluster(workers=2 if options.quick else 8) as session:
        for seed in range(1 if options.quick else 3):
            alone = ds.solve(problem, seed=seed, workers=0).counts["conic_solves"]
            shared, unshared = (counts(problem, session, shares, seed)["conic_solves"] for shares in (True, False))
            rows.append([seed, alone, shared, shared / alone, 1.2, unshared])
    header = ["seed", "one process", "workers", "times", "target", "workers that share nothing"]
    print_table("Cone solves on ftse100-cvar, 16 starts, eight workers", header, rows)


def times(options: Options) -> None:
    drawn = {"rules.allocation": "weights", "rules.budget": None, "rules.max_items": 6, "rules.min_weight": 0.05}
    conic = {"search.weights": "conic", "search.starts": 16} | ({"search.rounds": 1} if options.quick else {})
    problems = {
        "ftse100-cvar, 717 weeks": ds.load(options.problem("ftse100-cvar"), conic),
        "instances/ranges, weighted, 5,000 scenarios": ds.load(INSTANCES / "ranges", drawn | conic),
    }
    rows = []
    with ds.cluster(workers=2) as session:
        for name, problem in problems.items():
            totals: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
            for seed in range(1 if options.quick else 3):
                # The best of alternating runs; the first is slowed by cvxpy translating each shape of program.
                turns = [
                    {shares: counts(problem, session, shares, seed) for shares in totals}
                    for _ in range(1 if options.quick else 3)
                ]
                for shares, total in totals.items():
                    total.update(min((turn[shares] for turn in turns), key=lambda each: each["seconds"]))
            both = [totals[shares][key] for key in ("conic_solves", "seconds") for shares in totals]
            rows.append([name, *both, totals[True]["seconds"] / totals[False]["seconds"], 1.03])
    header = ["CVaR problem", "cone solves with", "without", "search with, s", "without, s", "times", "target"]
    print_table("The distributed cache on two workers, three seeds in all", header, rows)


def counts(problem: ds.Problem, session: Any, shares_cache: bool, seed: int) -> dict[str, Any]:
    session.wait().shares_cache = shares_cache
    result = ds.solve(problem, seed=seed, workers="all")
    return result.counts | {"seconds": result.seconds["search"]}
