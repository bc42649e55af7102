"""A generated five-year programme, as a planner would lay it out."""

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats
from distsim.examples.parts import Example, names, rounded_up

FIRST_YEAR = 2027
YEARS = 5
LONGEST = 3  # years that a project lasts
FUNDED_SHARE = 0.6  # of all that is asked for
SITES = ("North", "South", "East", "West", "Central", "Harbour", "Valley")
WORKS = ("substation", "pipeline renewal", "depot", "pump station", "control system", "solar farm", "treatment works")


def programme(size: int, rng: np.random.Generator) -> Example:
    ids = names("P", size)
    costs = _costs_by_year(size, rng)
    totals = costs.sum(axis=1)
    likely = totals * rng.uniform(0.2, 0.9, size)
    titles = [f"{SITES[at % len(SITES)]} {WORKS[(at + at // len(SITES)) % len(WORKS)]}" for at in range(size)]
    option_of = [""] * size
    if size >= 3:  # the last two are sizes of one project
        option_of[-2:] = ["Reservoir"] * 2
        smaller, larger = size - 2 + np.argsort(totals[-2:])
        titles[smaller] = "Reservoir, small"
        titles[larger] = "Reservoir, large"
    years = {str(FIRST_YEAR + at): [amount or None for amount in column] for at, column in enumerate(costs.T.tolist())}
    projects = {
        "id": ids,
        "name": titles,
        "include": ["yes"] + [""] * (size - 1),
        "option_of": option_of,
        **{year: pa.array(amounts, pa.float64()) for year, amounts in years.items()},
        "cost_low": (totals * rng.uniform(0.85, 0.95, size)).round(1),
        "cost_high": (totals * rng.uniform(1.15, 1.5, size)).round(1),
        "low": (likely * rng.uniform(-0.2, 0.7, size)).round(1),
        "likely": likely.round(1),
        "high": (likely * rng.uniform(1.2, 1.9, size)).round(1),
    }
    # Even after the deepest cut, the mandatory project fits with room for its overrun.
    budget = rounded_up(float(np.ceil(max(FUNDED_SHARE * totals.sum() / YEARS, 2 * costs[0].max()))))
    budgets = {"period": FIRST_YEAR + np.arange(YEARS), "cost": [budget] * YEARS}
    keys = {"first": FIRST_YEAR, "last": FIRST_YEAR + YEARS - 1, "optional": ids[size // 2]}
    return {"projects.csv": pa.table(projects), "budgets.csv": pa.table(budgets)}, keys


def _costs_by_year(size: int, rng: np.random.Generator) -> Floats:
    """Most projects ask to start early, as they do."""
    costs = np.zeros((size, YEARS))
    for own in costs:
        duration = int(rng.integers(1, LONGEST + 1))
        start = int(min(rng.geometric(0.5) - 1, YEARS - duration))
        own[start : start + duration] = np.maximum(rng.lognormal(1.6, 0.5, duration), 2.0).round(1)
    return costs
