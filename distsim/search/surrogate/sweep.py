"""A sweep of the best portfolio's neighbourhood, for the moves that the model wrongly thinks are poor.

An item can be poor beside the item that it could replace, and the model then never proposes the swap. So where
candidates are cheap, a search leaves its best only when each single move from there has been simulated.
"""

from distsim.core.arrays import Floats
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.state import SearchState


def unswept(evidence: Evidence, state: SearchState, most: int) -> Floats:
    """Gives the single moves from the best that have not been ordered, or none if there are more than `most`."""
    assert state.best is not None
    moves = evidence.space.single_moves(evidence.points[state.best])
    ordered = evidence.notebook.numbers.keys() | state.running
    portfolios = enumerate(map(evidence.space.portfolio_of, moves))
    untried = [(at, each) for at, each in portfolios if each.key not in ordered]
    if len(untried) > most:
        return moves[:0]
    return moves[[at for at, each in untried if evidence.aim.admits(each)]]
