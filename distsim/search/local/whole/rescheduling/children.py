"""Children of a schedule, by annealing all its starts under the goal and the rules as they are near it."""

import numpy as np

from distsim.core.arrays import Bools, Ints, Words
from distsim.problem.linear.moves import StartOptions
from distsim.problem.portfolio import Solution
from distsim.search.local.whole.quadratic_model import QuadraticModel
from distsim.search.local.whole.rescheduling.annealing import anneal_starts
from distsim.search.local.whole.rescheduling.timetable import Timetables
from distsim.search.local.whole.rescheduling.tuning import (
    MOST_CHILDREN,
    MOVES,
    OUTSETS,
    REFIT_OUTSET,
    REFIT_SHORTENING,
    REFITS,
    REHEATED,
    SWEEPS,
)
from distsim.search.local.whole.search import WholeLocalSearch
from distsim.search.local.whole.subproblem import Subproblem
from distsim.simulation.streams import generator, kernel_state


class Rescheduling:
    def __init__(self, local_search: WholeLocalSearch, options: StartOptions) -> None:
        self.local_search = local_search
        self.model = QuadraticModel(local_search)
        self.timetables = Timetables(self.model, options)

        projects = len(options.durations)
        self.sweeps = int(np.clip(MOVES // projects, *SWEEPS))
        self.count = int(np.clip(MOVES // (projects * self.sweeps), 1, MOST_CHILDREN))

        problem = local_search.problem
        is_curved = problem.measures != ("mean",) or len(problem.synergy_values) or problem.funding.has_random_penalty
        self.refits = REFITS if is_curved else 0

    def children(self, subproblem: Subproblem, parent: Ints, keys: tuple[int, ...], effort: float) -> list[Solution]:
        """Gives the best of some children and of their neighbours, best first.

        They are a pure function of the problem and the arguments.
        """
        search = self.local_search
        seed = search.problem.search.seed
        rng = generator(seed, "rescheduling", *keys)
        state = kernel_state(seed, "start annealing", *keys)
        elite = search.new_elite(subproblem)
        sweeps = max(int(effort * self.sweeps), 1)
        for _ in range(self.count):
            outset = rng.uniform(*OUTSETS) if len(parent) and rng.random() < REHEATED else 0.0
            genome = self._annealed(subproblem, search.genome(parent, subproblem), state, sweeps, outset)
            for _ in range(self.refits):
                genome = self._annealed(subproblem, genome, state, sweeps // REFIT_SHORTENING, REFIT_OUTSET)
            search.begin(search.near(subproblem, np.flatnonzero(genome)))
            search.search(genome, elite, state, 0)
        return search.kept(elite)

    def _annealed(self, subproblem: Subproblem, genome: Bools, state: Words, sweeps: int, outset: float) -> Bools:
        """Gives the best feasible point of one annealing, at rows made for its start; or else its last point."""
        self.local_search.begin(subproblem)
        centred = self.model.centred(subproblem, genome)
        table = self.timetables.at(self.model.expand(centred, genome))
        has_met_feasible = anneal_starts(table, state, sweeps, outset)
        items = table.projects["best" if has_met_feasible else "held"]
        return np.isin(np.arange(self.local_search.size), items)
