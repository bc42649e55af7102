"""The figures of many portfolios at once."""

from distsim.arrays import Bools, Floats, Ints
from distsim.compiled import kernel
from distsim.search.whole.descent import repair
from distsim.search.whole.figures import assess, calibrate
from distsim.search.whole.keeper import Keeper, keep
from distsim.search.whole.steps import adopt, copy_out
from distsim.search.whole.walker import Walker


@kernel
def evaluate(walker: Walker, keeper: Keeper, genomes: Bools, figures: Floats, keys: Ints, mend: bool) -> None:
    """Write each genome's mean, risk and violation to a column of `figures`, and offer it to the keeper.

    A genome is first brought into line with include, exclude and requires, in place; `mend` repairs the rest.
    """
    now = walker.now[0]
    for row in range(len(genomes)):
        adopt(walker, genomes[row])
        if mend:
            repair(walker)
        copy_out(walker.items, genomes[row])
        assess(walker)
        calibrate(walker.aims)
        keep(keeper, walker)
        figures[0, row], figures[1, row], figures[2, row], keys[row] = now.mean, now.risk, now.violation, now.key
