"""Whole commands on this machine: what starting workers adds, what they save, and whether `auto` picks well."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from scripts.harness import INSTANCES, Options, print_table, timed

ROOT = INSTANCES.parent
BRIEFLY = ("--set=search.rounds=1", "--set=search.iterations=1")
BY_CONES = ("--set=search.weights=conic", "--set=search.starts=4")


class Run(NamedTuple):
    seconds: float
    search_seconds: float
    workers: int
    portfolios: Any


def run(options: Options) -> None:
    start_up(options)
    jobs(options)


def start_up(options: Options) -> None:
    """On a job with next to no search, so that no gain from the workers hides their cost."""
    job = ("solve", INSTANCES / "factor-2000", *BRIEFLY)
    distsim(*job, "--workers=0")  # compiles
    works = [
        lambda: distsim(*job, "--workers=0").seconds,
        lambda: distsim(*job, "--workers=2").seconds,
        lambda: float(python("scripts.benchmarks._bare_ray", "monitors")),
        lambda: float(python("scripts.benchmarks._bare_ray")),
    ]
    turns = [[work() for work in works] for _ in range(1 if options.quick else 3)]
    alone, on_workers, usual, lean = map(min, zip(*turns, strict=True))
    added = on_workers - alone
    print_table(
        f"Two workers add {added:.1f} s to a command of {alone:.1f} s, best of {len(turns)}",
        ["Peer: a bare Ray with two actors", "Start and stop, s", "Workers add, times that", "Target"],
        [
            ["with Ray's monitors", usual, added / usual, 1.3],
            ["without, as distsim starts it", lean, added / lean, 1.3],
        ],
    )


def jobs(options: Options) -> None:
    market, nasdaq, ftse = INSTANCES / "factor-2000", options.problem("nasdaq"), options.problem("ftse100-cvar")
    commands: dict[str, tuple[str | Path, ...]] = {
        "factor-2000": ("solve", market),
        "NASDAQ frontier, 10 points": ("frontier", nasdaq, "--points=10"),
        "ventures, the README's job": ("solve", INSTANCES / "ventures"),
        "ftse100 CVaR frontier by cones, 80 points": ("frontier", ftse, "--points=80", *BY_CONES),
        "NASDAQ frontier, 50 points": ("frontier", nasdaq, "--points=50"),
        "NASDAQ frontier, 180 points": ("frontier", nasdaq, "--points=180"),
    }
    rows = []
    for name, command in list(commands.items())[: 1 if options.quick else None if options.full else -1]:
        distsim(*command, "--time-limit=0.1", "--workers=0")  # compiles
        turns = [
            [distsim(*command, f"--workers={each}") for each in (0, "all", "auto")]
            for _ in range(3 if "50" in name else 1)
        ]
        alone, every, auto = (
            sorted(runs, key=lambda run: run.seconds)[len(runs) // 2] for runs in zip(*turns, strict=True)
        )
        times = [f"{each.seconds:.1f} ({each.search_seconds:.1f})" for each in (alone, every, auto)]
        ratios = every.seconds / alone.seconds, auto.seconds / min(alone.seconds, every.seconds)
        is_same = "yes" if alone.portfolios == every.portfolios == auto.portfolios else "NO"
        rows.append([name, *times, auto.workers, *ratios, is_same])
    print_table(
        "Whole commands by `--workers`, in seconds (search alone in brackets); at 50 points the median of three",
        ["Job", "0", "all", "auto", "auto's workers", "all / 0 (0.8 at 50 points)", "auto / the better (1.15)", "Same"],
        rows,
    )


def distsim(*arguments: str | Path) -> Run:
    printed, seconds = timed(lambda: python("distsim", *arguments, "--json", "--quiet"))
    result = json.loads(printed)
    return Run(seconds, result["seconds"]["search"], result["counts"]["workers"], result["portfolios"])


def python(module: str, *arguments: str | Path) -> str:
    done = subprocess.run([sys.executable, "-m", module, *arguments], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{module} failed:\n{done.stderr.decode()}")
    return done.stdout.decode()
