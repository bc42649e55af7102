"""The portfolios that a simulated study has chosen, with the runs that chose them and the fresh ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate.notebook import Notebook, Trial
from distsim.search.surrogate.racing import Contender
from distsim.simulation.ranking import SURE


@dataclass(eq=False)
class Finalist:
    portfolio: Portfolio
    raced: list[Trial] = field(default_factory=list)
    fresh: list[Trial] = field(default_factory=list)
    tied_with_best: bool | None = None
    is_rival: bool = False  # it is only there to be compared with
    is_current: bool = False  # a rival that is the holdings of a rebalancing

    def shown(self, notebook: Notebook) -> list[Trial]:
        """Gives the runs that its figures come from: the fresh ones or, failing those, all that it has had."""
        return self.fresh or notebook.runs_of(self.portfolio)

    def evidence(self, notebook: Notebook) -> list[Trial]:
        """Gives the runs by which its limits are judged."""
        return [*self.raced, *self.fresh] if self.fresh else self.raced or self.shown(notebook)


@dataclass(frozen=True)
class Placed:
    """A place in a race, as a checkpoint holds it."""

    number: int  # of the portfolio, in the notebook
    blocks: list[int]  # of its heats
    tied_with_best: bool | None

    def finalist(self, notebook: Notebook) -> Finalist:
        raced = [trial for trial in notebook.trials_of[self.number] if trial.block in self.blocks]
        return Finalist(notebook.portfolios[self.number], raced, tied_with_best=self.tied_with_best)


def placed(order: Sequence[Contender], notebook: Notebook) -> list[Placed]:
    return [
        Placed(notebook.numbers[each.portfolio.key], [trial.block for trial in each.trials], _is_tied(each, order[0]))
        for each in order
    ]


def _is_tied(contender: Contender, winner: Contender) -> bool | None:
    """Compares the two on the heats that both ran."""
    heats = min(len(contender.trials), len(winner.trials))
    if contender is winner or not heats:
        return None
    return not contender.after(heats).trails(winner.after(heats), SURE)
