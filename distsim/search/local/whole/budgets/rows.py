"""The Python side of `overruns.py`: the budgets that are not firm, their scenarios, and their linear rows."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Records, typical_size
from distsim.core.matrices import square_root
from distsim.core.three_point import NORMAL
from distsim.measures import WITHIN_BUDGET
from distsim.problem.problem import Problem
from distsim.search.local.whole.solution import BUDGET
from distsim.search.local.whole.tuning import FEWEST_SCENARIOS, MOST_SUMS
from distsim.simulation.figures import is_exact
from distsim.simulation.scenarios import scenario_count, tightened_confidence
from distsim.simulation.spending import overrun_blocks

NEGLIGIBLE = 1e-10  # of a typical item's variance: what rounding may leave in a running total
ROUNDING = 1e-9  # the share by which an item must miss a budget to be ruled out
SCORES = (-2.0, 5.0)  # the range of standard scores at which a tangent to a priced budget is taken
MOST_CONFIDENCE = 0.9999  # keeps a normal quantile finite


class BudgetRows:
    """The budgets under the confidence come first, then the priced ones. One that is both has two rows.

    `expected`, `shares` and `variances` are rows × items: an item's mean spending, its share of its project's
    overrun, and the variance of that. `overruns` is resources × projects × scenarios or factors.
    """

    def __init__(self, problem: Problem, value_scenarios: int) -> None:
        funding = problem.funding
        size = problem.constraints.size
        self.problem = problem
        self.origins = funding.origins

        by_chance = np.flatnonzero(funding.is_by_chance)
        budgets = np.append(by_chance, funding.passable)
        self.has_confidence = bool(len(by_chance))
        self.expected = self.shares = self.variances = np.zeros((0, size))
        if len(budgets):
            _, expected, shares = funding.spending(np.arange(size))
            self.expected = expected[budgets]
            self.shares = shares[budgets]
        self.entries = np.nonzero(((self.expected != 0) | (self.shares != 0)).T)  # items, and their rows
        self.records = _records(problem, budgets, first_priced=len(by_chance))

        needs_scenarios = funding.has_random_penalty and (bool(value_scenarios) or not funding.costs.is_normal)
        self.is_normal = not needs_scenarios and (not self.has_confidence or is_exact(problem, WITHIN_BUDGET))
        self.overruns = self._loadings() if self.is_normal else self._scenarios(value_scenarios)
        if len(budgets):
            of_projects = np.einsum("rpk,rpk->rp", self.overruns, self.overruns) / self._runs
            self.variances = self.shares**2 * of_projects[self.records["resource"]][:, self.origins]
        self.records["negligible"] = [NEGLIGIBLE * typical_size(each) for each in self.variances]

    def __len__(self) -> int:
        return len(self.records)

    @property
    def width(self) -> int:
        """How many scenarios or factors there are. One more column of `overruns` holds each project's own sd."""
        return self.overruns.shape[2] - 1

    @property
    def unaffordable(self) -> Bools:
        """Marks the items that miss the confidence alone, where that is exact and no other item could help."""
        none = np.zeros(len(self.origins), dtype=bool)
        if not (self.has_confidence and self.is_normal):
            return none
        score = self.confidence(0)
        could_others_help = min(score, self.expected[0].min(), self.overruns.min()) < 0
        if could_others_help:
            return none
        alone = self.expected[0] + score * np.sqrt(self.variances[0])
        return alone > self.records["limit"][0] + ROUNDING * alone

    def confidence(self, margin: float) -> float:
        """Gives the confidence as the kernels take it: for normal spending, as a standard score."""
        if not self.has_confidence:
            return 0.0
        if self.is_normal:
            return NORMAL.inv_cdf(self.problem.limits[WITHIN_BUDGET])
        return tightened_confidence(self.problem, self.width, margin)

    def linearised(self, genome: Bools, confidence: float, stretch: float = 1.0) -> tuple[Floats, Floats]:
        """Gives the rows' amounts at `entries`, which are tangents at a portfolio, and the sd of its spending on each.

        An item adds its mean, and k times what it adds to the sd. Under the confidence, mean + k × sd is that quantile.
        For a price, k is the expected penalty's slope in the sd over that in the mean. A `stretch` of k makes
        a secant instead, which sees portfolios with more risk, or less, that the tangent hides.
        """
        amounts = self.expected.copy()
        sds = np.ones(len(self))
        held = np.flatnonzero(genome)
        for at, budget in enumerate(self.records):
            variances = self.variances[at]
            if not variances.any():
                continue
            shares = self.shares[at]
            draws = self.overruns[budget["resource"]]
            own = (shares * draws[self.origins, -1]) ** 2
            totals = self._totals(at, held)
            variance = totals @ totals / self._runs + own[held].sum()
            sd = np.sqrt(max(variance, typical_size(variances[variances > 0])))

            if budget["is_priced"]:
                score = float(np.clip((self.expected[at, held].sum() - budget["limit"]) / sd, *SCORES))
                multiple = NORMAL.pdf(score) / NORMAL.cdf(score)
            elif self.is_normal:
                multiple = confidence
            elif variance:
                multiple = np.quantile(totals, confidence) / sd
            else:
                multiple = NORMAL.inv_cdf(min(confidence, MOST_CONFIDENCE))

            with_portfolio = shares * (draws[:, :-1] @ totals)[self.origins] / self._runs
            with_others = with_portfolio - genome * (variances - own)  # each item's covariance with the rest
            amounts[at] += stretch * multiple * (2 * with_others + variances) / (2 * sd)
            sds[at] = sd
        return amounts.T[self.entries], sds

    def penalties(self, items: Ints) -> Floats:
        """Gives the price of a portfolio's overruns on the uncertain budgets, in each scenario."""
        penalties = np.zeros(self.width)
        is_uncertain = self.problem.funding.costs.uncertain_resources[self.records["resource"]]
        for at in np.flatnonzero(self.records["is_priced"] * is_uncertain).tolist():
            over = self.expected[at, items].sum() - self.records["limit"][at]
            penalties += self.records["price"][at] * np.maximum(over + self._totals(at, items), 0.0)
        return penalties

    @property
    def _runs(self) -> int:
        """What a sum of squares over the columns of `overruns` is divided by, to make a variance."""
        return 1 if self.is_normal else self.width

    def _totals(self, at: int, items: Ints) -> Floats:
        """Gives a portfolio's spending above its mean on one budget, by scenario or factor."""
        items = items[self.shares[at, items] != 0]
        return self.shares[at, items] @ self.overruns[self.records["resource"][at], self.origins[items], :-1]

    def _loadings(self) -> Floats:
        """Gives the `overruns` of normal costs, as loadings on independent factors."""
        costs = self.problem.funding.costs
        if not self.shares.any():
            return np.zeros((*costs.stated.shape, 1))
        if factors := costs.correlation.factors():
            loadings, own = factors
        else:
            loadings = square_root(costs.correlation.dense())
            own = 0 * costs.stated[0]
        return costs.shape.upper[:, :, None] * np.column_stack([loadings, np.sqrt(own)])

    def _scenarios(self, value_scenarios: int) -> Floats:
        """Gives the `overruns` on scenarios, where no project has an sd of its own left over."""
        costs = self.problem.funding.costs
        projects = np.arange(costs.stated.shape[1])
        blocks = overrun_blocks(self.problem, projects, "scenarios", 0, self._scenario_count(value_scenarios))
        draws = np.concatenate([*blocks, np.zeros((*costs.stated.shape, 1))], axis=2)
        if not costs.has_steps:  # their true mean is known; but an event's steps must stay where they are
            draws[:, :, :-1] -= draws[:, :, :-1].mean(axis=2, keepdims=True)
        return draws

    def _scenario_count(self, value_scenarios: int) -> int:
        problem = self.problem
        usual = scenario_count(problem, problem.funding.costs.stated.size)
        if value_scenarios and problem.funding.has_random_penalty:
            return value_scenarios  # a penalty is taken off the values' own scenarios
        affordable = max(MOST_SUMS // len(self), FEWEST_SCENARIOS)
        return problem.search.scenarios or min(usual, affordable)


def _records(problem: Problem, budgets: Ints, first_priced: int) -> Records:
    funding = problem.funding
    records = np.zeros(len(budgets), BUDGET)
    records["limit"] = funding.limits[budgets]
    records["resource"] = funding.resources[budgets]
    records["tolerance"] = problem.precision / 4 * np.abs(records["limit"])
    records["scale"] = 1.0
    records["is_priced"][first_priced:] = True
    records["price"][first_priced:] = funding.prices[budgets[first_priced:]]
    return records
