"""Simulated annealing on a core problem, by single flips.

Where items hedge or help each other, the large ones settle early and no descent moves them again. Cooling chooses
them anew, before the small ones.
"""

from distsim.core.arrays import Words
from distsim.core.compiled import kernel
from distsim.search.acceptance import accepted_rise
from distsim.search.local.whole.core_problem import CoreProblem, flip

FROZEN = 12.0  # a rise of this many temperatures is refused without a draw


@kernel
def anneal(core: CoreProblem, state: Words, sweeps: int, hottest: float, coldest: float, penalty: float) -> None:
    """Metropolis sweeps on loss + penalty × Σ max(row, 0), cooling geometrically. The last point stays in `held`."""
    levels, slopes = core.levels, core.slopes
    for sweep in range(sweeps):
        temperature = hottest * (coldest / hottest) ** (sweep / sweeps)
        for column in range(len(core.held)):
            sign = -1.0 if core.held[column] else 1.0
            rise = sign * slopes[0, column]
            for row in range(1, len(levels)):
                rise += penalty * (max(levels[row] + sign * slopes[row, column], 0.0) - max(levels[row], 0.0))
            if rise <= 0 or (rise < FROZEN * temperature and rise < accepted_rise(state, temperature)):
                flip(core, column)
