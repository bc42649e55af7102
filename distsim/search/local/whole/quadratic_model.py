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
from distsim.search.local.whole.figures import slopes
from distsim.search.local.whole.search import WholeLocalSearch
from distsim.search.local.whole.subproblem import Subproblem
from distsim.search.local.whole.tuning import PRICE_SHARE, SPENDING_ROOM


class Expansion(NamedTuple):
    """The rows at one portfolio."""

    genome: Bools
    levels: Floats
    slopes: Floats  # of the goal's rows: what holding each item adds, with all others as they are
    by_mean: Floats  # of the same rows
    by_variance: Floats


class QuadraticModel:
    """Expands the rows at any portfolio. It works through the local search's solution, which it disturbs."""

    def __init__(self, local_search: WholeLocalSearch) -> None:
        self.local_search = local_search
        self.solution = local_search.solution
        self.factors = self._links("factors", "rows", len(self.solution.exposure))
        self.rows = self._links("rows", "synergies", len(self.solution.rows))
        self.synergies = self._links("synergies", "needs", local_search.size)

    def centred(self, subproblem: Subproblem, genome: Bools, stretch: float = 1.0) -> Subproblem:
        """Begin again, with any budgets that are not firm linearised at a portfolio."""
        if subproblem.tangents is not None:
            subproblem = self.local_search.near(subproblem, np.flatnonzero(genome), stretch)
            self.local_search.begin(subproblem)
            self.rows = self._links("rows", "synergies", len(self.solution.rows))
        return subproblem

    def expand(self, subproblem: Subproblem, genome: Bools, corrections: Floats | float = 0.0) -> Expansion:
        genome = genome.copy()
        self.local_search.measure(genome[None])
        items = self.solution.items
        rows = self.solution.rows
        criteria = self.solution.criteria
        now = self.solution.now[0]
        mix = _goal_rows(subproblem)

        variance = abs(now["variance"]) + now["softness"]
        of_criteria = [slopes(criteria, at, now["mean"], variance) for at in range(len(criteria))]
        by_mean, by_variance = (mix @ of_criteria).T
        covariances = self.factors @ self.solution.exposure
        variances = 2 * covariances + items["own"] + (1 - 2 * items["share"]) * items["common"]
        effects = np.outer(by_mean, items["gain"]) + np.outer(by_variance, variances) + corrections

        bounds = criteria["bound"][criteria["bound"] > -np.inf]
        limit_levels = bounds + mix[1:] @ criteria["gain"]
        levels = np.concatenate([[0.0], limit_levels, rows["load"] - rows["limit"]])
        return Expansion(genome, levels, effects, by_mean, by_variance)

    def with_firm_budgets(self, at: Expansion) -> Expansion:
        """Holds each priced budget to its limit or, once that is passed, to what is spent now, at its price."""
        budgets = self.solution.budgets
        levels = at.levels.copy()
        effects = at.slopes.copy()
        for row in np.flatnonzero(budgets["is_priced"]):
            over = levels[len(effects) + row]
            sd = budgets["sd"][row]
            if over > 0 or sd > 0:
                chance_of_overrun = NORMAL.cdf(over / sd) if sd > 0 else 1.0
                slope = PRICE_SHARE * budgets["price"][row] * chance_of_overrun
                effects -= slope * np.outer(at.by_mean, self.rows[:, [row]].toarray())
                levels[len(effects) + row] = -SPENDING_ROOM * sd
        return at._replace(levels=levels, slopes=effects)

    def corrections(self, subproblem: Subproblem, genome: Bools) -> Floats:
        """Gives by how much the scenarios differ from the slopes. An item that cannot flip alone gets none."""
        at = self.expand(subproblem, genome)
        criteria = self.solution.criteria
        corrections = np.zeros_like(at.slopes)
        if (criteria["kind"] == MOMENTS).all():
            return corrections

        mix = _goal_rows(subproblem)
        gains = criteria["gain"].copy()
        for item in np.flatnonzero(self.solution.items["free"]):
            flipped = at.genome[None].copy()
            flipped[0, item] ^= True
            self.local_search.measure(flipped)
            if np.count_nonzero(flipped != at.genome) == 1:
                sign = 1 - 2 * at.genome[item]
                corrections[:, item] = sign * mix @ (criteria["gain"] - gains) - at.slopes[:, item]
        return corrections

    def duals(self, at: Expansion) -> Floats | None:
        """Gives 1 for the loss, then the other rows' duals in the slopes' linear program; None if it is infeasible."""
        items = self.solution.items
        matrix = sparse.vstack([sparse.csr_array(at.slopes[1:]), self.rows.T], "csr")
        bounds = matrix @ at.genome - at.levels[1:]
        duals = row_duals(at.slopes[0], matrix, bounds, items["forced"], items["forced"] | items["movable"])
        return None if duals is None else np.append(1.0, duals)

    def has_hedges(self, at: Expansion) -> bool:
        return bool(at.by_variance.any() and self.solution.items["common"].any())

    def has_synergies(self, at: Expansion) -> bool:
        return bool(at.by_mean.any() and self.synergies.nnz)

    def flip_costs(self, at: Expansion, duals: Floats) -> Floats:
        """Gives the reduced cost of reversing each item's choice."""
        of_goal, of_rules = np.split(duals, [len(at.slopes)])
        return (1 - 2 * at.genome) * (of_goal @ at.slopes + self.rows @ of_rules)

    def reduced_costs(self, subproblem: Subproblem, items: Ints) -> Floats:
        """Gives the `flip_costs` at a portfolio, with what the scenarios add. Without duals they are all alike."""
        genome = self.local_search.genome(items, subproblem)
        self.local_search.begin(subproblem)
        subproblem = self.centred(subproblem, genome)
        at = self.with_firm_budgets(self.expand(subproblem, genome, self.corrections(subproblem, genome)))
        duals = self.duals(at)
        return np.zeros(len(genome)) if duals is None else self.flip_costs(at, duals)

    def _links(self, kind: str, next_kind: str, width: int) -> sparse.csr_array:
        """Gives one kind of the solution's links, as items × what they lead to."""
        starts = self.solution.items[kind]
        counts = self.solution.items[next_kind] - starts
        ends = np.cumsum(counts)
        places = np.repeat(starts + counts - ends, counts) + np.arange(ends[-1])
        links = self.solution.links[places]
        return sparse.csr_array((links["value"].copy(), links["to"].copy(), np.append(0, ends)), (len(starts), width))


def _goal_rows(subproblem: Subproblem) -> Floats:
    """Gives the loss and each limit, in terms of the criteria's gains."""
    criteria = subproblem.criteria
    limits = np.eye(len(criteria))[criteria["bound"] > -np.inf]
    return -np.vstack([criteria["weight"], limits])
