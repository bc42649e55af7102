"""Which items are in every efficient portfolio, in some, or in none."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.problem.portfolio import Portfolio
from distsim.records import Section

CLASSES = ("core", "borderline", "exterior")


def core_section(ids: Sequence[str], front: Sequence[Portfolio]) -> Section:
    """One row for each item: `id`, `class` and `share`, by falling share. A portfolio listed twice counts once."""
    distinct = {portfolio.key: portfolio.items for portfolio in front}
    return counted_section(ids, np.bincount(np.concatenate(list(distinct.values())), minlength=len(ids)), len(distinct))


def counted_section(
    ids: Sequence[str], held: Ints, total: int, varying: Bools | None = None, caveat: str = ""
) -> Section:
    """From how many of `total` portfolios hold each item. `varying` marks items known to be borderline regardless."""
    ranks = np.where(held == total, 0, np.where(held > 0, 1, 2))
    if varying is not None:
        ranks[varying] = 1
    rows = [
        {"id": ids[item], "class": CLASSES[ranks[item]], "share": float(held[item] / total)}
        for item in np.lexsort((-held, ranks))
    ]
    core, borderline, exterior = np.bincount(ranks, minlength=3).tolist()
    portfolios = "all the portfolios" if varying is not None or total == 1 else f"all {total:,} portfolios"
    text = (
        f"Items in {portfolios} of the front (core): {core:,}. In some (borderline): {borderline:,}. "
        f"In none (exterior): {exterior:,}. {caveat}"
    )
    return Section("core_items", "Core and borderline items", text.strip(), rows)
