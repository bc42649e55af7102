"""Writes the generated tables of factor-2000, ventures, panadero and capital: python -m scripts.make_instances"""

from pathlib import Path
from typing import Any

import numpy as np

from scripts.harness import INSTANCES
from tests.support.generated_markets import factor_market, ventures

WORKS = {
    "Network": ("Substation renewal", "Feeder upgrade", "Cable replacement"),
    "Plant": ("Turbine overhaul", "Battery storage", "Cooling retrofit"),
    "IT": ("Billing migration", "Smart meters", "Control room"),
}
SITES = ("North", "South", "East", "West")


def write_panadero(folder: Path) -> None:
    """Ten projects over five periods, some paying early and some late, with a risk matrix of random correlations."""
    rng = np.random.default_rng(0)
    ids, periods = [f"P{number}" for number in range(1, 11)], np.arange(1, 6)
    size = np.linspace(250, 1_200, 10)
    timing = np.exp(rng.uniform(-0.7, 0.7, (10, 1)) * periods)
    cash = (5 * size[:, None] * timing / timing.sum(axis=1, keepdims=True)).round()
    rates = np.repeat(rng.uniform(0.02, 0.09, 10).round(3), 5)
    write(
        folder / "cashflows.csv",
        {"id": np.repeat(ids, 5), "period": np.tile(periods, 10), "cash": cash.ravel(), "rate": rates},
    )
    sd = (size**1.15 * rng.uniform(0.06, 0.09, 10)).round()
    bounds = {"min_weight": rng.uniform(0.05, 0.1, 10).round(2), "max_weight": rng.uniform(0.3, 0.6, 10).round(2)}
    write(folder / "projects.csv", {"id": ids} | bounds)
    correlation = np.corrcoef(rng.normal(size=(10, 14)) + 0.8 * rng.normal(size=14))
    write(
        folder / "covariance.csv", {"id": ids} | dict(zip(ids, (correlation * np.outer(sd, sd)).round(2), strict=True))
    )


def write_capital(folder: Path, size: int = 30) -> None:
    """A utility's five-year programme, in millions. Costs are skewed upward, and most for IT."""
    rng = np.random.default_rng(0)
    ids, groups = [f"CP-{number:02d}" for number in range(1, size + 1)], np.resize(list(WORKS), size)
    names = [f"{WORKS[group][at // 3 % 3]}, {SITES[at // 9]}" for at, group in enumerate(groups)]
    cost, years = np.maximum(rng.lognormal(2.2, 0.6, size), 2), rng.integers(1, 4, size)
    paid = [(each * rng.dirichlet(np.full(count, 6))).round(1) for each, count in zip(cost, years, strict=True)]
    cost = np.array([each.sum() for each in paid])
    likely, overrun = cost * rng.uniform(0.2, 1.1, size), rng.uniform(0.1, 0.4, size) + 0.3 * (groups == "IT")
    amounts = {"low ($m)": likely * rng.uniform(-0.2, 0.7, size), "likely ($m)": likely, "high ($m)": 1.6 * likely}
    amounts |= {"cost_p10": 0.9 * cost, "cost_p90": (1 + overrun) * cost}
    earliest = np.where(rng.random(size) < 0.15, "2029", "")
    columns = {"id": ids, "name": [f'"{name}"' for name in names], "group": groups, "earliest": earliest}
    write(folder / "projects.csv", columns | {name: values.round(1) for name, values in amounts.items()})
    periods = np.concatenate([np.arange(count) for count in years])
    write(folder / "profiles.csv", {"id": np.repeat(ids, years), "period": periods, "cost": np.concatenate(paid)})
    write(folder / "budgets.csv", {"period": range(2027, 2034), "cost": [40, 40, 35, 35, 30, 15, 10]})


def write(path: Path, columns: dict[str, Any]) -> None:
    rows = (
        [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in zip(*columns.values(), strict=True)
    )
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(",".join(row) + "\n" for row in (list(columns), *rows)))


if __name__ == "__main__":
    for name, table in zip(("assets", "factors"), factor_market(2_000), strict=True):
        write(INSTANCES / "factor-2000" / f"{name}.csv", table)
    write(INSTANCES / "ventures" / "ventures.csv", ventures(300))
    write_panadero(INSTANCES / "panadero")
    write_capital(INSTANCES / "capital")
