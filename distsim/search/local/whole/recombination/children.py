"""Children of good portfolios, by tabu search on a core of items (Balas and Zemel) that are in doubt.

The core holds the items on which two parents differ, and those of least reduced cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.problem.portfolio import NO_ITEMS, Solution
from distsim.search.criteria import MEAN, OBJECTIVE
from distsim.search.local.whole.quadratic_model import Expansion, QuadraticModel
from distsim.search.local.whole.recombination.annealing import anneal
from distsim.search.local.whole.recombination.cores import choose_core, core_problem, influences
from distsim.search.local.whole.recombination.tabu_search import feasible_points
from distsim.search.local.whole.recombination.tuning import (
    ANNEALED_UNDER_SYNERGIES,
    ANNEALING_PENALTY,
    COLD,
    CORE_ITEMS,
    FROM_BEST,
    HEAT,
    MOVES,
    MOVES_AFTER_ANNEALING,
    PENALTIES,
    SHAKEN,
    STRETCHES,
    SWEEPS,
    USUAL_ROWS,
    WIDE_CORE_ITEMS,
)
from distsim.search.local.whole.search import WholeLocalSearch
from distsim.search.local.whole.subproblem import Subproblem
from distsim.simulation.streams import generator

LEAST_TEMPERATURE = 1e-9  # keeps geometric cooling defined where flips cost nothing


@dataclass(frozen=True)
class Relative:
    """A parent or a child. Two are equal if they hold the same items, however their figures were rounded."""

    key: int
    genome: Bools = field(compare=False)
    violation: float = field(compare=False)
    loss: float = field(compare=False)

    def __lt__(self, other: "Relative") -> bool:
        return (self.violation, self.loss, self.key) < (other.violation, other.loss, other.key)


class Recombination:
    def __init__(self, local_search: WholeLocalSearch) -> None:
        self.local_search = local_search
        self.model = QuadraticModel(local_search)
        self.movable = np.flatnonzero(local_search.solution.items["movable"])

    def children(
        self, subproblem: Subproblem, parents: Sequence[Ints], keys: tuple[int, ...], count: int
    ) -> list[Solution]:
        """Gives the feasible ones of `count` children, each of which joins the parents, and their best siblings.

        They come best first, and are a pure function of the problem and the arguments.
        """
        search = self.local_search
        model = self.model
        settings = search.problem.search
        search.begin(subproblem)
        population = self._relatives(subproblem, np.array([search.genome(items, subproblem) for items in parents]))
        best = min(population).genome
        stretch = _log_uniform(generator(settings.seed, "secant", *keys), *STRETCHES)
        subproblem = model.centred(subproblem, best, stretch)
        corrections = model.corrections(subproblem, best)

        def expand(genome: Bools) -> Expansion:
            return model.with_firm_budgets(model.expand(subproblem, genome, corrections))

        at_best = expand(best)
        duals = model.duals(at_best)
        if duals is None:
            return []
        annealed_share = self._annealed_share(at_best)

        rng = generator(settings.seed, "recombination", *keys)
        siblings: set[Relative] = set()
        for _ in range(count):
            first, second = _pick_parents(population, rng)
            at = expand(first)
            if annealed_share and rng.random() < annealed_share:
                at = expand(self._annealed(at, second, duals, rng))
                offspring = self._offspring(at, NO_ITEMS, 0, MOVES_AFTER_ANNEALING, duals, rng)
            else:
                differing = _some_differences(first, second, CORE_ITEMS // 2, rng)
                offspring = self._offspring(at, differing, len(differing) or SHAKEN, MOVES, duals, rng)
            new = sorted(set(self._relatives(subproblem, offspring)) - set(population))
            if new:
                population.append(new[0])
            siblings.update(new)

        children = population[len(parents) :]
        kept = {*children, *sorted(siblings)[: settings.top]}
        return search.weigh_allowed([each.genome for each in sorted(kept) if not each.violation])

    def _annealed_share(self, at: Expansion) -> float:
        """Gives the share of children that are annealed first, which pays only where items interact."""
        if self.model.has_hedges(at):
            return 1.0
        return ANNEALED_UNDER_SYNERGIES if self.model.has_synergies(at) else 0.0

    def _relatives(self, subproblem: Subproblem, genomes: Bools) -> list[Relative]:
        weights = subproblem.criteria["weight"]
        (means, risks, violations), keys = self.local_search.measure(genomes)
        losses = weights[OBJECTIVE] * risks - weights[MEAN] * means
        return list(map(Relative, keys.tolist(), genomes, violations.tolist(), losses.tolist()))

    def _offspring(
        self, at: Expansion, wanted: Ints, shaken: int, moves: int, duals: Floats, rng: np.random.Generator
    ) -> Bools:
        """Gives the best points of a tabu search. The core's first items start at random: a uniform crossover."""
        core = choose_core(self.movable, self.model.flip_costs(at, duals), wanted, CORE_ITEMS, rng)
        problem = core_problem(self.model, at, core, duals)
        is_flipped = (np.arange(len(core)) < shaken) & (rng.random(len(core)) < 0.5)
        state = _kernel_state(rng)
        penalty = _log_uniform(rng, *PENALTIES)
        moves = moves * USUAL_ROWS // max(len(problem.levels), USUAL_ROWS)
        points = feasible_points(problem, problem.held != is_flipped, state, moves, penalty)

        genomes = np.repeat(at.genome[None], len(points), axis=0)
        genomes[:, core] = points
        return genomes

    def _annealed(self, at: Expansion, mate: Bools, duals: Floats, rng: np.random.Generator) -> Bools:
        """Gives the portfolio after heating and cooling a wide core. The temperatures follow the costs of its flips."""
        size = int(_log_uniform(rng, CORE_ITEMS, WIDE_CORE_ITEMS))
        costs = self.model.flip_costs(at, duals) / influences(self.model, at, duals)
        differing = _some_differences(at.genome, mate, size // 2, rng)
        core = choose_core(self.movable, costs, differing, size, rng)
        problem = core_problem(self.model, at, core, duals)

        core_costs = np.abs(problem.slopes.sum(axis=0))
        quantiles = np.quantile(core_costs, [COLD, rng.uniform(*HEAT)])
        coldest, hottest = np.maximum(quantiles, LEAST_TEMPERATURE)
        anneal(problem, _kernel_state(rng), SWEEPS, hottest, coldest, ANNEALING_PENALTY)

        genome = at.genome.copy()
        genome[core] = problem.held
        return genome


def _pick_parents(population: list[Relative], rng: np.random.Generator) -> tuple[Bools, Bools]:
    first, second = (population[at] for at in rng.integers(len(population), size=2))
    if rng.random() < FROM_BEST:
        first = min(population)
    return first.genome, second.genome


def _some_differences(first: Bools, second: Bools, most: int, rng: np.random.Generator) -> Ints:
    return rng.permutation(np.flatnonzero(first != second))[:most]


def _log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())


def _kernel_state(rng: np.random.Generator) -> Words:
    return rng.integers(2**63, size=1, dtype=np.uint64)
