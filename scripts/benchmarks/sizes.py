"""The ends of the range: a very large factor model, a very long simulation, and the time to a first answer."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import distsim as ds
from scripts.harness import INSTANCES, Options, print_table, timed, watching_memory
from tests.support.generated_markets import factor_market

NEEDS_DATA = False


def run(options: Options) -> None:
    _deep_simulation(100_000 if options.quick else 10_000_000)
    rows = []
    for size in (1_000,) if options.quick else (2_500, 5_000, 10_000, 20_000):
        items, factors = factor_market(size)
        problem = ds.Problem(
            ds.Moments(items=items, factors=factors), ds.Rules(max_items=50, min_weight=0.005), ds.Goal(min_mean=0.0025)
        )
        with watching_memory() as peak:
            result = ds.solve(problem, workers=0, rounds=2)
        rows.append([size, len(result.best.holdings), result.seconds["search"] / 2, round(peak[0])])
    print_table(
        "Factor models, one core (target: under 2 GB, at most linear)",
        ["Assets", "Held", "A round (s)", "Peak (MB)"],
        rows,
    )
    _first_answer(options)


def _deep_simulation(runs: int) -> None:
    rows = []
    for label, model, draw in _simulated_models():
        problem = ds.Problem(model, ds.Rules(allocation="weights"))
        with watching_memory() as peak:
            result = ds.evaluate(problem, dict.fromkeys(problem.ids, 1 / len(problem.ids)), workers=0, deep_runs=runs)
        rng = np.random.default_rng(0)
        _, drawing = timed(lambda: [draw(rng).shape for _ in range(runs // 2_500)])  # noqa: B023
        rows.append(
            [label, result.seconds["simulation"], drawing, result.seconds["simulation"] / drawing, round(peak[0])]
        )
    header = ["Model, 30 items held", "Simulation (s)", "Drawing its random numbers (s)", "Ratio", "Peak (MB)"]
    print_table(f"Deep simulation, {runs:,} runs, one core (targets: ratio 2, 500 MB)", header, rows)


def _simulated_models() -> list[tuple[str, ds.Model, object]]:
    """Each with NumPy's draw of one number an item and run, or two where the volatility is drawn too."""
    items, factors = factor_market(30)
    ranges = {"id": items["id"], "low": np.zeros(30), "likely": np.ones(30), "high": np.full(30, 4.0)}
    return [
        ("normal", ds.Moments(items=items, factors=factors), lambda rng: rng.standard_normal((2_500, 30))),
        # A noisy model draws volatilities twice: for the value, and for the variance itself.
        (
            "noisy volatilities",
            ds.Moments(items=items, factors=factors, volatility_noise=0.01),
            lambda rng: rng.standard_normal((2_500, 91)),
        ),
        ("PERT ranges", ds.Ranges(ranges), lambda rng: rng.beta(2, 4, (2_500, 30))),
    ]


def _first_answer(options: Options) -> None:
    command = [str(Path(sys.executable).with_name("distsim"))]
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"NUMBA_CACHE_DIR": scratch}

        def seconds(*arguments: str) -> float:
            return timed(
                lambda: subprocess.run([*command, *arguments], env=environment, check=True, capture_output=True)
            )[1]

        seconds("new", "moments", f"{scratch}/small", "--size", "31")
        solve = ("solve", f"{scratch}/small/problem.toml")
        rows = [["first solve, with compilation", 20, seconds(*solve)]]
        rows.append(["a 31-asset solve", 2, min(seconds(*solve) for _ in range(3))])
        rows.append(["--help", 0.3, min(seconds("--help") for _ in range(5))])
        if not options.quick:
            environment["NUMBA_CACHE_DIR"] = f"{scratch}/fresh"
            main = ("solve", str(INSTANCES / "ventures/problem.toml"), "--workers", "all")
            rows.append(["the README's command, with compilation", 90, seconds(*main)])
    print_table("Whole commands", ["Command", "Target (s)", "Measured (s)"], rows)
