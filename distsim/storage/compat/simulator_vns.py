"""Earlier releases searched a portfolio simulator by a VNS that kept no replications, only its best portfolios."""

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.reformulations.chain import chain_of
from distsim.search.archive import efficient_rows
from distsim.search.tables import portfolios_in
from distsim.storage.checkpoints import SavedState

BEST = 8
EFFICIENT = 16


def leaders_of_earlier_vns(saved: SavedState, problem: Problem) -> list[Portfolio]:
    """Gives the best that it had tried, and some that were efficient in the mean and the goal."""
    tried = saved.content["tables"]["tried"] if saved.format == 1 else saved.content["tried"]["table"]
    rows = list(range(min(BEST, tried.num_rows)))
    if "mean" in tried.column_names and tried.num_rows:
        efficient = efficient_rows(tried["mean"].to_numpy(), tried["loss"].to_numpy())
        rows += efficient[:: -(-len(efficient) // EFFICIENT)].tolist()
    portfolios = portfolios_in(tried)
    return [chain_of(problem).back(portfolios[row]) for row in dict.fromkeys(rows)]
