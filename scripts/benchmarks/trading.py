"""Rebalancing and index tracking, against SCIP."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import csv

import distsim as ds
from scripts.benchmarks._peers import rebalance_exactly
from scripts.benchmarks.laptop import distsim
from scripts.harness import Options, print_table, timed

RULES: list[dict[str, Any]] = [{"max_items": 10, "min_weight": 0.02}, {"max_items": 8, "min_weight": 0.05}]
TRADING: list[dict[str, Any]] = [
    {"max_turnover": 0.15},
    {"max_trades": 4},
    {"cost": 0.005, "horizon": 13},
    {"min_trade": 0.04, "max_turnover": 0.3},
    {"max_trades": 7, "min_trade": 0.03},
    {"max_trades": 5, "max_turnover": 0.2, "cost": 0.002, "horizon": 13},
    {"min_trade": 0.05, "cost": 0.003, "horizon": 13},
    {"max_trades": 6, "max_turnover": 0.35, "min_trade": 0.02, "cost": 0.001, "horizon": 4},
]
FITTED = 145  # returns of the index-tracking sets


def run(options: Options) -> None:
    rebalancing(options)
    tracking(options)
    nasdaq(options)


def cases(options: Options, seed: int = 0) -> Iterator[tuple[str, ds.Problem]]:
    """Each starts from random holdings that keep its rules, and must keep at least their mean."""
    rng = np.random.default_rng(seed)
    for name in ("dowjones", "ftse100"):
        model = ds.History(options.data / "data" / "markets" / f"{name}-returns.csv", "returns")
        for rules, trading in product(RULES, TRADING):
            held = rng.choice(len(model.mean), 8, replace=False)
            weights = 0.06 + 0.52 * rng.dirichlet(np.ones(8))
            holdings = {model.items.ids[item]: weight for item, weight in zip(held, weights, strict=True)}
            goal = ds.Goal("variance", min_mean=float(model.mean[held] @ weights))
            yield name, ds.Problem(model, ds.Rules(**rules), goal, trading=ds.Trading(holdings=holdings, **trading))


def rebalancing(options: Options) -> None:
    found: dict[str, list[tuple[float, float, float, bool]]] = {}
    problems = list(cases(options))[:: 16 if options.quick else 1]
    ds.solve(problems[0][1], workers=0)  # compiles
    for name, problem in problems:
        result, seconds = timed(lambda problem=problem: ds.solve(problem, workers=0, folds=0))  # type: ignore[misc]
        peer = rebalance_exactly(problem, 2 if options.quick else 120)
        found.setdefault(name, []).append((result.best.variance / peer.loss - 1, seconds, peer.seconds, peer.is_proved))
    rows = []
    for name, each in (*found.items(), ("both", [case for own in found.values() for case in own])):
        gaps, ours, theirs, proved = np.array(each).T
        rows.append(
            [name, len(each), int(proved.sum()), gaps.max(), ours.sum(), theirs.sum(), ours.sum() / theirs.sum()]
        )
    header = ["Market", "Cases", "Proved by SCIP", "Worst gap (1e-4)", "solve (s)", "SCIP (s)", "Ratio (0.05)"]
    print_table("Least variance under trading limits, one core, whole calls without folds", header, rows)


def tracking(options: Options) -> None:
    rows = []
    for name in ("indtrack4", "indtrack6")[: 1 if options.quick else None]:
        prices = csv.read_csv(options.data / "data" / "markets" / f"{name}.csv")
        fitted, later = (ds.History(part, benchmark="index") for part in (prices[: FITTED + 1], prices[FITTED:]))
        problem = ds.Problem(fitted, ds.Rules(max_items=10, min_weight=0.01), ds.Goal("tracking_error"))
        ds.solve(problem, workers=0, rounds=1, folds=0)  # compiles
        result, seconds = timed(lambda problem=problem: ds.solve(problem, workers=0))  # type: ignore[misc]
        peer = rebalance_exactly(problem, 2 if options.quick else 60)
        assert result.validation is not None
        errors = [
            ds.evaluate(ds.Problem(later), weights, workers=0).best.tracking_error
            for weights in (result.best, np.where(peer.weights > 1e-6, peer.weights, 0.0))
        ]
        held_out = result.validation["tracking_error"]["estimate"]
        rows.append([name, result.best.tracking_error, seconds, peer.loss, held_out, *errors])
    header = ["Index", "Fitted", "solve with folds (s; 5)", "SCIP's, after 60 s", "Held out", "Later", "SCIP's, later"]
    print_table(f"Weekly tracking error with 10 held, fitted on {FITTED} returns", header, rows)


def nasdaq(options: Options) -> None:
    ids, rng = ds.load(options.problem("nasdaq")).ids, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        values = zip(rng.choice(ids, 30, replace=False), rng.integers(20_000, 50_000, 30), strict=True)
        (file := Path(folder) / "current.csv").write_text("id,value\n" + "".join(f"{a},{b}\n" for a, b in values))
        command = ("solve", options.problem("nasdaq"), f"--set=trading.holdings={file}", "--set=trading.max_trades=10")
        runs = [distsim(*command, f"--seed={seed}") for seed in range(1 if options.quick else 3)]
    rows = [
        [seed, run.portfolios[0]["variance"] ** 0.5, len(run.portfolios[0]["trades"]), run.seconds]
        for seed, run in enumerate(runs)
    ]
    print_table(
        "NASDAQ, 30 random holdings, at most 10 trades", ["Seed", "sd", "Trades", "Whole command (s; 10)"], rows
    )
