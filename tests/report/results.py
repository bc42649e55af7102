"""Results for the tests of reports and exports."""

from functools import cache

import numpy as np

import distsim as ds
from distsim.analysis.core_items import core_section
from distsim.problem.portfolio import Portfolio
from distsim.records import ScoredPortfolio
from tests.conftest import ROOT

KINDS = ("moments", "history", "cashflows", "ranges", "risks", "estimates", "coverage")
AWKWARD_IDS = [
    "<script>alert(1)</script>",
    "=1+1",
    "<b>bold</b>",
    "[red]x[/red]",
    "@SUM(A1)",
    "-2+3",
    "007",
    "Café & 株式",
    "\x1b[31mred",
    "{{ 7 * 7 }}",
]


@cache
def example(kind, command):
    options = {"points": 6} if command == "frontier" and kind in KINDS[:4] else {}
    return getattr(ds, command)(ROOT / "instances" / kind, workers=0, deep_runs=2_000, **options)


@cache
def with_awkward_ids(command):
    count = len(AWKWARD_IDS)
    items = {
        "id": AWKWARD_IDS,
        "mean": np.linspace(1, 2, count),
        "sd": np.linspace(0.1, 1, count),
        "=cost": [1] * count,
    }
    problem = ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole", budget={"=cost": count}))
    return getattr(ds, command)(problem, workers=0, deep_runs=500)


def evaluated(scale=1.0, count=3):
    ids = [f"asset {number}" for number in range(count)]
    problem = ds.Problem(ds.Moments(np.linspace(1, 2, count) * scale, sd=np.full(count, scale), ids=ids))
    return ds.evaluate(problem, dict.fromkeys(ids, 1 / count), workers=0, deep_runs=500)


def made_up_front(portfolios, items):
    """A frontier of any size, without the search that it would take."""
    ids = [f"P{number}" for number in range(items)]
    first = evaluated()
    held = [np.arange(1 + at * (items - 1) // portfolios) for at in range(portfolios)]
    front = [
        ScoredPortfolio(
            dict.fromkeys(ids[: len(each)], 1.0), first.best.figures | {"mean": at + 0.5, "variance": at**3 + 1.5}
        )
        for at, each in enumerate(held)
    ]
    sections = [core_section(ids, [Portfolio.of(each, None) for each in held])]
    settings = first.settings | {"rules": {"allocation": "whole"}}
    return ds.Result(
        "frontier",
        "best found",
        0,
        "nsga2",
        "variance",
        portfolios=front,
        sections=sections,
        settings=settings,
        items=ids,
    )


@cache
def small_experiment():
    grid = {"goal.min_quantile": [40, 50, 1000]}
    return ds.experiment(
        problems=[ROOT / "instances" / "pharma"], grid=grid, seeds=5, fixed={"deep_runs": 200}, workers=0
    )


def named_projects(size=60):
    """With long names, groups, and six budgets of millions."""
    rng = np.random.default_rng(0)
    table = {
        "id": [f"CP-{at:03d}" for at in range(size)],
        "name": [f"Substation transformer renewal site {at}" for at in range(size)],
        "group": np.resize(["North", "South", "IT"], size),
        "mean": rng.lognormal(14, 1, size).round(-3),
        "sd": rng.lognormal(13, 1, size).round(-3),
    }
    costs = {f"Capex FY{year} ($)": rng.lognormal(13, 1, size).round(-3) for year in range(28, 34)}
    rules = ds.Rules(allocation="whole", budget={name: each.sum() // 3 for name, each in costs.items()})
    return ds.solve(ds.Problem(ds.Moments(items=table | costs), rules), workers=0, rounds=1)
