"""Everything that a compiled search on one candidate list reads and writes."""

from typing import NamedTuple

from distsim.core.arrays import Floats, Ints, Words
from distsim.core.compiled import inner_kernel
from distsim.search.local.weighted.membership import Membership, shortfall
from distsim.search.local.weighted.screening import Screen
from distsim.search.local.weighted.solution_pool import SolutionPool
from distsim.weights.active_set import Workspace
from distsim.weights.universe import Universe

CLOCK, SOLVES, WORK = range(3)  # places in `meters`


class RandomState(NamedTuple):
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
    space: Workspace
    random: RandomState
    optima: Words  # a hash table of the local optima met
    meters: Ints


@inner_kernel
def slot_shortfall(workspace: SearchWorkspace, slot: int, level: float) -> float:
    items = workspace.pool.items[slot, : workspace.pool.counts[slot]]
    return shortfall(workspace.universe, workspace.rules, items, level, workspace.space.normal)
