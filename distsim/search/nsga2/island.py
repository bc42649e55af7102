"""One island's population of whole portfolios, evolving for one round."""

from dataclasses import dataclass

import numpy as np

from distsim.arrays import Bools, Floats, Ints
from distsim.search.nsga2.breeding import breed
from distsim.search.nsga2.sorting import best_first
from distsim.search.whole.explorer import Course, WholeExplorer
from distsim.search.whole.keeper import Keeper
from distsim.search.whole.walker import MEAN
from distsim.simulation.streams import generator, kernel_state

CROSSOVER = 0.9
ANCHORS = 24
IMPROVED = 8  # offspring a generation that get a local search
STEPS = 20  # the most moves in it
SEED_FLIPS = 6  # by which the first population strays from the relaxation


@dataclass(frozen=True)
class Guide:
    """Courses for some rising means. A portfolio is steered by the one nearest to its own mean."""

    means: Floats
    courses: list[Course]

    @classmethod
    def to_best(cls, explorer: WholeExplorer, margin: float) -> "Guide":
        return cls(np.zeros(1), [explorer.course(None, margin)])

    @classmethod
    def along_front(cls, explorer: WholeExplorer, margin: float) -> "Guide":
        safest, richest = explorer.course(None, margin), explorer.course(None, margin, toward=MEAN)
        low, high = np.sort(explorer.evaluate(np.array([safest.start, richest.start]), margin)[0])
        means = np.linspace(low, high, ANCHORS)
        return cls(means, [safest, *(explorer.course(float(mean), margin).slanted() for mean in means[1:-1]), richest])

    def near(self, mean: float) -> Course:
        return self.courses[int(np.abs(self.means - mean).argmin())]


class Island:
    """With a keeper of the top few rather than of a front, the loss is the only objective."""

    def __init__(self, explorer: WholeExplorer, guide: Guide, keeper: Keeper, keys: tuple[int, ...]) -> None:
        self.explorer, self.guide, self.keeper = explorer, guide, keeper
        self.settings = explorer.problem.search
        self.is_front = bool(keeper.state["is_front"][0])
        self.state = kernel_state(self.settings.seed, "island", *keys)
        self.rng = generator(self.settings.seed, "island choices", *keys)
        self.genomes: Bools = np.zeros((0, explorer.size), dtype=bool)
        self.figures: Floats = np.zeros((3, 0))
        self.keys: Ints = np.zeros(0, dtype=np.int64)
        self.home = guide.courses[len(guide.courses) // 2]  # the course that repairs follow
        explorer.begin(self.home)

    def newcomers(self, count: int) -> Bools:
        """Random portfolios; with local search, strays from the relaxations."""
        draws = self.rng.random((count, self.explorer.size))
        if not self.settings.local_search:
            return draws < 0.5
        starts = np.array([course.start for course in self.guide.courses])
        return starts[np.arange(count) % len(starts)] ^ (draws < min(SEED_FLIPS / self.explorer.size, 0.5))

    def admit(self, genomes: Bools, room: int, improved: int = 0) -> None:
        """Let portfolios compete with the population. No portfolio is in it twice."""
        self.explorer.steer(self.home)
        figures, keys = self.explorer.measure(genomes, self.keeper, self.settings.repair)
        if improved and self.settings.local_search:
            rows = np.flatnonzero(~np.isin(keys, self.keys))[:improved]
            better = genomes[rows]
            for genome, mean in zip(better, figures[0, rows], strict=True):
                self._improve(genome, mean)
            self.explorer.steer(self.home)
            figures[:, rows], keys[rows] = self.explorer.measure(better, self.keeper)
            genomes[rows] = better
        keys, distinct = np.unique(np.append(self.keys, keys), return_index=True)
        figures = np.hstack([self.figures, figures])[:, distinct]
        means, losses, violations = figures
        order = best_first(means * self.is_front, losses, violations)[:room]
        self.genomes = np.vstack([self.genomes, genomes])[distinct[order]]
        self.figures, self.keys = figures[:, order], keys[order]

    def evolve(self, evaluations: int, room: int) -> None:
        settings, size = self.settings, self.explorer.size
        crossover = CROSSOVER if settings.crossover is None else settings.crossover
        mutation = min(1 / size, 0.5) if settings.mutation is None else settings.mutation
        self.home = self.guide.near(float(np.median(self.figures[0])))
        for done in range(0, evaluations, room):
            children = np.empty((min(room, evaluations - done), size), dtype=bool)
            breed(self.genomes, children, self.state, crossover, mutation, settings.preset == "barros")
            self.admit(children, room, IMPROVED)

    def push(self, end: int, iterations: int) -> None:
        """Shake the lowest (0) or highest (-1) end of the front, which breeding alone is slow to extend."""
        course, slots = self.guide.courses[end], self._slots()
        genome = self.keeper.genomes[slots[end]] if len(slots) else course.start
        self.explorer.steer(course)
        self.explorer.search(genome.copy(), self.keeper, self.state, iterations)

    def explore(self, explored: Ints, span: tuple[float, float], most: int) -> list[int]:
        """Pareto local search: offer the neighbours of unexplored members of the front. Gives their keys."""
        keeper, done = self.keeper, list[int]()
        while len(done) < most:
            slots = self._slots()
            means, keys = keeper.means[: len(slots)].copy(), keeper.keys[slots]
            waiting = np.flatnonzero((means >= span[0]) & (means <= span[1]) & ~np.isin(keys, [*explored, *done]))
            if not len(waiting):
                break
            # A few at a time, since the neighbours of one often displace the others.
            for at in self.rng.permutation(waiting)[: min(len(waiting) // 4 + 8, most - len(done))]:
                if keeper.keys[slots[at]] == keys[at]:
                    self.explorer.steer(self.guide.near(float(means[at])))
                    self.explorer.search(keeper.genomes[slots[at]].copy(), keeper, self.state, 0, steps=0)
                    done.append(int(keys[at]))
        return done

    def _improve(self, genome: Bools, mean: float) -> None:
        """Half slide along the front; the others keep their mean, and so reach its dents."""
        course = self.guide.near(mean)
        if self.is_front and self.rng.random() < 0.5:
            course = course.at_level(mean)
        self.explorer.steer(course)
        self.explorer.search(genome, self.keeper, self.state, 0, STEPS)

    def _slots(self) -> Ints:
        return self.keeper.slots[: self.keeper.state["count"][0]].copy()
