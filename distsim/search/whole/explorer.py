"""Local search over whole items for any goal: the Python side of the kernels in this package."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distsim.arrays import Bools, Floats, Ints, Words
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.search.whole.evaluation import evaluate
from distsim.search.whole.keeper import Keeper, new_keeper
from distsim.search.whole.layout import lay_out, set_limits
from distsim.search.whole.neighbourhood import new_moves
from distsim.search.whole.relaxation import relax
from distsim.search.whole.shaking import search
from distsim.search.whole.steps import STALE
from distsim.search.whole.walker import MEAN, MOMENTS, OBJECTIVE, Records
from distsim.simulation.measures import figure, normal_figure
from distsim.simulation.scenarios import SCENARIOS, tightened_limits
from distsim.simulation.streams import generator, kernel_state
from distsim.weights.cache import WeightCache
from distsim.weights.weighed import Weighed

SWEEPS = 60
HARDENING = 60
SHAKES = np.array([2, 3, 4, 6, 9])  # flips
BIAS = (0.05, 0.25)
TEMPERATURE = 0.02  # in typical items' effect on the objective
MOST_STEPS = 200  # of one descent
MOST_COURSES = 256


@dataclass(frozen=True)
class Course:
    """What a search aims at, with the prices that guide it and the rounded relaxation to start from."""

    aims: Records
    prices: Floats
    start: Bools

    def at_level(self, level: float) -> "Course":
        """The same prices, for a nearby least mean."""
        aims = self.aims.copy()
        aims["bound"][MEAN] = level
        return replace(self, aims=aims)

    def slanted(self) -> "Course":
        """With the limit on the mean turned into a reward at its price, so that a search can slide along the front."""
        aims = self.aims.copy()
        aims["weight"][MEAN] += aims["price"][MEAN]
        aims["price"][MEAN], aims["bound"][MEAN] = 0.0, -np.inf
        return replace(self, aims=aims)


class WholeExplorer:
    """Every public method is a pure function of the problem and its arguments, unless it says otherwise."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = problem.constraints.size
        self.walker = lay_out(problem)
        self._blank_aims = self.walker.aims.copy()
        self._moves = new_moves()
        self._bias = np.array(problem.search.bias or BIAS, dtype=float)
        self._courses: dict[tuple[float | None, float, int], Course] = {}

    def warm(self) -> None:
        self.improve(np.zeros(0, dtype=np.int64), None, (0,), 0)
        self._courses.clear()

    def improve(
        self,
        start: Ints,
        level: float | None,
        keys: tuple[int, ...],
        iterations: int,
        cache: WeightCache | None = None,
        margin: float = 0.0,
    ) -> list[Weighed]:
        """The best feasible portfolios met in a search from `start`, best first. `level` stands for min_mean.

        An empty start is replaced by the rounded relaxation. Whole items have no weights to cache.
        """
        course = self.course(level, margin)
        keeper = self.top_keeper(course)
        self._run(course, self._genome(start, course), keeper, keys, iterations)
        # A tight limit is easier to approach from a portfolio that does nothing but meet it.
        for aim in np.flatnonzero(course.aims["bound"] > -np.inf):
            if not keeper.state["count"][0]:
                self._run(course, self.course(level, margin, toward=int(aim)).start.copy(), keeper, keys, iterations)
        return self.kept(keeper)

    def richest(self, start: Ints, keys: tuple[int, ...], iterations: int, margin: float = 0.0) -> list[Weighed]:
        """Like `improve`, but the search is for the highest mean, and the answer is by falling mean."""
        keeper = new_keeper(200, self.size, True)
        course = self.course(None, margin, toward=MEAN)
        self._run(course, self._genome(start, course), keeper, keys, iterations)
        return self.kept(keeper, slice(None, -self.problem.search.top - 1, -1))

    def evaluate(self, genomes: Bools, margin: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Means, losses and violations of rows of flags; a violation of 0 means that all rules and limits hold.

        Rows are first changed, in place, to meet include, exclude and requires. The losses are `Goal.loss`,
        except that a probability is on a rising scale of its own.
        """
        self.begin(self.course(None, margin))
        means, losses, violations = self.measure(genomes, self._no_keeper)[0]
        return means, losses, violations

    def course(self, level: float | None, margin: float = 0.0, toward: int = OBJECTIVE) -> Course:
        """The course that makes the most of one aim. This disturbs the walker: call `begin` afterwards."""
        if (key := (level, margin, toward)) not in self._courses:
            if len(self._courses) >= MOST_COURSES:
                self._courses.clear()
            self._courses[key] = self._plot(*key)
        return self._courses[key]

    def top_keeper(self, course: Course) -> Keeper:
        return new_keeper(self.problem.search.top, self.size, False, course.aims["bound"][MEAN])

    def begin(self, course: Course) -> None:
        """Forget all earlier calls. `steer`, `measure` and `search` are pure only in their sequence since this."""
        self.walker.items["counted"], self.walker.totals[:], self.walker.now["scans"] = 0.0, 0.0, 0
        self.walker.now["shifts"] = STALE
        self.steer(course)

    def steer(self, course: Course) -> None:
        self.walker.aims[:], self.walker.items["price"] = course.aims, course.prices

    def measure(self, genomes: Bools, keeper: Keeper, mend: bool = False) -> tuple[Floats, Ints]:
        """Rows of means, losses and violations; and a key for each genome that tells equal ones."""
        figures, keys = np.empty((3, len(genomes))), np.empty(len(genomes), dtype=np.int64)
        evaluate(self.walker, keeper, genomes, figures, keys, mend)
        return figures, keys

    def search(self, genome: Bools, keeper: Keeper, state: Words, iterations: int, steps: int = MOST_STEPS) -> None:
        """Repair a genome, descend for at most `steps` moves, and shake `iterations` times. It changes in place."""
        settings, aims = self.problem.search, self.walker.aims
        sizes, temperature = SHAKES, 0.0
        if iterations:
            if settings.shakes:
                sizes = np.maximum(2 * np.round(np.array(settings.shakes) * genome.sum()), 2).astype(np.int64)
            warmth = TEMPERATURE if settings.temperature is None else settings.temperature
            temperature = warmth * float(aims["weight"] @ aims["scale"])
        search(self.walker, self._moves, keeper, genome, state, iterations, steps, sizes, self._bias, temperature)

    @property
    def scans(self) -> int:
        """How many neighbourhoods were searched since `begin`."""
        return int(self.walker.now["scans"][0])

    def kept(self, keeper: Keeper, part: slice = slice(None)) -> list[Weighed]:
        """A keeper's portfolios, with figures worked out afresh."""
        slots = keeper.slots[: keeper.state["count"][0]][part]
        portfolios = [Portfolio.of(np.flatnonzero(keeper.genomes[slot])) for slot in slots]
        return [self.weigh(portfolio) for portfolio in portfolios if not broken_rules(self.problem, portfolio)]

    def weigh(self, portfolio: Portfolio) -> Weighed:
        problem, goal = self.problem, self.problem.goal
        mean = problem.mean(portfolio)
        if self._blank_aims["kind"][OBJECTIVE] == MOMENTS:
            variance = problem.model.covariance.variance(portfolio.items, portfolio.weights)
            value = normal_figure(goal, goal.measure, mean, variance)
        else:
            value = float(figure(goal, goal.measure, self._values(portfolio.items) + problem.synergy(portfolio)))
        return Weighed(portfolio, mean, goal.loss({goal.measure: value}))

    @cached_property
    def _no_keeper(self) -> Keeper:
        return new_keeper(1, self.size, False, np.inf)

    def _genome(self, start: Ints, course: Course) -> Bools:
        return np.isin(np.arange(self.size), start) if len(start) else course.start.copy()

    def _run(self, course: Course, genome: Bools, keeper: Keeper, keys: tuple[int, ...], iterations: int) -> None:
        self.begin(course)
        self.search(genome, keeper, kernel_state(self.problem.search.seed, "whole", *keys), iterations)

    def _values(self, items: Ints) -> Floats:
        values = np.zeros(self.walker.totals.shape[1])
        for item in items:
            values += self.walker.scenarios[item]
        return values

    def _plot(self, level: float | None, margin: float, toward: int) -> Course:
        """On scenarios the relaxation is solved twice: the first answer calibrates the stand-ins and margins."""
        problem, walker, runs = self.problem, self.walker, self.walker.totals.shape[1]
        start, limits = np.zeros(self.size, dtype=bool), problem.goal.limits
        self.begin(Course(self._blank_aims, np.zeros(self.size), start))
        walker.aims["weight"][toward], walker.rows["price"] = 1.0, 0.0
        for is_last in (False, True) if runs or margin else (True,):
            set_limits(walker.aims, problem, limits | ({} if level is None else {"mean": level}), runs)
            walker.aims["bound"][toward] = -np.inf
            relax(walker, start, SWEEPS, HARDENING)
            start = walker.items["share"] > 0.5
            if not is_last:
                self.measure(start[None], self._no_keeper)
                limits = tightened_limits(problem, self._typical_values(start), margin) if margin else limits
        return Course(walker.aims.copy(), walker.items["price"].copy(), start)

    def _typical_values(self, genome: Bools) -> Floats:
        """Without scenarios only estimated moments are in doubt; they come from the model's pilot runs."""
        items, model = np.flatnonzero(genome), self.problem.model
        if self.walker.totals.shape[1]:
            return self._values(items)
        if model.pilot is not None:
            return model.pilot[:, items].sum(axis=1)
        return model.sampler(items)(generator(self.problem.search.seed, "typical"), SCENARIOS).sum(axis=1)
