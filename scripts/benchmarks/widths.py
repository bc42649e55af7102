"""What more cores buy. An answer depends on the width and not on the workers, so any machine can work it out."""

from pathlib import Path

import numpy as np

import distsim as ds
from scripts.benchmarks.knapsacks import gap
from scripts.harness import Options, print_table

NAMES = ("cb-30x250-03", "cb-30x500-03", "cb-10x500-03")
SEEDS_BY_WIDTH = {2: 6, 8: 3, 32: 2, 128: 1}
ROUNDS = 6
PICTURE = Path(__file__).parents[2] / "docs" / "widths.png"


def run(options: Options) -> None:
    """The long form goes to the greatest width, and draws the manual's picture."""
    best = {row["instance"]: row["best_known"] for row in options.reference("knapsacks")}
    plan = {2: 1} if options.quick else dict(list(SEEDS_BY_WIDTH.items())[: None if options.full else -1])

    def mean_gap(name: str, width: int) -> float:
        path, keys = options.problem(f"knapsacks/{name}"), {"method": "vns", "rounds": ROUNDS, "width": width}
        results = (ds.solve(path, workers="all", seed=seed, **keys) for seed in range(plan[width]))
        return float(np.mean([gap(result.best.mean, best[name]) for result in results]))

    with ds.cluster():
        gaps = {width: [mean_gap(name, width) for name in NAMES] for width in plan}
    rows = [[width, plan[width], *row, np.mean(row), np.mean(row) / np.mean(gaps[2])] for width, row in gaps.items()]
    header = ["width", "seeds", *NAMES, "mean", "against width 2 (target: 0.5 at 32)"]
    print_table(f"Gaps to the best known after {ROUNDS} rounds, %", header, rows)
    if options.full:
        draw(gaps)


def draw(gaps: dict[int, list[float]]) -> None:
    from matplotlib.figure import Figure

    figure, widths, table = Figure(figsize=(6.4, 3.4), layout="constrained"), list(gaps), np.array(list(gaps.values()))
    axes = figure.subplots()
    axes.plot(widths, table, marker="o", linewidth=1, markersize=4, label=NAMES)
    axes.plot(widths, table.mean(axis=1), marker="o", linewidth=2.5, color="black", label="mean")
    axes.set(xscale="log", xlabel="Width (cores)", ylabel=f"Gap to best known after {ROUNDS} rounds, %")
    axes.set_xticks(widths, list(map(str, widths)))
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(PICTURE, dpi=120)
