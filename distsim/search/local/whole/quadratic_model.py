"""The goal and the rules near one portfolio, as rows that are quadratic in the 0/1 choices.

Row 0 is the loss; then come the goal's limits and the rules' rows, each as an amount that must not exceed 0. A
criterion is taken to be linear in the mean and the variance, which is exact for those two. One that is measured on
scenarios also gets a correction for each item, from flipping that item alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.three_point import NORMAL
from distsim.problem.linear.integer_program import row_duals
from distsim.search.criteria import MOMENTS
from distsim.search.local.whole.core_problem import CoreProblem
from distsim.search.local.whole.figures import slopes
from distsim.search.local.whole.search import Subproblem, WholeLocalSearch

ROUNDING = 1e-5  # of single precision, in typical items
SOFTNESS = 0.01
PRICE_SHARE, ROOM = 0.95, 0.1  # of a price, so that its row binds; and the sds by which spending may then rise


class Expansion(NamedTuple):
    """The rows at one portfolio."""

    genome: Bools
    levels: Floats
    slopes: Floats  # of the goal's rows: what holding each item adds, with all others as they are
    by_mean: Floats  # of the same rows
    by_variance: Floats


class QuadraticModel:
    """It works through the local search's solution, which it disturbs."""

    def __init__(self, local_search: WholeLocalSearch) -> None:
        self.local_search, self.solution = local_search, local_search.solution
        self.factors = self._links("factors", "rows", len(self.solution.exposure))
        self.rows = self._links("rows", "synergies", len(self.solution.rows))
        self.synergies = self._links("synergies", "needs", local_search.size)

    def centred(self, subproblem: Subproblem, genome: Bools, stretch: float = 1.0) -> Subproblem:
        """Begin again, with any budgets that are not firm linearised at a portfolio."""
        if subproblem.tangents is not None:
            self.local_search.begin(subproblem := self.local_search.near(subproblem, np.flatnonzero(genome), stretch))
            self.rows = self._links("rows", "synergies", len(self.solution.rows))
        return subproblem

    def expand(self, subproblem: Subproblem, genome: Bools, corrections: Floats | float = 0.0) -> Expansion:
        solution, genome, mix = self.solution, genome.copy(), _goal_rows(subproblem)
        self.local_search.measure(genome[None])
        items, criteria, now = solution.items, solution.criteria, solution.now[0]
        variance = abs(now["variance"]) + now["softness"]
        by_mean, by_variance = (mix @ [slopes(criteria, at, now["mean"], variance) for at in range(len(criteria))]).T
        variances = 2 * (self.factors @ solution.exposure) + items["own"] + (1 - 2 * items["share"]) * items["common"]
        bounds = criteria["bound"][criteria["bound"] > -np.inf]
        levels = [[0.0], bounds + mix[1:] @ criteria["gain"], solution.rows["load"] - solution.rows["limit"]]
        effects = np.outer(by_mean, items["gain"]) + np.outer(by_variance, variances) + corrections
        return Expansion(genome, np.concatenate(levels), effects, by_mean, by_variance)

    def with_firm_budgets(self, at: Expansion) -> Expansion:
        """A priced budget is held to its limit or, once that is passed, to what is spent now, at its price."""
        budgets, levels, effects = self.solution.budgets, at.levels.copy(), at.slopes.copy()
        for row in np.flatnonzero(budgets["is_priced"]):
            over, sd = levels[len(effects) + row], budgets["sd"][row]
            if over > 0 or sd > 0:
                slope = PRICE_SHARE * budgets["price"][row] * (NORMAL.cdf(over / sd) if sd > 0 else 1.0)
                effects -= slope * np.outer(at.by_mean, self.rows[:, [row]].toarray())
                levels[len(effects) + row] = -ROOM * sd
        return at._replace(levels=levels, slopes=effects)

    def corrections(self, subproblem: Subproblem, genome: Bools) -> Floats:
        """By how much the scenarios differ from the slopes. An item that cannot flip alone gets none."""
        at, criteria, mix = self.expand(subproblem, genome), self.solution.criteria, _goal_rows(subproblem)
        corrections, gains = np.zeros_like(at.slopes), criteria["gain"].copy()
        for item in np.flatnonzero(self.solution.items["free"]) if (criteria["kind"] != MOMENTS).any() else ():
            flipped = at.genome[None].copy()
            flipped[0, item] ^= True
            self.local_search.measure(flipped)
            if np.count_nonzero(flipped != at.genome) == 1:
                sign = 1 - 2 * at.genome[item]
                corrections[:, item] = sign * mix @ (criteria["gain"] - gains) - at.slopes[:, item]
        return corrections

    def duals(self, at: Expansion) -> Floats | None:
        """1 for the loss, then the other rows' duals in the linear program of the slopes. None if it is infeasible."""
        matrix, items = sparse.vstack([sparse.csr_array(at.slopes[1:]), self.rows.T], "csr"), self.solution.items
        bounds = matrix @ at.genome - at.levels[1:]
        duals = row_duals(at.slopes[0], matrix, bounds, items["forced"], items["forced"] | items["movable"])
        return None if duals is None else np.append(1.0, duals)

    def has_hedges(self, at: Expansion) -> bool:
        return bool(at.by_variance.any() and self.solution.items["common"].any())

    def has_synergies(self, at: Expansion) -> bool:
        return bool(at.by_mean.any() and self.synergies.nnz)

    def flip_costs(self, at: Expansion, duals: Floats) -> Floats:
        """The reduced cost of reversing each item's choice."""
        of_goal, of_rules = np.split(duals, [len(at.slopes)])
        return (1 - 2 * at.genome) * (of_goal @ at.slopes + self.rows @ of_rules)

    def weights(self, at: Expansion, duals: Floats) -> Floats:
        """How much each item moves the others' costs: the root of its shared variance at the duals, and above 0."""
        curvatures = np.abs(duals[: len(at.slopes)] @ at.by_variance) * self.solution.items["common"]
        return np.sqrt(curvatures + (SOFTNESS * curvatures.mean() or 1.0))

    def core_problem(self, at: Expansion, core: Ints, duals: Floats) -> CoreProblem:
        """With all other items fixed, less the rules that these cannot break, and with each row at its price."""
        held, rules, of_goal = at.genome[core], self.rows[core], len(at.slopes)
        touched = np.unique(rules.indices)
        amounts = rules[:, touched].T.toarray()
        can_break = at.levels[of_goal + touched] + np.maximum(amounts * (1 - 2 * held), 0).sum(axis=1) > 0
        rows = np.append(np.arange(of_goal), of_goal + touched[can_break])
        effects = np.vstack([at.slopes[:, core], amounts[can_break]])
        sizes = np.sqrt((effects**2).sum(axis=1) / np.maximum(np.count_nonzero(effects, axis=1), 1))
        sizes[0] = np.median(np.abs(effects[0])) or sizes[0]
        sizes[sizes == 0] = 1.0
        scales = _prices(duals[rows] * sizes, np.count_nonzero(effects[1:], axis=1) > len(core) / 2) / sizes
        pairs = at.by_mean[:, None, None] * self.synergies[core][:, core].toarray()
        pairs += at.by_variance[:, None, None] * 2 * (self.factors[core] @ self.solution.loadings[core].T)
        pairs[:, np.arange(len(core)), np.arange(len(core))] = 0.0
        curved = 1 + np.flatnonzero(pairs.any(axis=(1, 2))).max(initial=0)
        return CoreProblem(
            held,
            self.solution.items["key"][core],
            (at.levels[rows] - ROUNDING * sizes) * scales,
            effects * scales[:, None],
            (pairs * scales[:of_goal, None, None])[:curved],
        )

    def _links(self, kind: str, next_kind: str, width: int) -> sparse.csr_array:
        """One kind of the solution's links, as items × what they lead to."""
        starts, counts = self.solution.items[kind], self.solution.items[next_kind] - self.solution.items[kind]
        ends = np.cumsum(counts)
        links = self.solution.links[np.repeat(starts + counts - ends, counts) + np.arange(ends[-1])]
        return sparse.csr_array((links["value"].copy(), links["to"].copy(), np.append(0, ends)), (len(starts), width))


def _goal_rows(subproblem: Subproblem) -> Floats:
    """The loss and each limit, in terms of the criteria's gains."""
    criteria = subproblem.criteria
    return -np.vstack([criteria["weight"], np.eye(len(criteria))[criteria["bound"] > -np.inf]])


def _prices(worth: Floats, is_wide: Bools) -> Floats:
    """From what a typical item's amount in each row is worth at the duals, the loss first.

    A row that does not bind in the linear program may bind here, so each price is drawn halfway to the average.
    """
    total = max(worth[0], worth[1:].sum())
    return np.append(worth[0], (worth[1:] + total / max(is_wide.sum(), 1)) / 2) / total
