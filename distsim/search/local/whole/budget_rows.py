"""The Python side of `overruns.py`: the budgets that are not firm, their scenarios, and their linear rows."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Records, typical_size
from distsim.core.matrices import square_root
from distsim.core.three_point import NORMAL
from distsim.measures import WITHIN_BUDGET
from distsim.problem.problem import Problem
from distsim.search.local.whole.solution import BUDGET
from distsim.simulation.figures import is_exact
from distsim.simulation.scenarios import scenario_count, tightened_confidence
from distsim.simulation.spending import overrun_blocks

MOST_SUMS = 300_000  # budgets × scenarios, which every assessment reads
FEWEST_SCENARIOS = 2_000


class BudgetRows:
    """Those under the confidence come first, then the priced ones. One that is both has two rows."""

    def __init__(self, problem: Problem, value_scenarios: int) -> None:
        funding, size = problem.funding, problem.constraints.size
        by_chance, priced = np.flatnonzero(funding.is_by_chance), funding.passable
        self.problem, self.origins, budgets = problem, funding.origins, np.append(by_chance, priced)
        self.expected = self.shares = np.zeros((0, size))
        if len(budgets):
            _, self.expected, self.shares = (each[budgets] for each in funding.spending(np.arange(size)))
        self.records: Records = np.zeros(len(budgets), BUDGET)
        records = self.records
        records["limit"], records["resource"] = funding.limits[budgets], funding.resources[budgets]
        records["is_priced"][len(by_chance) :], records["price"][len(by_chance) :] = True, funding.prices[priced]
        records["tolerance"], records["scale"] = problem.precision / 4 * np.abs(records["limit"]), 1.0
        self.has_confidence = bool(len(by_chance))
        needs_scenarios = funding.has_random_penalty and (bool(value_scenarios) or not funding.costs.is_normal)
        self.is_normal = not needs_scenarios and (not self.has_confidence or is_exact(problem, WITHIN_BUDGET))
        self.overruns = self._loadings() if self.is_normal else self._scenarios(value_scenarios)
        own = np.einsum("rpk,rpk->rp", self.overruns, self.overruns) / (1 if self.is_normal else self.width)
        self.variances = self.shares**2 * own[records["resource"]][:, self.origins] if len(budgets) else self.shares
        records["negligible"] = [1e-10 * typical_size(each) for each in self.variances]
        self.entries = np.nonzero(((self.expected != 0) | (self.shares != 0)).T)  # items, and their rows

    def __len__(self) -> int:
        return len(self.records)

    @property
    def width(self) -> int:
        """How many scenarios or factors there are. One more column of `overruns` holds each project's own sd."""
        return self.overruns.shape[2] - 1

    @property
    def unaffordable(self) -> Bools:
        """Items that miss the confidence alone, where that is exact and no other item could help."""
        if (
            not (self.has_confidence and self.is_normal)
            or min(self.confidence(0), self.expected[0].min(), self.overruns.min()) < 0
        ):
            return np.zeros(len(self.origins), dtype=bool)
        alone = self.expected[0] + self.confidence(0) * np.sqrt(self.variances[0])
        return alone > self.records["limit"][0] + 1e-9 * alone

    def confidence(self, margin: float) -> float:
        """As the kernels take it: for normal spending, as a standard score."""
        if not self.has_confidence:
            return 0.0
        if self.is_normal:
            return NORMAL.inv_cdf(self.problem.limits[WITHIN_BUDGET])
        return tightened_confidence(self.problem, self.width, margin)

    def linearised(self, genome: Bools, confidence: float, stretch: float = 1.0) -> tuple[Floats, Floats]:
        """The rows' amounts at `entries`, which are tangents at a portfolio, and the sd of its spending on each.

        An item adds its mean, and k times what it adds to the sd. Under the confidence, mean + k × sd is that quantile.
        For a price, k is the expected penalty's slope in the sd over that in the mean. A `stretch` of k makes
        a secant instead, which sees portfolios with more risk, or less, that the tangent hides.
        """
        amounts, sds, held = self.expected.copy(), np.ones(len(self)), np.flatnonzero(genome)
        runs = 1 if self.is_normal else self.width
        for at, budget in enumerate(self.records):
            draws, shares, variances = self.overruns[budget["resource"]], self.shares[at], self.variances[at]
            if not variances.any():
                continue
            totals, own = self._totals(at, held), (shares * draws[self.origins, -1]) ** 2
            variance = totals @ totals / runs + own[held].sum()
            sds[at] = sd = np.sqrt(max(variance, typical_size(variances[variances > 0])))
            shared = shares * (draws[:, :-1] @ totals)[self.origins] / runs - genome * (variances - own)
            if budget["is_priced"]:
                score = float(np.clip((self.expected[at, held].sum() - budget["limit"]) / sd, -2.0, 5.0))
                multiple = NORMAL.pdf(score) / NORMAL.cdf(score)
            elif self.is_normal:
                multiple = confidence
            else:
                multiple = np.quantile(totals, confidence) / sd if variance else NORMAL.inv_cdf(min(confidence, 0.9999))
            amounts[at] += stretch * multiple * (2 * shared + variances) / (2 * sd)
        return amounts.T[self.entries], sds

    def penalties(self, items: Ints) -> Floats:
        """On the uncertain budgets, in each scenario."""
        penalties = np.zeros(self.width)
        is_uncertain = self.problem.funding.costs.uncertain_resources[self.records["resource"]]
        for at in np.flatnonzero(self.records["is_priced"] * is_uncertain).tolist():
            over = self.expected[at, items].sum() - self.records["limit"][at]
            penalties += self.records["price"][at] * np.maximum(over + self._totals(at, items), 0.0)
        return penalties

    def _totals(self, at: int, items: Ints) -> Floats:
        items = items[self.shares[at, items] != 0]
        return self.shares[at, items] @ self.overruns[self.records["resource"][at], self.origins[items], :-1]

    def _loadings(self) -> Floats:
        costs = self.problem.funding.costs
        if not self.shares.any():
            return np.zeros((*costs.stated.shape, 1))
        loadings, own = costs.correlation.factors() or (square_root(costs.correlation.dense()), 0 * costs.stated[0])
        return costs.shape.upper[:, :, None] * np.column_stack([loadings, np.sqrt(own)])

    def _scenarios(self, value_scenarios: int) -> Floats:
        """A penalty is taken off the values' own scenarios, so there are as many."""
        problem, costs = self.problem, self.problem.funding.costs
        runs = scenario_count(problem, costs.stated.size)
        runs = problem.search.scenarios or min(runs, max(MOST_SUMS // len(self), FEWEST_SCENARIOS))
        runs = value_scenarios if value_scenarios and problem.funding.has_random_penalty else runs
        blocks = overrun_blocks(problem, np.arange(costs.stated.shape[1]), "scenarios", 0, runs)
        draws = np.concatenate([*blocks, np.zeros((*costs.stated.shape, 1))], axis=2)
        if costs.events is None:  # their true mean is known; but an event's steps must stay where they are
            draws[:, :, :-1] -= draws[:, :, :-1].mean(axis=2, keepdims=True)
        return draws
