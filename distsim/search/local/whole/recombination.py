"""Children of good portfolios, by tabu search on a core of items (Balas and Zemel) that are in doubt.

The core holds the items on which two parents differ, and those of least reduced cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Words, typical_size
from distsim.problem.portfolio import NO_ITEMS, Solution
from distsim.search.criteria import MEAN, OBJECTIVE
from distsim.search.local.whole.annealing import anneal
from distsim.search.local.whole.quadratic_model import Expansion, QuadraticModel
from distsim.search.local.whole.search import Subproblem, WholeLocalSearch
from distsim.search.local.whole.tabu_search import feasible_points
from distsim.simulation.streams import generator

CORE_ITEMS, WIDE_CORE_ITEMS = 95, 600  # for tabu search; and the most for annealing
MOVES, MOVES_AFTER_ANNEALING = 3_000, 250  # of one tabu search
USUAL_ROWS = 40  # under more, the moves are fewer
BLUR = 0.5  # log-normal noise on the reduced costs, so that cores differ
PENALTIES = (1.2, 3.0)  # the range of multiples of the rows' prices
SHAKEN = 24  # of the most doubtful items start at random, where the parents do not differ
FROM_BEST = 0.15  # the share of children whose first parent is the best at hand
ANNEALED_UNDER_SYNERGIES = 0.5  # the share of children; under hedges, all are
SWEEPS = 900
HEAT = (0.95, 1.0)  # the range of quantiles of the flips' costs that the first temperature is drawn from
COLD = 0.05  # the same quantile for the last temperature
ANNEALING_PENALTY = 2.0
STRETCHES = (0.96, 1.04)  # of the slope of an uncertain budget


@dataclass(frozen=True)
class Member:
    """Members are equal if they hold the same items, however their figures were rounded."""

    key: int
    genome: Bools = field(compare=False)
    violation: float = field(compare=False)
    loss: float = field(compare=False)

    def __lt__(self, other: "Member") -> bool:
        return (self.violation, self.loss, self.key) < (other.violation, other.loss, other.key)


class Recombination:
    def __init__(self, local_search: WholeLocalSearch) -> None:
        self.local_search, self.model = local_search, QuadraticModel(local_search)
        self.movable = np.flatnonzero(local_search.solution.items["movable"])

    def children(
        self, subproblem: Subproblem, parents: Sequence[Ints], keys: tuple[int, ...], count: int
    ) -> list[Solution]:
        """The feasible ones of `count` children, each of which joins the parents, and the best of their siblings.

        They come best first, and are a pure function of the problem and the arguments.
        """
        search, model = self.local_search, self.model
        search.begin(subproblem)
        population = self._members(subproblem, np.array([search.genome(items, subproblem) for items in parents]))
        best = min(population).genome
        subproblem = model.centred(
            subproblem, best, _log_uniform(generator(search.problem.search.seed, "secant", *keys), *STRETCHES)
        )
        corrections = model.corrections(subproblem, best)

        def expand(genome: Bools) -> Expansion:
            return model.with_firm_budgets(model.expand(subproblem, genome, corrections))

        at_best = expand(best)
        if (duals := model.duals(at_best)) is None:
            return []
        annealed = 1.0 if model.has_hedges(at_best) else ANNEALED_UNDER_SYNERGIES * model.has_synergies(at_best)
        rng, siblings = generator(search.problem.search.seed, "recombination", *keys), set[Member]()
        for _ in range(count):
            first, second = (population[at] for at in rng.integers(len(population), size=2))
            first = min(population) if rng.random() < FROM_BEST else first
            at = expand(first.genome)
            if annealed and rng.random() < annealed:
                at = expand(self._annealed(at, second.genome, duals, rng))
                offspring = self._offspring(at, NO_ITEMS, 0, MOVES_AFTER_ANNEALING, duals, rng)
            else:
                differing = _some_differences(first.genome, second.genome, CORE_ITEMS // 2, rng)
                offspring = self._offspring(at, differing, len(differing) or SHAKEN, MOVES, duals, rng)
            new = sorted(set(self._members(subproblem, offspring)) - set(population))
            population += new[:1]
            siblings.update(new)
        kept = {*population[len(parents) :], *sorted(siblings)[: search.problem.search.top]}
        return search.weigh_allowed([member.genome for member in sorted(kept) if not member.violation])

    def _members(self, subproblem: Subproblem, genomes: Bools) -> list[Member]:
        weights = subproblem.criteria["weight"]
        (means, risks, violations), keys = self.local_search.measure(genomes)
        losses = weights[OBJECTIVE] * risks - weights[MEAN] * means
        return list(map(Member, keys.tolist(), genomes, violations.tolist(), losses.tolist()))

    def _offspring(
        self, at: Expansion, wanted: Ints, shaken: int, moves: int, duals: Floats, rng: np.random.Generator
    ) -> Bools:
        """The best points of a tabu search. The core's first items start at random, which is a uniform crossover."""
        core = self._core(self.model.flip_costs(at, duals), wanted, rng, CORE_ITEMS)
        problem = self.model.core_problem(at, core, duals)
        is_flipped = (np.arange(len(core)) < shaken) & (rng.random(len(core)) < 0.5)
        moves = moves * USUAL_ROWS // max(len(problem.levels), USUAL_ROWS)
        points = feasible_points(problem, problem.held != is_flipped, _state(rng), moves, _log_uniform(rng, *PENALTIES))
        genomes = np.repeat(at.genome[None], len(points), axis=0)
        genomes[:, core] = points
        return genomes

    def _annealed(self, at: Expansion, mate: Bools, duals: Floats, rng: np.random.Generator) -> Bools:
        """The portfolio after heating and cooling a wide core. The temperatures follow the costs of its flips."""
        size = int(_log_uniform(rng, CORE_ITEMS, WIDE_CORE_ITEMS))
        costs = self.model.flip_costs(at, duals) / self.model.weights(at, duals)
        core = self._core(costs, _some_differences(at.genome, mate, size // 2, rng), rng, size)
        problem, genome = self.model.core_problem(at, core, duals), at.genome.copy()
        costs = np.abs((1 - 2 * problem.held) * problem.slopes.sum(axis=0))
        coldest, hottest = np.maximum(np.quantile(costs, [COLD, rng.uniform(*HEAT)]), 1e-9)
        anneal(problem, _state(rng), SWEEPS, hottest, coldest, ANNEALING_PENALTY)
        genome[core] = problem.held
        return genome

    def _core(self, costs: Floats, wanted: Ints, rng: np.random.Generator, size: int) -> Ints:
        """The wanted items first, and then by rising cost."""
        costs = (np.maximum(costs, 0.0) + 1e-9 * typical_size(costs)) * np.exp(BLUR * rng.standard_normal(len(costs)))
        costs[wanted] = -1.0
        return self.movable[np.argsort(costs[self.movable], kind="stable")[:size]]


def _some_differences(first: Bools, second: Bools, most: int, rng: np.random.Generator) -> Ints:
    return rng.permutation(np.flatnonzero(first != second))[:most]


def _log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())


def _state(rng: np.random.Generator) -> Words:
    return rng.integers(2**63, size=1, dtype=np.uint64)
