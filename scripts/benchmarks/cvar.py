"""CVaR over recorded weeks, against HiGHS on the mixed-integer linear program."""

import numpy as np

import distsim as ds
from scripts.benchmarks._peers import solve_exactly
from scripts.harness import Options, print_table

VARIANTS: dict[str, dict[str, float]] = {
    "as given": {},
    "3 items": {"rules.max_items": 3},
    "12 items, floor 0.07": {"rules.max_items": 12, "rules.min_weight": 0.07},
    "alpha 0.01": {"goal.alpha": 0.01},
    "alpha 0.2, 6 items": {"goal.alpha": 0.2, "rules.max_items": 6},
}


def run(options: Options) -> None:
    seeds, limit = (1, 2.0) if options.quick else (10, 600.0) if options.full else (5, 40.0)
    rows = []
    for name in ("dowjones-cvar", "ftse100-cvar"):
        for label, keys in VARIANTS.items():
            problem = ds.load(options.problem(name), keys)
            results = [ds.solve(problem, workers=0, seed=seed) for seed in range(seeds)]
            worst, peer = min(result.best.cvar for result in results), solve_exactly(problem, None, "HIGHS", limit)
            seconds = float(np.mean([result.seconds["search"] for result in results]))
            proof = "proved" if peer.is_proved else "stopped"
            rows.append([name, label, f"{worst:.9f}", f"{-peer.loss:.9f} ({proof})", seconds, peer.seconds])
    header = ["Problem", "Variant", f"CVaR, worst of {seeds} seeds", "HiGHS", "Search (s)", "HiGHS (s)"]
    print_table("CVaR, one core (targets: within 1e-4 of the optimum, and sooner)", header, rows)
