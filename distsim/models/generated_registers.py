"""Generated risk registers, for examples, tests and benchmarks. None of this is real data."""

import numpy as np
import pyarrow as pa

RISKS_PER_PROJECT = 4  # on average, in a register with enough risks
OPPORTUNITIES = 0.25  # the share of impacts that are gains


def register(projects: int, risks: int, seed: int = 0) -> tuple[pa.Table, pa.Table]:
    """Makes the `items` (id, cost, value) and `risks` (risk, probability, each project's impact) of a `Risks` model.

    A budget of about a third of the total cost makes an interesting problem.
    """
    rng = np.random.default_rng([seed, projects, risks])
    ids = [f"P{number}" for number in range(1, projects + 1)]
    cost = np.maximum(np.round(rng.lognormal(5.0, 0.8, projects)), 5)
    value = np.round(cost * rng.uniform(0.3, 1.2, projects))
    probability = np.round(rng.uniform(0.05, 0.6, risks), 2)

    shape = (projects, risks)
    hits = rng.random(shape) < min(RISKS_PER_PROJECT / max(risks, 1), 0.5)
    signs = np.where(rng.random(shape) < OPPORTUNITIES, 0.5, -1.0)
    impacts = np.round(hits * signs * rng.uniform(0.02, 0.4, shape) * value[:, None]).astype(np.int64)

    items = pa.table({"id": ids, "cost": cost.astype(np.int64), "value": value.astype(np.int64)})
    names = [f"R{number}" for number in range(1, risks + 1)]
    return items, pa.table({"risk": names, "probability": probability, **dict(zip(ids, impacts, strict=True))})
