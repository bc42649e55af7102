"""Large generated markets: convex goals against cvxpy with Clarabel, and CVaR on drawn scenarios."""

from functools import partial
from unittest.mock import patch

import cvxpy as cp
import numpy as np

import distsim as ds
from distsim.core.arrays import Floats
from scripts.harness import INSTANCES, Options, print_table, timed

NEEDS_DATA = False
LEVEL = 0.0022


def run(options: Options) -> None:
    _convex(options)
    _cvar(options)


def _convex(options: Options) -> None:
    rows = []
    for size, market in [(500, 0.02), (500, 0.0), (2_000, 0.02)][: 1 if options.quick else None]:
        rng = np.random.default_rng(size)
        loadings = rng.normal([market, 0, 0, 0, 0], 0.01, (size, 5))
        covariance = loadings @ loadings.T + np.diag(rng.uniform(0.02, 0.05, size) ** 2)
        mean = rng.normal(0.002, 0.001, size)
        works = [partial(each, mean, covariance) for each in (_by_distsim, _by_clarabel)]
        turns = [[timed(work) for work in works] for _ in range(3)]
        (ours, seconds), (theirs, their_seconds) = (
            min(runs, key=lambda run: run[1]) for runs in zip(*turns, strict=True)
        )
        excess = ours.best.variance / theirs - 1
        rows.append(
            [size, len(ours.best.holdings), ours.status, excess, seconds, their_seconds, seconds / their_seconds]
        )
    header = ["assets", "held", "status", "variance above Clarabel's", "s", "Clarabel, s", "ratio (target: 1)"]
    print_table("Least variance with no count or floor, from arrays to the answer, best of three", header, rows)


def _by_distsim(mean: Floats, covariance: Floats) -> ds.Result:
    return ds.solve(ds.Problem(ds.Moments(mean, covariance), goal=ds.Goal("variance", min_mean=LEVEL)), workers=0)


def _by_clarabel(mean: Floats, covariance: Floats) -> float:
    weights, unit = cp.Variable(len(mean), nonneg=True), covariance.diagonal().mean()
    risk = cp.quad_form(weights, cp.psd_wrap(covariance / unit))
    return unit * cp.Problem(cp.Minimize(risk), [cp.sum(weights) == 1, mean / LEVEL @ weights >= 1]).solve("CLARABEL")


def _cvar(options: Options) -> None:
    problem, rows = ds.load(INSTANCES / "factor-2000", {"goal.objective": "cvar"}), []
    ds.solve(problem, workers=0, rounds=1)  # loads the kernels
    for seed in range(1 if options.quick else 3):
        solve = partial(ds.solve, problem, workers=0, seed=seed, rounds=1 if options.quick else None)
        ours, seconds = timed(solve)
        with patch("distsim.search.vns.weighted.draws_scenarios", return_value=False):
            fitted, fitted_seconds = timed(solve)
        fresh = [
            ds.evaluate(problem, each.best.holdings, workers=0, deep_runs=10**6, seed=99) for each in (ours, fitted)
        ]
        rows.append(
            [seed, *(f"{each.best.cvar:.6f}" for each in fresh), seconds, fitted_seconds, seconds / fitted_seconds]
        )
    header = ["seed", "CVaR", "fitted throughout", "s", "fitted throughout, s", "ratio (target: 0.25)"]
    print_table("CVaR of 30 of factor-2000 on a million fresh draws, one core", header, rows)
