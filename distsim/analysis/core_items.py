"""Which items are in every efficient portfolio, in some, or in none."""

from collections.abc import Sequence

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.records import Section


def core_section(ids: Sequence[str], front: Sequence[Portfolio]) -> Section:
    """One row for each item: `id`, `class` and `share`, by falling share."""
    held = np.bincount(np.concatenate([portfolio.items for portfolio in front]), minlength=len(ids))
    classes = np.where(held == len(front), "core", np.where(held > 0, "borderline", "exterior"))
    rows = [
        {"id": ids[item], "class": str(classes[item]), "share": float(held[item] / len(front))}
        for item in np.argsort(-held, kind="stable")
    ]
    core, borderline, exterior = (int((classes == name).sum()) for name in ("core", "borderline", "exterior"))
    text = (
        f"Of the items, {core:,} are in all {len(front):,} portfolios of the front (core), "
        f"{borderline:,} in some (borderline) and {exterior:,} in none (exterior)."
    )
    return Section("core_items", "Core and borderline items", text, rows)
