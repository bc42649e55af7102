"""Generated markets of any size, as in instances/factor-2000 and instances/ventures."""

from typing import Any

import numpy as np

SECTORS = ["energy", "materials", "industry", "consumer", "health", "finance", "technology", "utilities"]


def factor_market(size: int, seed: int = 0) -> tuple[dict[str, Any], dict[str, Any]]:
    """Weekly-sized returns: a market factor, one factor a sector, and two styles. Gives the items and loadings."""
    rng = np.random.default_rng(seed)
    ids, sector = [f"A{number:05d}" for number in range(1, size + 1)], rng.integers(len(SECTORS), size=size)
    beta, own = np.clip(rng.normal(1, 0.3, size), 0.2, None), rng.lognormal(np.log(0.035), 0.3, size)
    mean = 0.0003 + 0.001 * beta + 0.01 * own + rng.normal(0, 0.0007, size)
    loadings = {"market": 0.02 * beta, "size": rng.normal(0, 0.006, size), "value": rng.normal(0, 0.005, size)}
    loadings |= {name: (sector == number) * rng.uniform(0.008, 0.018, size) for number, name in enumerate(SECTORS)}
    items = {"id": ids, "mean": mean.round(6), "sd": own.round(5), "group": [SECTORS[number] for number in sector]}
    return items, {"id": ids} | {name: values.round(5) for name, values in loadings.items()}


def ventures(size: int, seed: int = 0) -> dict[str, Any]:
    """Returns on each unit invested. Half are loans that seldom fail but then lose most; half have a long upside."""
    rng = np.random.default_rng(seed)
    is_loan = rng.random(size) < 0.5
    success = np.where(is_loan, rng.uniform(0.96, 0.995, size), 1.0).round(3)
    failure = np.where(is_loan, -rng.uniform(0.5, 1.0, size), 0.0).round(2)
    mean = rng.normal(0.08, 0.012, size)
    if_successful = (mean - (1 - success) * failure) / success
    down = np.where(is_loan, rng.uniform(0.01, 0.03, size), rng.uniform(0.05, 0.15, size))
    up = down * np.where(is_loan, 1.0, rng.uniform(4, 9, size))
    likely = if_successful - (up - down) / 3  # for a triangular distribution
    estimates = {"low": likely - down, "likely": likely, "high": likely + up}
    return (
        {"id": [f"V{number:03d}" for number in range(1, size + 1)], "group": np.where(is_loan, "loan", "equity")}
        | {name: values.round(3) for name, values in estimates.items()}
        | {"success": success, "failure": failure}
    )
