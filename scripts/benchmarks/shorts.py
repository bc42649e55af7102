"""Short positions under counts and floors, against SCIP and HiGHS on the textbook mixed-integer program."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import distsim as ds
from distsim.problem.linear.quiet import quiet_solver
from scripts.benchmarks.laptop import distsim
from scripts.harness import Options, print_table, timed
from tests.oracles.positions import best_with_shorts, loss_of

WEEKS = 200  # the latest, over which the peers can prove an optimum
PEER_SECONDS = 120
COUNTS = {"dowjones": (6, 8, 10), "ftse100": (4, 5)}
SHORTS = ({"max_short": 0.3, "min_weight": 0.02}, {"max_short": 0.5, "min_weight": 0.05, "borrow_cost": 0.0002})
OBJECTIVES = ("variance", "cvar")


class Case(NamedTuple):
    market: str
    returns: np.ndarray
    rules: dict[str, Any]
    goal: dict[str, Any]


def run(options: Options) -> None:
    against_peers(options)
    nasdaq(options)


def cases(options: Options) -> Iterator[Case]:
    """Each must earn as much as the single asset with the third highest mean, so that short positions pay."""
    for market, counts in COUNTS.items():
        returns = ds.History(options.data / "data" / "markets" / f"{market}-returns.csv", "returns").outcomes[-WEEKS:]
        level = float(np.sort(returns.mean(axis=0))[-3])
        for count, shorts, objective in product(counts, SHORTS, OBJECTIVES):
            yield Case(market, returns, shorts | {"max_items": count}, {"objective": objective, "min_mean": level})


def _own(case: Case) -> np.ndarray:
    model = ds.History({f"S{at}": column for at, column in enumerate(case.returns.T)}, "returns")
    problem = ds.Problem(model, ds.Rules(**case.rules), ds.Goal(**case.goal))
    return ds.solve(problem, workers=0, folds=0).best.weights.to_numpy()


def _peers(case: Case, seconds: float) -> tuple[np.ndarray, str]:
    keys: dict[str, Any] = {"solver": "HIGHS", "time_limit": seconds, "mip_rel_gap": 1e-6}
    if case.goal["objective"] == "variance":
        keys = {"solver": "SCIP", "scip_params": {"limits/time": seconds, "limits/gap": 1e-6}}
    with quiet_solver():
        return best_with_shorts(case.returns, case.rules, case.goal, **keys)


def _risk(case: Case, weights: np.ndarray) -> float:
    borrowed = case.rules.get("borrow_cost", 0.0) * np.maximum(-weights, 0).sum()
    loss = loss_of(case.returns, case.goal["objective"], weights, -borrowed)
    return loss**2 if case.goal["objective"] == "variance" else loss


def against_peers(options: Options) -> None:
    chosen = list(cases(options))[: 2 if options.quick else None]
    for case in chosen[:2]:
        _own(case)  # compiles
    found: dict[str, list[list[float]]] = {}
    for case in chosen:
        ours, seconds = timed(lambda case=case: _own(case))
        (theirs, status), peer_seconds = timed(lambda case=case: _peers(case, PEER_SECONDS))
        is_proved = status.startswith("optimal") and peer_seconds < PEER_SECONDS
        figures = [_risk(case, ours) / _risk(case, theirs) - 1, is_proved, ours.min() < 0, seconds, peer_seconds]
        for name in (f"{case.market}, {case.goal['objective']}", "all"):
            found.setdefault(name, []).append(figures)
    rows = []
    for name in sorted(found, key="all".__eq__):
        gaps, proved, short, own, peer = np.array(found[name], dtype=float).T
        counts = [len(gaps), int(proved.sum()), int(short.sum())]
        rows.append([name, *counts, gaps.max(), own.sum(), peer.sum(), own.sum() / peer.sum()])
    header = ["Cases", "Count", "Proved", "With a short", "Worst gap (1e-4)", "solve (s)", "Peer (s)", "Ratio (0.1)"]
    print_table("Short positions: SCIP for a variance and HiGHS for a CVaR, one core, without folds", header, rows)


def nasdaq(options: Options) -> None:
    command = ("solve", options.problem("nasdaq"), "--set=rules.max_short=0.3", "--set=rules.max_items=40")
    rows = []
    for seed in range(1 if options.quick else 3):
        run = distsim(*command, f"--seed={seed}")
        weights = np.array(list(run.portfolios[0]["holdings"].values()))
        rows.append(
            [seed, run.portfolios[0]["variance"] ** 0.5, len(weights), -weights[weights < 0].sum(), run.seconds]
        )
    print_table("NASDAQ, 130/30 with 40 positions", ["Seed", "sd", "Held", "Short", "Whole command (s; 10)"], rows)
