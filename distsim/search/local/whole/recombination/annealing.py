"""Simulated annealing on a core problem, by single flips.

Where items hedge or help each other, the large ones settle early and no descent moves them again. Cooling chooses
them anew, before the small ones.
"""

from distsim.core.arrays import Words
from distsim.core.compiled import kernel
from distsim.search.acceptance import accepted_rise
from distsim.search.local.whole.recombination.core_problem import CoreProblem, flip_column
from distsim.search.local.whole.recombination.tuning import FROZEN


@kernel
def anneal(core: CoreProblem, state: Words, sweeps: int, hottest: float, coldest: float, penalty: float) -> None:
    """Make Metropolis sweeps on loss + penalty × Σ max(row, 0), cooling geometrically. `held` keeps the last point."""
    levels = core.levels
    slopes = core.slopes
    for sweep in range(sweeps):
        temperature = hottest * (coldest / hottest) ** (sweep / sweeps)
        for column in range(len(core.held)):
            sign = -1.0 if core.held[column] else 1.0
            rise = sign * slopes[0, column]
            for row in range(1, len(levels)):
                rise += penalty * (max(levels[row] + sign * slopes[row, column], 0.0) - max(levels[row], 0.0))
            if rise <= 0 or (rise < FROZEN * temperature and rise < accepted_rise(state, temperature)):
                flip_column(core, column)
