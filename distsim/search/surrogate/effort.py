"""How a search spreads its replications: over how many candidates, in what batches, and with how many runs each."""

import math
from typing import NamedTuple

import numpy as np

from distsim.problem.search import Search
from distsim.search.surrogate import tuning

FEWEST_TRIED = 12  # candidates, even if each then has too few runs for its figure
MOST_GROWTH = 1.5  # of a region's runs, from one batch to the next


class Effort(NamedTuple):
    batch: int
    most_candidates: int
    fewest_runs: int
    usual_runs: int
    most_runs: int

    @classmethod
    def of(cls, replications: int, items: int, fewest_runs: int, settings: Search) -> "Effort":
        """Each region of a wide search has the effort that its share of the replications would have alone."""
        regions = regions_of(settings)
        share = max(replications / regions, 1.0)
        growth = max(math.sqrt(share / tuning.USUAL_BUDGET), 1.0)
        for_the_items = tuning.FIRST_CANDIDATES + tuning.CANDIDATES_AN_ITEM * items
        most_candidates = growth * min(for_the_items, tuning.MOST_CANDIDATES)
        usual_candidates = min(most_candidates, growth * tuning.USUAL_CANDIDATES)
        fewest_candidates = min(most_candidates / 2, tuning.FEWEST_CANDIDATES)

        for_the_figure = min(fewest_runs, int(share / FEWEST_TRIED))
        least = max(for_the_figure, int(share / most_candidates), 1)
        usual = max(int(share / usual_candidates), least)
        most = max(int(share / fewest_candidates), 2 * usual)

        batch = int(np.clip(math.sqrt(share / usual) / 1.5, tuning.SMALLEST_BATCH, tuning.BATCH))
        if settings.iterations:
            batch = max(settings.iterations, 2)
        elif regions > 1 and settings.width:
            batch = tuning.WIDE_BATCH
        return cls(batch, int(most_candidates * regions), least, usual, most)

    def batch_for(self, runs: int) -> int:
        """A batch of cheaper candidates is larger, so that the model is fitted no more often."""
        largest = self.batch * tuning.LARGEST_BATCH / tuning.BATCH
        return int(np.clip(self.batch * self.usual_runs / runs, self.batch, largest))

    def runs_after(self, runs: int, runs_to_resolve: float) -> int:
        """Moves a region's runs towards those that the noise of its differences asks for."""
        wanted = np.clip(runs_to_resolve / tuning.NOISE_TO_SIGNAL, runs / MOST_GROWTH, runs * MOST_GROWTH + 1)
        return int(np.clip(round(wanted), self.fewest_runs, self.most_runs))


def regions_of(settings: Search) -> int:
    """Says how many regions are searched at once."""
    width = settings.width if isinstance(settings.width, int) else 1
    return settings.starts or math.ceil(width / tuning.BATCH)


def patience_for(items: int) -> int:
    return min(tuning.LEAST_PATIENCE + items // tuning.ITEMS_A_TURN_OF_PATIENCE, tuning.MOST_PATIENCE)
