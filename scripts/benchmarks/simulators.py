"""The surrogate search on eight problems with known optima, beside three peers. Answers count by their true value.

No figure here depends on the machine, so the runs share its cores.
"""

import json
import runpy
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import distsim as ds
from distsim.engine.cores import cores
from distsim.engine.threads import keep_to_one_thread
from scripts.benchmarks import _simulator_peers as peers
from scripts.harness import Options, print_table
from tests.oracles.simulated import problem_of, vector_of

SEEDS = 10
TPE_SEEDS = 3  # it takes longest
LIMIT_SEEDS = 40
WIDTH = 64
WIDE_BUDGETS = 4
MARKS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)  # shares of the budget at which the curves are read
PICTURE = Path(__file__).parents[2] / "docs" / "simulators.png"
PEERS = {"Optuna's TPE": peers.tpe, "Nevergrad": peers.nevergrad, "local search": peers.local_search}


class Run(NamedTuple):
    gaps: list[float]  # in percent, at each of the `MARKS`; infinite where the limit is missed
    rounds: int = 0
    is_covered: bool = False  # the reported interval holds the true figure

    @property
    def gap(self) -> float:
        return self.gaps[-1]


@cache
def _suite(data: Path) -> dict[str, Callable[[], Any]]:
    return runpy.run_path(str(data / "simulators" / "suite.py"))["CASES"]


@cache
def _case(data: Path, name: str) -> Any:
    return _suite(data)[name]()


@cache
def _truth(data: Path, name: str, point: bytes) -> float:
    return _case(data, name).truth(np.frombuffer(point))


def _gaps(data: Path, name: str, curve: peers.Curve, budget: int) -> list[float]:
    best = _case(data, name).best
    points = [next((x for spent, x in reversed(curve) if spent <= mark * budget), curve[0][1]) for mark in MARKS]
    return [max(100 * (best - _truth(data, name, x.tobytes())) / abs(best), 0.0) for x in points]


def _own_run(data: Path, budgets: int, width: int | None, name: str, seed: int) -> Run:
    case = _case(data, name)
    budget = budgets * case.replications
    result = ds.solve(problem_of(case, block_runs=1_000), workers=0, seed=seed, replications=budget, width=width)
    assert result.counts["replications"] <= budget
    tried = result.candidates["holdings"].to_pylist()
    chosen = vector_of(result.best.holdings, case.size)
    curve = [
        (each["replications"], vector_of(json.loads(tried[each["candidate"] - 1]), case.size))
        for each in result.convergence
    ]
    interval = result.best.simulated[case.objective]
    is_covered = interval["low"] <= _truth(data, name, chosen.tobytes()) <= interval["high"]
    return Run(_gaps(data, name, [*curve, (budget, chosen)], budget), int(result.counts["rounds"]), is_covered)


def _peers_run(data: Path, peer: str, name: str, seed: int) -> Run:
    case = _case(data, name)
    return Run(_gaps(data, name, PEERS[peer](case, seed), case.replications))


def run(options: Options) -> None:
    """The long form also draws the manual's picture."""
    data = options.data
    names = ["pipeline"] if options.quick else list(_suite(data))
    seeds = range(1 if options.quick else SEEDS)
    with ProcessPoolExecutor(cores(), initializer=keep_to_one_thread) as pool:

        def runs(work: Callable[[str, int], Run], names: list[str], seeds: range) -> dict[str, list[Run]]:
            futures = {name: [pool.submit(work, name, seed) for seed in seeds] for name in names}
            return {name: [future.result() for future in own] for name, own in futures.items()}

        own = runs(partial(_own_run, data, 1, None), names, seeds)
        by_method = {"distsim": own}
        _print_own(own)
        for peer, search in PEERS.items():
            by_method[peer] = runs(
                partial(_peers_run, data, peer), names, seeds[:TPE_SEEDS] if search is peers.tpe else seeds
            )
        _print_gaps(by_method)
        if options.full:
            draw(by_method)

        limited = [name for name in names if _case(data, name).limit]
        further = runs(partial(_own_run, data, 1, None), limited, range(SEEDS, LIMIT_SEEDS))
        rows = [[name, sum(each.gap < np.inf for each in own[name] + further[name]), LIMIT_SEEDS] for name in limited]
        print_table("Limits that are truly met (target: 95%)", ["case", "met", "seeds"], rows)

        wide = runs(partial(_own_run, data, WIDE_BUDGETS, WIDTH), names, seeds)
        _print_wide(own, wide)
    every = [each for group in (own, further, wide) for runs_of_one in group.values() for each in runs_of_one]
    covered = sum(each.is_covered for each in every)
    print_table("Intervals that hold the true figure (target: 90%)", ["covered", "runs"], [[covered, len(every)]])


def _median_gap(runs: list[Run]) -> float:
    return round(float(np.median([each.gap for each in runs])), 3)


def _print_own(own: dict[str, list[Run]]) -> None:
    rows = [[name, " ".join(f"{each.gap:.2f}" for each in runs)] for name, runs in own.items()]
    print_table("distsim's gap by seed, %", ["case", "gaps"], rows)


def _print_gaps(by_method: dict[str, dict[str, list[Run]]]) -> None:
    names = list(by_method["distsim"])
    medians = np.array([[_median_gap(runs[name]) for runs in by_method.values()] for name in names])
    rows = [
        *([name, *row] for name, row in zip(names, medians.tolist(), strict=True)),
        ["average", *medians.mean(axis=0)],
    ]
    print_table("Median gap to the optimum, % (target: 0.5 on each, and 0.1 on average)", ["case", *by_method], rows)


def _print_wide(own: dict[str, list[Run]], wide: dict[str, list[Run]]) -> None:
    def rounds(runs: list[Run]) -> float:
        return float(np.median([each.rounds for each in runs]))

    rows = [[name, _median_gap(runs), rounds(runs), rounds(own[name])] for name, runs in wide.items()]
    rows.append(["average", *np.mean([row[1:] for row in rows], axis=0)])
    title = f"width = {WIDTH}, with {WIDE_BUDGETS} times the budget (target: 0.2% on average, in no more rounds)"
    print_table(title, ["case", "median gap, %", "rounds", "the default's rounds"], rows)


def draw(by_method: dict[str, dict[str, list[Run]]]) -> None:
    from matplotlib.figure import Figure

    names = list(by_method["distsim"])
    figure = Figure(figsize=(10, 5), layout="constrained")
    for axes, name in zip(figure.subplots(2, 4, sharex=True, sharey=True).flat, names, strict=False):
        for method, runs in by_method.items():
            style = {"color": "black", "linewidth": 2.2, "zorder": 3} if method == "distsim" else {"linewidth": 1.2}
            gaps = np.median(np.minimum([each.gaps for each in runs[name]], 1_000), axis=0)
            axes.plot(100 * np.array(MARKS), gaps, label=method, **style)
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
        axes.set(title=name, ylim=(-0.02, 500))
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Replications spent, % of the budget")
    figure.supylabel("Median gap to the optimum, %")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(PICTURE, dpi=100)
