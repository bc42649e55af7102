"""The interface between a search method and the coordinator that runs it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.measures import sign
from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.records import Section
from distsim.search.tables import portfolio_table as portfolio_table
from distsim.search.tables import portfolios_in as portfolios_in
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

State = TypeVar("State")
Unit = TypeVar("Unit")
Output = TypeVar("Output")

UNITS_PER_CORE = 2  # in a round, so that units of unequal length even out
CORES_PER_USUAL_UNIT = 32  # on more, units are made longer, or one coordinator could not keep up with them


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
    """An untyped state, unit or output: JSON values, which must come back from JSON unchanged, and Arrow tables."""

    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # of an output: added to the run's counts


@dataclass
class Found:
    """The output of a unit, or the base of one."""

    table: pa.Table
    counts: dict[str, int] = field(default_factory=dict, kw_only=True)  # added to the run's counts


class Fit(NamedTuple):
    """What a search reached on its last scenarios."""

    scenarios: int
    # For each level, or None in a solve: the least loss within the limits, and that within their loosest margin.
    losses: list[tuple[float | None, float, float]]
    can_grow: bool  # whether further rounds could have more scenarios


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
    fit: Fit | None = None


class OnwardSearch(NamedTuple):
    """One short search from the items of `start`. `mates` are those of other good portfolios."""

    start: Ints
    mates: list[Ints]
    level: float | None
    margin: float
    keys: tuple[int, ...]
    is_first: bool  # round on these scenarios


class Onward(Protocol):
    """A search that can go on from portfolios which were found on other scenarios. Both `vns` methods can."""

    def go_on(self, search: OnwardSearch, cache: WeightCache) -> list[Solution]: ...

    def entrants(self, portfolio: Portfolio, level: float | None, margin: float) -> Ints:
        """Ranks the items that may be held by their reduced cost at this portfolio, the most promising first."""


class Method:
    """What the registry knows of every search method."""

    name: ClassVar[str]

    def __init__(self, job: Job) -> None:
        """Keep this cheap; raise InputError if the method cannot do the job."""
        self.job = job
        self.problem = job.problem
        self.settings = job.problem.search
        self.width = self.settings.width if isinstance(self.settings.width, int) else 0  # a run makes "all" a number

    @classmethod
    def for_job(cls, job: Job) -> "Method":
        """A method that has several forms picks one here."""
        return cls(job)

    @property
    def keys(self) -> Collection[str] | None:
        """The keys of `Search` that it reads for this job, beyond those of every run. None if it does not say."""
        return None

    @classmethod
    def suits(cls, job: Job) -> bool:
        """Whether `auto` should pick this method rather than try the next."""
        return True


class Strategy(Method, ABC, Generic[State, Unit, Output]):
    """A search method, as rounds of independent units. Every process builds its own from the job.

    One seed gives one answer only if each method below is a pure function of the job and its arguments:
    no clock, no worker count, no memory of earlier calls except as a cache, and no change to an argument.
    Units should take from some tens of milliseconds to half a second, and the first round should be light:
    a time limit abandons a later round, but has to wait for the first, unless the method
    `merges_part_of_first_round`.
    """

    # A dataclass of JSON values, Arrow tables and more such dataclasses, which a checkpoint can hold.
    state_type: ClassVar[type] = Bundle
    rounds_for_a_what_if: ClassVar[int] = 12
    # Whether `outcome` is sound after `merge` got only the first few outputs of the first round. No round follows that.
    merges_part_of_first_round: ClassVar[bool] = False
    # Whether it optimises on any drawn scenarios. `GrowingSample` then watches it, and carries its elite to more.
    fits_scenarios: ClassVar[bool] = False

    def units_a_round(self, usual: int) -> int:
        return max(usual, UNITS_PER_CORE * self.width)

    def widening(self, usual_units: int) -> float:
        """The factor on a method's allowance of work, so that more cores do more in the same time."""
        return self.units_a_round(usual_units) / usual_units

    def starts(self, usual: int) -> int:
        """For a method whose starts are one unit each."""
        return self.settings.starts or self.units_a_round(usual)

    @property
    def unit_scale(self) -> int:
        """How many times its usual work a unit should do."""
        return max(-(-self.width // CORES_PER_USUAL_UNIT), 1)

    def phase(self, state: State) -> Hashable | None:
        """Units planned from one state can be merged into a later one of the same phase, so rounds can overlap.

        None if each round has to wait for the one before. So it must near the end of a budget, since a round that is
        planned ahead does not know what the one before it spends.
        """
        return None

    def refuse_impossible(self) -> None:
        """Raise InfeasibleError now, so that it need not wait for the compiler. Only the driver calls this."""

    def warm(self) -> None:
        """Compile or load the kernels, by running them briefly. This is not counted as search time."""

    def expected_seconds(self) -> float:
        """A rough guess at the default search on one core, to decide whether starting Ray will pay."""
        return 0.0

    def expected_rounds(self, state: State) -> float:
        """For the same purpose: how many more rounds like the last the search will probably need to settle."""
        return 0.0

    @abstractmethod
    def start(self) -> State:
        """The state before the first round. May raise InfeasibleError."""

    @abstractmethod
    def plan(self, state: State, round_number: int) -> list[Unit]:
        """The units of a round, counted from 0, longest first. None at all if more work cannot help."""

    @abstractmethod
    def run(self, unit: Unit, cache: WeightCache) -> Output:
        """One unit, on a worker."""

    @abstractmethod
    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """The next state, from the outputs in unit order. `evaluator.fast` simulates portfolios as tasks."""

    @abstractmethod
    def has_settled(self, state: State) -> bool:
        """The default stopping rule. With `rounds` or `time_limit`, `plan` is still asked for more."""

    @abstractmethod
    def outcome(self, state: State) -> Outcome:
        """The best so far, after any number of rounds."""

    def near(self, start: Ints) -> Outcome:
        """A short search in this process, from these items: a what-if. Only the `vns` methods need one."""
        raise NotImplementedError

    def best(self, state: State) -> float | None:
        """One number for the progress display and the convergence plot, as `best_label` names it."""
        return None

    @property
    def best_label(self) -> str:
        return self.problem.goal.measure

    def figure_of(self, loss: float | None) -> float | None:
        """The objective's figure that has this `Goal.loss`."""
        return None if loss is None else -sign(self.problem.goal.measure) * loss
