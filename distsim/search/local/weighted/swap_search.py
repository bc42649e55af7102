"""The local search for a large sample, which first tries the swaps that the scenarios themselves favour."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.portfolio import Portfolio
from distsim.search.local.weighted.scenario_search import ScenarioSearch, reduced_slopes
from distsim.search.local.weighted.swap_gains import MEASURES_WITH_AN_EDGE, SwapGains
from distsim.search.local.weighted.tuning import MOST_SCREENED, MOST_SWAP_TERMS, SWAP_SHARE
from distsim.simulation.scenarios import listed_measures
from distsim.weights.subset import Subset


class SwapSearch(ScenarioSearch):
    def neighbours(self, portfolio: Portfolio) -> Iterator[Ints]:
        yield from islice(self._swaps(portfolio), int(SWAP_SHARE * self.patience))
        yield from super().neighbours(portfolio)

    def entrants(self, portfolio: Portfolio) -> Ints:
        """Ranks the items that may be held: by their best swap or, where that is not known, by their slope."""
        allowed = self.moments.lists.allowed
        by_slope = allowed[np.argsort(self.reduced_costs(portfolio)[allowed], kind="stable")]
        entrants, gains = self._priced_gains(portfolio)
        by_swap = entrants[np.argsort(-gains.max(axis=0), kind="stable")]
        return np.append(by_swap, by_slope[~np.isin(by_slope, by_swap)])

    def _swaps(self, portfolio: Portfolio) -> Iterator[Ints]:
        entrants, gains = self._priced_gains(portfolio)
        for best in np.argsort(-gains, axis=None, kind="stable")[:MOST_SCREENED]:
            place, entrant = divmod(best, len(entrants))
            subset = np.append(np.delete(portfolio.items, place), entrants[entrant])
            if self.keeps_rules(subset):
                yield subset

    def _priced_gains(self, portfolio: Portfolio) -> tuple[Ints, Floats]:
        """Gives some entrants, and held items × those: each swap's gain, less the price of the rows that it uses."""
        scaling = self.solver.scaling
        measures = [name for name in listed_measures(scaling.problem) if name in MEASURES_WITH_AN_EDGE]
        others = np.setdiff1d(self.moments.lists.allowed, portfolio.items)
        if not measures or self.solver.scenarios.chances is not None:
            return others[:0], np.zeros((len(portfolio.items), 0))
        subset = Subset(scaling, self.solver.scenarios, portfolio.items, -np.inf)
        swaps = SwapGains(subset, portfolio.weights, measures[0])
        slopes = swaps.slopes()
        reduced = reduced_slopes(scaling, portfolio, slopes, self.holds_mean(portfolio))
        count = max(MOST_SWAP_TERMS // (len(portfolio.items) * subset.scenario_count), 1)
        entrants = others[np.argsort(-reduced[others], kind="stable")[:count]]
        prices = slopes - reduced
        charges = portfolio.weights[:, None] * (prices[entrants] - prices[portfolio.items, None])
        return entrants, swaps.of_entrants(entrants) - charges
