"""Which items are in every efficient portfolio, in some, or in none."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.problem.portfolio import Portfolio
from distsim.records import Section

CLASSES = ("core", "borderline", "exterior")
CORE, BORDERLINE, EXTERIOR = range(len(CLASSES))


def core_section(ids: Sequence[str], front: Sequence[Portfolio]) -> Section:
    """Gives each item's `id`, `class` and `share`, by falling share. A portfolio listed twice counts once."""
    distinct = {portfolio.key: portfolio.items for portfolio in front}
    held = np.bincount(np.concatenate(list(distinct.values())), minlength=len(ids))
    return counted_section(ids, held, len(distinct))


def counted_section(
    ids: Sequence[str], held: Ints, total: int, varying: Bools | None = None, caveat: str = ""
) -> Section:
    """Classes each item by how many of `total` portfolios hold it. Those in `varying` are borderline regardless."""
    ranks = np.select([held == total, held > 0], [CORE, BORDERLINE], EXTERIOR)
    if varying is not None:
        ranks[varying] = BORDERLINE
    rows = [
        {"id": ids[item], "class": CLASSES[ranks[item]], "share": float(held[item] / total)}
        for item in np.lexsort((-held, ranks))
    ]
    core, borderline, exterior = np.bincount(ranks, minlength=len(CLASSES)).tolist()
    portfolios = "all the portfolios" if varying is not None or total == 1 else f"all {total:,} portfolios"
    text = (
        f"Items in {portfolios} of the front (core): {core:,}. In some (borderline): {borderline:,}. "
        f"In none (exterior): {exterior:,}. {caveat}"
    )
    return Section("core_items", "Core and borderline items", text.strip(), rows)
