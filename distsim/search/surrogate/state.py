"""What a surrogate search remembers between its turns, besides the notebook. A checkpoint holds it."""

from bisect import bisect
from dataclasses import dataclass, field, replace

from distsim.search.surrogate.notebook import Batch
from distsim.search.surrogate.tuning import CHAMPIONS


@dataclass
class Region:
    """A local search around a centre. Portfolios are named by their numbers in the notebook."""

    number: int
    runs: int
    centre: int | None = None
    is_home: bool = True  # it follows the best portfolio; any other region keeps to those that it found itself
    is_fresh: bool = False  # it started at random, and learns only from its own trials
    pins: list[tuple[int, bool]] = field(default_factory=list)  # a shake: items that it must hold, or must not
    stalled: int = 0  # turns without a gain
    turns: int = 0
    deficit: float = 0.0  # by how much its centre trails the best
    kernels: list[list[float]] = field(default_factory=list)  # the parameters of each criterion's model
    pending: list[Batch] = field(default_factory=list)

    @property
    def has_overlap(self) -> bool:
        """Whether its last batch was parted, so that the end of it may go on running."""
        return len(self.pending) > 1 and self.pending[-1].block == self.pending[-2].block


@dataclass
class SearchState:
    regions: list[Region] = field(default_factory=list)
    rounds: int = 0
    best: int | None = None
    best_gain: float | None = None  # as the model has it
    champions: list[int] = field(default_factory=list)  # the centres at which regions have settled, best first
    deficits: list[float] = field(default_factory=list)  # by how much each of those trails the best
    pinned: list[int] = field(default_factory=list)  # the items that have been shaken since the best changed
    candidates: int = 0
    idle_turns: int = 0
    # What a new region starts with, from an earlier search of the same command.
    runs: int = 0
    kernels: list[list[float]] = field(default_factory=list)

    @property
    def first_champions(self) -> list[int]:
        return self.champions[:CHAMPIONS]

    def crown(self, number: int, deficit: float) -> None:
        """Adds a champion that trails the best by so much."""
        if number not in self.champions:
            place = bisect(self.deficits, deficit)
            self.champions = [*self.champions[:place], number, *self.champions[place:]]
            self.deficits = [*self.deficits[:place], deficit, *self.deficits[place:]]

    def snapshot(self) -> "SearchState":
        """Lists other than that of the regions are never changed in place, so copies may share them."""
        return replace(self, regions=[replace(region) for region in self.regions])

    @property
    def running(self) -> set[bytes]:
        """The keys of the portfolios that have been ordered, but not yet collected."""
        return {each.key for region in self.regions for batch in region.pending for each in batch.listed()}

    def for_another_aim(self, criteria: int) -> "SearchState":
        if not self.regions:
            return SearchState(runs=self.runs, kernels=self.kernels if len(self.kernels) == criteria else [])
        region = self.regions[0]
        return SearchState(runs=region.runs, kernels=region.kernels if len(region.kernels) == criteria else [])

    def with_more_to_spend(self) -> "SearchState":
        return replace(self.snapshot(), candidates=min(self.candidates, 1), idle_turns=0)
