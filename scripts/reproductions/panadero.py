"""Panadero et al. (2018): deterministic against stochastic solutions over risk caps and gamma, and the front."""

import numpy as np

import distsim as ds
from scripts.harness import INSTANCES, Options, print_table

NEEDS_DATA = False
PROBLEM = INSTANCES / "panadero/problem.toml"
GAMMAS = (1.05, 1.10, 1.15)


def run(options: Options) -> None:
    caps = (
        (21_000,)
        if options.quick
        else range(2_000, 50_001, 1_000)
        if options.full
        else (2_000, 4_000, 8_000, 14_000, 21_000, 35_000)
    )
    rows = []
    for cap in caps:
        results = [
            ds.solve(ds.load(PROBLEM, {"model.gamma": gamma, "goal.max_variance": cap}), workers=0) for gamma in GAMMAS
        ]
        rivals = [result.comparison.portfolios[0] for result in results]
        values = [rivals[0].promised_mean, *(rival.mean for rival in rivals), *(result.best.mean for result in results)]
        rows.append([cap, *(f"{value:.1f}" for value in values)])
    header = [
        "Risk cap",
        "Deterministic, as promised",
        *(f"{kind}, γ = {gamma}" for kind in ("Deterministic", "Stochastic") for gamma in GAMMAS),
    ]
    print_table("Expected NPV", header, rows)
    _correlations(caps)

    front = ds.frontier(PROBLEM, workers=0, method="mdls", compare=False).portfolios
    capped = [each for each in front if each.variance <= 21_000]
    shown = [capped[at] for at in np.linspace(0, len(capped) - 1, 6).astype(int)]
    rows = [[round(each.variance), f"{each.mean:.1f}", " ".join(each.holdings)] for each in shown]
    print_table(
        f"Six of the {len(capped)} points of the MDLS front up to a risk of 21,000, γ = 1.1",
        ["Risk", "Expected NPV", "Projects"],
        rows,
    )


def _correlations(caps: range | tuple[int, ...]) -> None:
    given, rows = ds.load(PROBLEM), []
    sd = np.sqrt(given.model.covariance.diagonal())
    for correlation in (0.0, 0.5, 0.9, -0.1, -0.5, -0.9):
        matrix = np.where(np.eye(len(sd)), 1.0, correlation) * np.outer(sd, sd)
        try:
            model = ds.Cashflows(
                PROBLEM.with_name("cashflows.csv"), items=PROBLEM.with_name("projects.csv"), covariance=matrix
            )
        except ds.InputError:
            rows.append([correlation, *["refused"] * len(caps)])
            continue
        rows.append(
            [
                correlation,
                *(_best_mean(ds.Problem(model, given.rules, ds.Goal("mean", max_variance=cap))) for cap in caps),
            ]
        )
    print_table("Deterministic NPV by common correlation and risk cap", ["Correlation", *map(str, caps)], rows)


def _best_mean(problem: ds.Problem) -> str:
    try:
        return f"{ds.solve(problem, workers=0).best.mean:.1f}"
    except ds.InfeasibleError:
        return "none found"
