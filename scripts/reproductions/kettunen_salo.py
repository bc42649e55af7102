"""Kettunen and Salo (2017): the case study, Tables 1 and 2, the 40-project example, and whether calibration holds."""

from typing import Any

import numpy as np

import distsim as ds
from scripts.harness import INSTANCES, Options, print_table
from tests.oracles.kettunen_salo import cells, closed_form, forty_projects, shortfall_rates

NEEDS_DATA = False

SKEWED = {"gamma prior, normal errors": "gamma", "log-normal prior and errors": "lognormal"}


def run(options: Options) -> None:
    _case_study()
    _tables(5_000 if options.quick else 500_000)
    best = forty_projects()
    rows = [["estimated value", 125, best.naive_mean], ["naive 5th percentile", 115, best.naive_quantile]]
    rows.append(["calibrated 5th percentile", 105, best.quantile])
    print_table("Ten of forty projects", ["figure", "paper", "distsim"], rows)
    _routes()
    selections = 100 if options.quick else 20_000 if options.full else 2_000
    margin = 1.96 * (0.05 * 0.95 / selections) ** 0.5
    print_table(
        f"Realised value below the 5th percentile, in {selections:,} generated selections of 3 from 12",
        ["values", "target", "naive", "calibrated"],
        [
            [name, f"5% ± {margin:.1%}", *(f"{rate:.1%}" for rate in shortfall_rates(prior, selections))]
            for name, prior in {"normal prior and errors": "normal", **SKEWED}.items()
        ],
    )


def _pharma(**changes: Any) -> Any:
    return ds.load(INSTANCES / "pharma", {key.replace("__", "."): value for key, value in changes.items()})


def _case_study() -> None:
    cases = [
        ("5th percentile of at least 50", "3, 6, 7: 199.5, 50.4", {}),
        ("the same, chosen naively", "9, 10, 11", {"model__calibrate": False}),
        ("no limit", "1, 2, 3: 44.2, naive -509.3", {"goal__min_quantile": None}),
    ]
    rows = []
    for name, target, changes in cases:
        best = ds.solve(_pharma(**changes), workers=0).portfolios[0]
        figures = (best.mean, best.quantile, best.naive_quantile)
        rows.append([name, target, ", ".join(best.holdings), *(f"{figure:.1f}" for figure in figures)])
    print_table("The case study", ["goal", "paper", "chosen", "mean", "5th percentile", "naive 5th percentile"], rows)
    front = ds.frontier(_pharma(), workers=0).portfolios
    print_table(
        "Its frontier (nine by enumeration; the paper lacks 1, 3, 4 and 1, 3, 6, and the latter beats its 2, 3, 6)",
        ["projects", "mean", "5th percentile"],
        [[", ".join(each.holdings), f"{each.mean:.1f}", f"{each.quantile:.1f}"] for each in front],
    )


def _tables(trials: int) -> None:
    gaps: dict[str, list[tuple[float, float]]] = {"Table 1": [], "Table 2": []}
    contradicted = []
    for setting, *paper in cells():
        found = ds.calibrate(**setting, trials=trials, workers=0)
        simulated, table = (found.calibration_mean, found.calibration_quantile), 1 + ("error_correlation" in setting)
        for printed, ours, exact in zip(paper, simulated, closed_form(**setting), strict=True):
            if printed is not None:
                gaps[f"Table {table}"].append((abs(ours - printed), abs(ours - exact)))
                if abs(exact - printed) > 0.01:
                    contradicted.append([", ".join(f"{k} {v:g}" for k, v in setting.items()), printed, exact, ours])
    print_table(
        f"Expected calibration, from {trials:,} trials a setting",
        ["table", "cells", "target", "largest gap to the paper", "largest gap to the closed form"],
        [[name, len(found), 0.02, *np.max(found, axis=0).tolist()] for name, found in gaps.items()],
    )
    header = ["setting", "paper", "closed form", "distsim"]
    print_table("Cells more than 0.01 from the closed form", header, contradicted or [["none", "", "", ""]])


def _routes() -> None:
    rows = []
    for route, correlation in (("importance", 0.0), ("window", 0.0), ("importance", 0.5)):
        problems = [_pharma(model__prior_correlation=correlation, model__conditioning=way) for way in ("auto", route)]
        exact, found = (ds.evaluate(each, dict.fromkeys("367", 1), workers=0, deep_runs=200_000) for each in problems)
        size = min(row["effective_sample_size"] for row in found.sections[0].rows)
        pairs = [result.portfolios[0].figures[name] for name in ("mean", "quantile") for result in (exact, found)]
        rows.append([route, correlation, *pairs, size])
    header = ["route", "prior correlation", "exact mean", "simulated", "exact 5th percentile", "simulated"]
    print_table("Simulation against the closed form, projects 3, 6, 7", [*header, "least effective sample"], rows)
