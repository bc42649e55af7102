"""Everything that a compiled search on one candidate list reads and writes."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints, Words
from distsim.core.compiled import inner_kernel
from distsim.search.local.weighted.membership import Membership, subset_shortfall
from distsim.search.local.weighted.screening import Screen, new_screen
from distsim.search.local.weighted.solution_pool import SolutionPool, new_pool
from distsim.search.local.weighted.tuning import OPTIMA, RANKED
from distsim.weights.active_set import Workspace, new_workspace
from distsim.weights.universe import Universe

# The places in `meters`.
CLOCK = 0  # steps of descent, by which a tabu expires
SOLVES = 1
WORK = 2
METERS = 3


class RandomState(NamedTuple):
    """What the random choices of shakes and repairs draw on."""

    state: Words
    bias: Floats  # the range of the geometric parameter
    ranking: Ints  # the most promising items outside the portfolio, best first
    costs: Floats  # scratch for the ranking
    tabu_until: Ints  # by item: what a shake drops may not come straight back


class SearchWorkspace(NamedTuple):
    universe: Universe
    rules: Membership
    pool: SolutionPool
    screen: Screen
    space: Workspace  # the weight solver's
    random: RandomState
    optima: Words  # a hash table of the local optima met
    meters: Ints


def new_search_workspace(
    universe: Universe, rules: Membership, capacity: int, keep: int, bias: tuple[float, float]
) -> SearchWorkspace:
    """Makes room for portfolios of up to `capacity` items, of which the best `keep` are remembered."""
    rows, size = universe.rows.shape
    ranked = min(RANKED, size)
    random = RandomState(
        state=np.zeros(1, np.uint64),
        bias=np.array(bias),
        ranking=np.arange(ranked),
        costs=np.zeros(ranked),
        tabu_until=np.zeros(size, np.int64),
    )
    return SearchWorkspace(
        universe=universe,
        rules=rules,
        pool=new_pool(keep, capacity, rows),
        screen=new_screen(capacity, size),
        space=new_workspace(capacity, rows),
        random=random,
        optima=np.zeros(OPTIMA, dtype=np.uint64),
        meters=np.zeros(METERS, dtype=np.int64),
    )


@inner_kernel
def slot_shortfall(workspace: SearchWorkspace, slot: int, level: float) -> float:
    """Gives the `subset_shortfall` of the items in a slot."""
    items = workspace.pool.items[slot, : workspace.pool.counts[slot]]
    return subset_shortfall(workspace.universe, workspace.rules, items, level, workspace.space.normal)
