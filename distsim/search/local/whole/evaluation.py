"""The figures of many portfolios at once."""

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import kernel
from distsim.search.local.elite_set import EliteSet
from distsim.search.local.whole.descent import keep, repair
from distsim.search.local.whole.figures import assess, calibrate
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.search.local.whole.steps import adopt, copy_out


@kernel
def evaluate(
    solution: IncrementalSolution, elite: EliteSet, genomes: Bools, figures: Floats, keys: Ints, mend: bool
) -> None:
    """Write each genome's mean, risk and violation to a column of `figures`, and offer it to the elite set.

    A genome is first brought into line with include, exclude and requires, in place; `mend` repairs the rest.
    """
    now = solution.now[0]
    for row in range(len(genomes)):
        adopt(solution, genomes[row])
        if mend:
            repair(solution)
        copy_out(solution.items, genomes[row])
        assess(solution)
        calibrate(solution.criteria)
        keep(elite, solution)
        figures[0, row] = now.mean
        figures[1, row] = now.risk
        figures[2, row] = now.violation
        keys[row] = now.key
