"""Generated projects, for each way of describing what they may be worth."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.examples.parts import Example, budget_for, highest, names, rounded_down, rounded_up, weight_rules
from distsim.models.generated_registers import register

YEARS = 6
CASH_UNCERTAINTY: dict[str, Any] = {"gamma": 0.05, "correlation": 0.2}
PRIOR_MEAN = 100
PRIOR_SD = 40


def cashflows(size: int, rng: np.random.Generator) -> Example:
    from distsim.models.cashflows import Cashflows

    ids = names("P", size)
    outlay = rng.uniform(400, 900, size)
    # Projects that pay late earn more, and are less certain.
    lateness = rng.uniform(-0.4, 0.6, size)
    timing = np.exp(np.outer(lateness, np.arange(YEARS)))
    earnings = outlay * (1.6 + 0.9 * lateness + rng.normal(0, 0.08, size))
    cash = np.column_stack([-outlay, earnings[:, None] * timing / timing.sum(axis=1, keepdims=True)]).round()
    rates = rng.uniform(0.04, 0.08, size).round(3)
    table = pa.table(
        {
            "id": np.repeat(ids, YEARS + 1),
            "period": np.tile(np.arange(YEARS + 1), size),
            "cash": cash.ravel().astype(np.int64),
            "rate": np.repeat(rates, YEARS + 1),
        }
    )
    # The cap on the variance is that of equal weights on the projects that earn most.
    rules = weight_rules(size)
    held = highest(cash.sum(axis=1), rules["max_items"])
    is_held = np.isin(np.arange(size), held)
    few = Cashflows(table.filter(np.repeat(is_held, YEARS + 1)), **CASH_UNCERTAINTY)
    variance = few.covariance.variance(np.arange(len(held)), np.full(len(held), 1 / len(held)))
    return {"cashflows.csv": table}, rules | CASH_UNCERTAINTY | {"max_variance": rounded_up(variance), "ids": ids}


def ranges(size: int, rng: np.random.Generator) -> Example:
    ids = names("P", size)
    cost = np.maximum(rng.lognormal(4.5, 0.5, size), 10).round()
    staff = np.maximum(cost / 20 * rng.uniform(0.5, 1.5, size), 1).round()
    success = rng.choice([0.5, 0.7, 0.85, 0.95, 1.0], size)
    success[0] = 1.0  # the second project requires the first, whose failure would not stop it
    likely = cost * rng.uniform(0.5, 1.1, size) / success**1.2
    figures = {
        "cost": cost,
        "staff": staff,
        "low": likely * rng.uniform(-0.3, 0.7, size),
        "likely": likely,
        "high": likely * rng.uniform(1.2, 2.2, size),
    }
    columns = {name: values.round().astype(np.int64) for name, values in figures.items()}
    table = pa.table({"id": ids, **columns, "success": success})
    return {"projects.csv": table}, {"cost": budget_for(cost), "staff": budget_for(staff), "ids": ids}


def risks(size: int, rng: np.random.Generator) -> Example:
    count = min(max(size // 2, 3), 100)
    items, events = register(size, count, seed=int(rng.integers(2**31)))
    ids = items["id"].to_pylist()
    cost = items["cost"].to_numpy()
    impacts = np.array([events[name].to_numpy() for name in ids])
    mean = items["value"].to_numpy() + impacts @ events["probability"].to_numpy()

    # The least mean is a tenth below that of a greedy choice, or of the first project alone.
    budget = budget_for(cost)
    order = highest(mean / cost, size)
    is_affordable = cost[order].cumsum() <= budget
    greedy = mean[order][is_affordable].sum() or mean[0]
    reached = float(max(greedy, mean[0]))
    keys = {"cost": budget, "min_mean": rounded_down(reached - 0.1 * abs(reached)), "ids": ids}
    return {"projects.csv": items, "risks.csv": events}, keys


def estimates(size: int, rng: np.random.Generator) -> Example:
    ids = names("P", size)
    error_sd = rng.uniform(10, 90, size).round()
    estimate = (rng.normal(PRIOR_MEAN, PRIOR_SD, size) + rng.normal(0, error_sd)).round()
    table = pa.table({"id": ids, "estimate": estimate.astype(np.int64), "error_sd": error_sd.astype(np.int64)})

    # The least quantile is that of a good choice by the calibrated figures.
    trust = PRIOR_SD**2 / (PRIOR_SD**2 + error_sd**2)
    mean = PRIOR_MEAN + trust * (estimate - PRIOR_MEAN)
    variance = trust * error_sd**2
    most = max(size // 4, 1)
    score = NormalDist().inv_cdf(0.05)
    held = highest(mean + score * np.sqrt(variance / most), most)
    min_quantile = rounded_down(float(mean[held].sum() + score * np.sqrt(variance[held].sum())))
    keys = {"prior_mean": PRIOR_MEAN, "prior_sd": PRIOR_SD, "max_items": most, "min_quantile": min_quantile}
    return {"projects.csv": table}, keys | {"ids": ids}


def coverage(size: int, rng: np.random.Generator) -> Example:
    ids = names("P", size)
    count = min(max(2 * size // 3, 3), 24)
    covers = rng.random((size, count)) < 0.2
    covers[rng.integers(size, size=count), np.arange(count)] = True  # so that some project covers each requirement
    columns = dict(zip(names("R", count), covers.T.astype(np.int64), strict=True))
    return {"coverage.csv": pa.table({"id": ids, **columns})}, {"ids": ids}
