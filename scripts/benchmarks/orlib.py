"""The five OR-Library frontiers against their best-known values, with ECOS_BB and SCIP on sampled levels."""

import numpy as np

import distsim as ds
from scripts.benchmarks._peers import solve_exactly
from scripts.harness import Options, print_table

PEERS = ("ECOS_BB", "SCIP")


def run(options: Options) -> None:
    seeds, samples, limit = (1, 1, 1.0) if options.quick else (10, 10, 300.0) if options.full else (10, 3, 15.0)
    reference, rows, ours, theirs = options.reference("orlib-frontiers"), [], 0.0, np.zeros(len(PEERS))
    for name in (f"port{number}" for number in range(1, 6)):
        problem = ds.load(options.problem(name))
        levels, best = np.array(
            [(row["level"], row["best_variance"]) for row in reference if row["instance"] == name]
        ).T
        results = [ds.frontier(problem, levels=levels, workers=0, seed=seed) for seed in range(seeds)]
        hits = [
            int((np.array([each.variance for each in result.portfolios]) <= best * (1 + 1e-6)).sum())
            for result in results
        ]
        seconds = [result.seconds["search"] for result in results]
        row = [name, len(problem.ids), min(hits), float(np.mean(seconds)), max(seconds)]
        sampled = ((np.arange(samples) + 0.5) * len(levels) / samples).astype(int)
        for number, peer in enumerate(PEERS):
            answers = [solve_exactly(problem, levels[at], peer, limit) for at in sampled]
            estimate = len(levels) * float(np.mean([answer.seconds for answer in answers]))
            below = sum(answer.loss < best[at] * (1 - 1e-6) for answer, at in zip(answers, sampled, strict=True))
            row += [round(estimate), f"{sum(answer.is_proved for answer in answers)} of {samples}, {below}"]
            theirs[number] += estimate
        rows.append(row)
        ours += float(np.mean(seconds))
    header = ["Frontier", "Assets", f"Levels at best known, worst of {seeds} seeds", "Search (s)", "Slowest seed (s)"]
    header += [label for peer in PEERS for label in (f"{peer}, scaled to 100 levels (s)", "Proved; lower than ours")]
    print_table("OR-Library frontiers, one core", header, rows)
    print(
        f"\nAll five: {ours:.2f} s, which is 1/{theirs.min() / ours:,.0f} of the {theirs.min():,.0f} s of "
        f"{PEERS[theirs.argmin()]} (target: 1/1,000). A peer is stopped, and counted, at {limit:g} s a level."
    )
