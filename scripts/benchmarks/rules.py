"""Rules under which few subsets are feasible, against SCIP; the buy-in instances; and noisy covariances."""

import numpy as np

import distsim as ds
from scripts.benchmarks._peers import solve_exactly
from scripts.harness import Options, print_table

RULES = {
    "exactly 10": {"min_items": 10},
    "floor 0.15": {"min_weight": 0.15},
    "exactly 10, floor 0.09": {"min_items": 10, "min_weight": 0.09},
    "ceiling 0.11": {"max_weight": 0.11},
    "exactly 8, equal weights": {"min_items": 8, "max_items": 8, "min_weight": 0.125, "max_weight": 0.125},
    "3 forced, floor 0.08": {"include": ["1", "2", "3"], "min_weight": 0.08},
}
PUBLISHED = {"pard200_a": 185.999197, "pard200_b": 207.088097}


def run(options: Options) -> None:
    _tight_rules(options)
    rows = []
    for name, optimum in PUBLISHED.items():
        results = [ds.solve(options.problem(name), workers=0, seed=seed) for seed in range(1 if options.quick else 10)]
        worst = max(result.best.variance for result in results)
        rows.append(
            [name, f"{optimum:.4f}", f"{worst:.4f}", float(np.mean([each.seconds["search"] for each in results]))]
        )
    print_table(
        "Buy-in instances (target: within 0.01%)", ["Instance", "Published", "Worst of 10 seeds", "Search (s)"], rows
    )
    _noise(options)


def _tight_rules(options: Options) -> None:
    numbers, samples, limit = (
        ([1], 1, 2.0) if options.quick else (range(1, 6), 10, 120.0) if options.full else ([1, 3, 4], 2, 6.0)
    )
    rows = []
    for label, rules in RULES.items():
        gaps, agreed, ours, answers = [], [], [], []
        for number in numbers:
            problem = ds.load(options.problem(f"port{number}"), {f"rules.{key}": value for key, value in rules.items()})
            ends = ds.frontier(problem, points=2, workers=0).portfolios
            levels = np.linspace(ends[0].mean, ends[-1].mean, 100)
            results = [ds.frontier(problem, levels=levels, workers=0, seed=seed, deep_runs=100) for seed in range(3)]
            variances = np.array([[each.variance for each in result.portfolios] for result in results])
            agreed += (variances <= variances.min(axis=0) * (1 + 1e-6)).all(axis=0).tolist()
            ours += [result.seconds["search"] for result in results]
            for at in np.linspace(55, 90, samples).astype(int):
                answers.append(solve_exactly(problem, levels[at], "SCIP", limit))
                gaps.append(variances[:, at].max() / answers[-1].loss - 1)
        matched = f"{sum(gap <= 1e-6 for gap in gaps)} of {len(gaps)}"
        peer = [sum(answer.is_proved for answer in answers), float(np.mean([answer.seconds for answer in answers]))]
        rows.append([label, matched, *peer, f"{sum(agreed)} of {len(agreed)}", float(np.mean(ours))])
    header = ["Rules", "Sampled levels where 3 seeds all match or beat SCIP", "Proved by SCIP", "SCIP, a level (s)"]
    title = f"Tight rules on port{', '.join(map(str, numbers))}; SCIP stopped at {limit:g} s"
    print_table(title, [*header, "Levels where 3 seeds agree", "Search, 100 levels (s)"], rows)


def _noise(options: Options) -> None:
    reference, rows = options.reference("port1-noisy"), []
    for noise in dict.fromkeys(row["noise"] for row in reference):
        known = [row for row in reference if row["noise"] == noise]
        keys = {f"model.{key}": known[0][key] for key in ("volatility_noise", "correlation_noise")}
        problem = ds.load(options.problem("port1"), keys)
        found = ds.frontier(problem, levels=[row["level"] for row in known], workers=0, compare=False).portfolios
        gaps = [each.variance / row["best_expected_variance"] - 1 for each, row in zip(found, known, strict=True)]
        drawn = [each.simulated["expected_variance"] for each in found]
        errors = [
            abs(each["estimate"] - exact.variance) / (each["high"] - each["low"]) * 3.92
            for each, exact in zip(drawn, found, strict=True)
        ]
        rows.append([noise, len(known), max(gaps), min(gaps), max(errors)])
    header = ["Noise", "Levels", "Largest relative gap", "Smallest", "Simulated against exact, worst (standard errors)"]
    print_table("port1 under noise (target: within 1e-4)", header, rows)
