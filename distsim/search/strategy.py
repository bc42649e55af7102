"""The interface between a search method and the coordinator that runs it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import Section
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache


@dataclass(frozen=True)
class Job:
    """A problem and the question asked of it.

    For a frontier the goal is already `Goal.for_frontier()`: its objective is the risk measure.
    With neither `levels` nor `points`, the method decides how many portfolios a front has.
    """

    problem: Problem
    is_frontier: bool = False
    levels: tuple[float, ...] | None = None  # rising
    points: int | None = None


@dataclass
class Bundle:
    """JSON values and Arrow tables: a search's state, a unit of work, or a unit's output.

    A state is saved in checkpoints, so its values must come back from JSON unchanged.
    """

    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # of an output: added to the run's counts


@dataclass
class Outcome:
    """What a search hands over. The coordinator checks the rules, applies the limits, ranks and simulates.

    For `solve`, give at least `search.top` portfolios where there are that many; for a frontier, the front.
    """

    portfolios: list[Portfolio]
    proved: bool = False  # the best (or the whole front) is among these; if there are none, none exists
    levels: Sequence[float] | None = None  # those that the search chose itself: one portfolio is kept for each
    unreachable: dict[float, str] = field(default_factory=dict)  # levels proved impossible, and why
    sections: list[Section] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Strategy(ABC):
    """A search method, as rounds of independent units. Every process builds its own from the job.

    One seed gives one answer only if each method below is a pure function of the job and its arguments:
    no clock, no worker count, no memory of earlier calls except as a cache, and no change to an argument.
    Units should take from some tens of milliseconds to half a second, and the first round should be light:
    a time limit abandons a later round, but has to wait for the first.
    """

    name: ClassVar[str]

    def __init__(self, job: Job) -> None:
        """Keep this cheap; raise InputError if the method cannot do the job."""
        self.job = job
        self.problem = job.problem
        self.settings = job.problem.search

    @classmethod
    def suits(cls, job: Job) -> bool:
        """Whether `auto` should pick this method rather than try the next."""
        return True

    def warm(self) -> None:  # noqa: B027
        """Compile or load the kernels, by running them briefly. This is not counted as search time."""

    def expected_seconds(self) -> float:
        """A rough guess at the default search on one core, to decide whether starting Ray will pay."""
        return 0.0

    @abstractmethod
    def start(self) -> Bundle:
        """The state before the first round. May raise InfeasibleError."""

    @abstractmethod
    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        """The units of a round, counted from 0, longest first. None at all if more work cannot help."""

    @abstractmethod
    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        """One unit, on a worker."""

    @abstractmethod
    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        """The next state, from the outputs in unit order. `evaluator.fast` simulates portfolios as tasks."""

    @abstractmethod
    def has_settled(self, state: Bundle) -> bool:
        """The default stopping rule. With `rounds` or `time_limit`, `plan` is still asked for more."""

    @abstractmethod
    def outcome(self, state: Bundle) -> Outcome:
        """The best so far, after any number of rounds."""

    def best(self, state: Bundle) -> float | None:
        """One number for the progress display and the convergence plot, as `best_label` names it."""
        return None

    @property
    def best_label(self) -> str:
        return self.problem.goal.measure


def portfolio_table(portfolios: Sequence[Portfolio], **columns: Any) -> pa.Table:
    """Portfolios as the Arrow columns `items` and `weights`, beside any further columns."""
    starts = pa.array(np.cumsum([0, *(len(portfolio.items) for portfolio in portfolios)], dtype=np.int32))
    items = np.concatenate([np.zeros(0, dtype=np.int64), *(portfolio.items for portfolio in portfolios)])
    weights = np.concatenate([np.zeros(0), *(portfolio.weights for portfolio in portfolios)])
    lists = {"items": pa.ListArray.from_arrays(starts, items), "weights": pa.ListArray.from_arrays(starts, weights)}
    return pa.table(lists | columns)


def portfolios_in(table: pa.Table) -> list[Portfolio]:
    """The reverse of `portfolio_table`. The arrays are writable copies, as kernels want them."""
    if not table.num_rows:
        return []
    items, weights = table["items"].combine_chunks(), table["weights"].combine_chunks()
    ends = np.cumsum(items.value_lengths().to_numpy()).tolist()
    positions, amounts = np.array(items.flatten().to_numpy()), np.array(weights.flatten().to_numpy())
    return [Portfolio(positions[at:end], amounts[at:end]) for at, end in zip([0, *ends[:-1]], ends, strict=True)]
