"""One island's population of whole portfolios, evolving for one round."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.search.criteria import MEAN
from distsim.search.local.elite_set import EliteSet, occupied
from distsim.search.local.whole.search import Subproblem, WholeLocalSearch
from distsim.search.nsga2 import tuning
from distsim.search.nsga2.breeding import breed
from distsim.search.nsga2.sorting import best_first
from distsim.simulation.streams import generator, kernel_state


@dataclass(frozen=True)
class Decomposition:
    """Subproblems for some rising means. A portfolio is improved under the one nearest to its own mean."""

    means: Floats
    subproblems: list[Subproblem]

    @classmethod
    def to_best(cls, local_search: WholeLocalSearch, margin: float) -> "Decomposition":
        return cls(np.zeros(1), [local_search.subproblem(None, margin)])

    @classmethod
    def along_front(cls, local_search: WholeLocalSearch, margin: float) -> "Decomposition":
        safest = local_search.subproblem(None, margin)
        max_mean = local_search.subproblem(None, margin, toward=MEAN)
        end_means, _, _ = local_search.evaluate(np.array([safest.start, max_mean.start]), margin)
        low, high = np.sort(end_means)
        means = np.linspace(low, high, tuning.ANCHORS)
        inner = (local_search.subproblem(float(mean), margin).dualised() for mean in means[1:-1])
        return cls(means, [safest, *inner, max_mean])

    def near(self, mean: float) -> Subproblem:
        return self.subproblems[int(np.abs(self.means - mean).argmin())]


class Island:
    """A population, best first. If `elite` holds the top few rather than a front, loss is the only objective."""

    def __init__(
        self, local_search: WholeLocalSearch, decomposition: Decomposition, elite: EliteSet, keys: tuple[int, ...]
    ) -> None:
        self.local_search = local_search
        self.decomposition = decomposition
        self.elite = elite
        self.settings = local_search.problem.search
        self.is_front = bool(elite.state["is_front"][0])
        self.state = kernel_state(self.settings.seed, "island", *keys)
        self.rng = generator(self.settings.seed, "island choices", *keys)
        self.genomes: Bools = np.zeros((0, local_search.size), dtype=bool)
        self.figures: Floats = np.zeros((3, 0))  # rows of means, losses and violations
        self.keys: Ints = np.zeros(0, dtype=np.int64)
        self.home = decomposition.subproblems[len(decomposition.subproblems) // 2]  # the subproblem that repairs follow
        local_search.begin(self.home)

    @property
    def means(self) -> Floats:
        return self.figures[0]

    def newcomers(self, count: int) -> Bools:
        """Draws random portfolios; with local search, mutations of the rounded relaxations."""
        draws = self.rng.random((count, self.local_search.size))
        if not self.settings.local_search:
            return draws < 0.5
        starts = np.array([subproblem.start for subproblem in self.decomposition.subproblems])
        flips = draws < min(tuning.SEED_FLIPS / self.local_search.size, 0.5)
        return starts[np.arange(count) % len(starts)] ^ flips

    def admit(self, genomes: Bools, room: int, improved: int = 0) -> None:
        """Lets portfolios compete with the population, which holds none twice. The first few new ones are improved."""
        self.local_search.steer(self.home)
        figures, keys = self.local_search.measure(genomes, self.elite, self.settings.repair)
        if improved and self.settings.local_search:
            rows = np.flatnonzero(~np.isin(keys, self.keys))[:improved]
            better = genomes[rows]
            for genome, mean in zip(better, figures[0, rows], strict=True):
                self._improve(genome, mean)
            self.local_search.steer(self.home)
            figures[:, rows], keys[rows] = self.local_search.measure(better, self.elite)
            genomes[rows] = better
        keys, distinct = np.unique(np.append(self.keys, keys), return_index=True)
        figures = np.hstack([self.figures, figures])[:, distinct]
        means, losses, violations = figures
        if not self.is_front:
            means = np.zeros_like(means)
        order = best_first(means, losses, violations)[:room]
        self.genomes = np.vstack([self.genomes, genomes])[distinct[order]]
        self.figures = figures[:, order]
        self.keys = keys[order]

    def evolve(self, evaluations: int, room: int) -> None:
        settings = self.settings
        size = self.local_search.size
        crossover = tuning.CROSSOVER if settings.crossover is None else settings.crossover
        mutation = min(1 / size, 0.5) if settings.mutation is None else settings.mutation
        is_one_point = settings.preset == "barros"
        self.home = self.decomposition.near(float(np.median(self.means)))
        for done in range(0, evaluations, room):
            children = np.empty((min(room, evaluations - done), size), dtype=bool)
            breed(self.genomes, children, self.state, crossover, mutation, is_one_point)
            self.admit(children, room, tuning.IMPROVED)

    def push(self, end: int, iterations: int) -> None:
        """Shake the lowest (0) or highest (-1) end of the front, which breeding alone is slow to extend."""
        subproblem = self.decomposition.subproblems[end]
        slots = occupied(self.elite)
        genome = self.elite.genomes[slots[end]] if len(slots) else subproblem.start
        self.local_search.steer(subproblem)
        self.local_search.search(genome.copy(), self.elite, self.state, iterations)

    def explore(self, explored: Ints, span: tuple[float, float], most: int) -> list[int]:
        """Offers the neighbours of the front's unexplored members (Pareto local search), and gives their keys."""
        elite = self.elite
        lowest, highest = span
        done: list[int] = []
        while len(done) < most:
            slots = occupied(self.elite)
            means = elite.means[: len(slots)].copy()
            keys = elite.keys[slots]
            is_in_span = (means >= lowest) & (means <= highest)
            waiting = np.flatnonzero(is_in_span & ~np.isin(keys, [*explored, *done]))
            if not len(waiting):
                break
            # A few at a time, since the neighbours of one often displace the others.
            count = min(len(waiting) // tuning.EXPLORED_PART + tuning.LEAST_EXPLORED, most - len(done))
            for at in self.rng.permutation(waiting)[:count]:
                if elite.keys[slots[at]] == keys[at]:
                    self.local_search.steer(self.decomposition.near(float(means[at])))
                    self.local_search.search(elite.genomes[slots[at]].copy(), elite, self.state, 0, steps=0)
                    done.append(int(keys[at]))
        return done

    def _improve(self, genome: Bools, mean: float) -> None:
        """Descend under a weighted sum or, half the time, an ε-constraint, which also finds unsupported points."""
        subproblem = self.decomposition.near(mean)
        if self.is_front and self.rng.random() < tuning.AT_LEVEL_CHANCE:
            subproblem = subproblem.at_level(mean)
        self.local_search.steer(subproblem)
        self.local_search.search(genome, self.elite, self.state, 0, tuning.STEPS)
