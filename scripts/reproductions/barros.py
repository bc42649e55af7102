"""Barros et al.: the parameter study of NSGA-II, and NSGA-II against random search, each over 30 seeds.

Their data is confidential, so the registers are generated, with their sizes: 25 to 100 projects and 10 risks.
The default form samples their grid and their sizes; --full runs all 100 settings and all four sizes.
"""

from typing import Any

import numpy as np

import distsim as ds
from distsim.models.generated_registers import register
from scripts.harness import Options, print_table

NEEDS_DATA = False
RISKS = 10
BASE = {"population": 50, "crossover": 0.9, "mutation": 0.01}
# Only exact figures are compared, so the closing simulation is cut to the least.
FIXED = {"preset": "barros", "deep_runs": 100}
# The paper's Tables 7 and 8, by projects: (NSGA-II, random search).
ERROR_RATIOS = {25: (0.45, 0.90), 50: (0.53, 1.0), 75: (0.41, 1.0), 100: (0.63, 1.0)}
DISTANCES = {25: (0.33, 0.11), 50: (0.10, 1.00), 75: (0.13, 43.07), 100: (0.10, 4.96)}


def run(options: Options) -> None:
    seeds = 3 if options.quick else 30
    with ds.cluster():
        parameter_study(options, seeds)
        against_random_search(options, seeds)


def problem_of(projects: int) -> ds.Problem:
    items, risks = register(projects, RISKS, seed=0)
    budget = int(items["cost"].to_numpy().sum()) // 3
    return ds.Problem(ds.Risks(items, risks, dependence="spearman"), ds.Rules(budget={"cost": budget}))


def parameter_study(options: Options, seeds: int) -> None:
    """The paper ties the budget of evaluations to the population: 100n² at 2n."""
    populations = (13, 50) if options.quick else (13, 25, 38, 50)
    rates = {"crossover": [0.6, 0.7, 0.8, 0.9, 1.0], "mutation": [0.01, 0.02, 0.03, 0.04, 0.05]}
    rates = rates if options.full else {"crossover": [0.6, 0.9], "mutation": [0.01, 0.05]}
    grid = [{"population": size, "evaluations": 25 * size**2, **rates} for size in populations]
    result = ds.experiment(
        problems=problem_of(25), command="frontier", grid=grid, fixed=FIXED, seeds=seeds, baseline=BASE
    )
    distances, errors = (result.compared(name) for name in ("generational_distance", "error_ratio"))
    rows = [
        [row["setting"], spread(row, 1000), shown(row["p"]), shown(row["a12"]), spread(error)]
        for row, error in zip(distances, errors, strict=True)
    ]
    header = ["setting", "generational distance × 1,000", "p against the paper's choice", "A12", "error ratio"]
    print_table(f"NSGA-II's parameters on 25 projects, {seeds} seeds", header, rows)

    means = np.array([row["mean"] for row in distances]).reshape(len(populations), -1)
    [place] = [
        rank for rank, at in enumerate(means.ravel().argsort(), 1) if distances[at]["setting"] == result.baseline
    ]
    by_population = ", ".join(
        f"{size}: {1000 * mean:.2f}" for size, mean in zip(populations, means.mean(1), strict=True)
    )
    findings = [
        ["best setting", "population 50, crossover 0.9, mutation 0.01", distances[means.argmin()]["setting"]],
        ["place of the paper's choice", "1 of 100", f"{place} of {means.size}"],
        ["mean distance × 1,000 by population", "falls as it grows; the parameter that matters most", by_population],
    ]
    print_table("The parameter study's findings", ["", "paper", "here"], findings)
    print("".join(f"\nWarning: {warning}" for warning in result.warnings))


def against_random_search(options: Options, seeds: int) -> None:
    rows = []
    for size in (25, 50, 75, 100) if options.full else (25,) if options.quick else (25, 50):
        result = ds.experiment(
            problems=problem_of(size),
            command="frontier",
            grid={"method": ["random", "nsga2"]},
            fixed=FIXED | {"evaluations": 100 * size**2},
            seeds=seeds,
        )
        published = {"error_ratio": ERROR_RATIOS[size], "generational_distance": DISTANCES[size]}
        for measure in (*published, "hypervolume", "search_seconds"):
            random, genetic = result.compared(measure)
            paper = "{} against {}".format(*published[measure]) if measure in published else ""
            scale = 1000 if measure == "generational_distance" else 1
            name = measure.replace("_", " ") + (" × 1,000" if scale > 1 else "")
            figures = [spread(genetic, scale), spread(random, scale), shown(genetic["p"]), shown(genetic["a12"])]
            rows.append([size, name, *figures, paper])
    header = ["projects", "measure", "NSGA-II", "random", "p", "A12", "paper (distances on its own scale)"]
    print_table(f"NSGA-II against random search with the same evaluations, {seeds} seeds", header, rows)


def spread(row: dict[str, Any], scale: float = 1) -> str:
    return f"{scale * row['mean']:.3f} ± {scale * row['sd']:.3f}"


def shown(value: float | None) -> str:
    return "" if value is None else f"{value:.2g}"
