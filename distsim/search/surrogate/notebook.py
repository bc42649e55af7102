"""All that a command has learnt from its simulator. The searches of a frontier or an explanation share it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from distsim.hosting.calls import Outputs
from distsim.problem.portfolio import Portfolio

NO_REGION = -1


@dataclass(frozen=True)
class Batch:
    """Portfolios that are simulated on one block of common random numbers. A checkpoint holds it."""

    block: int
    runs: int
    runs_a_call: int
    portfolios: list[dict[str, Any]]  # as JSON values
    region: int = NO_REGION

    def listed(self) -> list[Portfolio]:
        return [Portfolio.from_json(each) for each in self.portfolios]

    def parted(self, last: int) -> list["Batch"]:
        """Sets its last few portfolios apart, if any."""
        if not last:
            return [self]
        return [replace(self, portfolios=self.portfolios[:-last]), replace(self, portfolios=self.portfolios[-last:])]


@dataclass(eq=False)
class Trial:
    """One portfolio's runs of one block. One that failed has none, and an `error`."""

    portfolio: Portfolio
    block: int
    runs: int
    outputs: Outputs
    region: int = NO_REGION
    error: str = ""
    benchmark: Outputs = field(default_factory=dict)  # its outputs in the same runs, where they are needed
    gains: dict[Any, float] = field(default_factory=dict)  # remembered for later searches


class Notebook:
    def __init__(self) -> None:
        self.trials: list[Trial] = []
        self.portfolios: list[Portfolio] = []  # each once, in the order of their first trials
        self.numbers: dict[bytes, int] = {}  # their positions, by key
        self.trials_of: list[list[Trial]] = []
        self.failed: set[int] = set()

    def add(self, trial: Trial) -> None:
        number = self.numbers.setdefault(trial.portfolio.key, len(self.portfolios))
        if number == len(self.portfolios):
            self.portfolios.append(trial.portfolio)
            self.trials_of.append([])
        self.trials.append(trial)
        self.trials_of[number].append(trial)
        if trial.error:
            self.failed.add(number)

    def runs_of(self, portfolio: Portfolio) -> list[Trial]:
        """Gives its trials that have runs."""
        number = self.numbers.get(portfolio.key)
        return [] if number is None else [trial for trial in self.trials_of[number] if trial.runs]

    def has_failed(self, portfolio: Portfolio) -> bool:
        return self.numbers.get(portfolio.key) in self.failed


class Desk(Protocol):
    """How a search has portfolios simulated. All that it collects goes into the notebook."""

    notebook: Notebook

    def new_number(self) -> int:
        """Gives a number for a region, which nothing else in the command has."""

    def order(self, portfolios: Sequence[Portfolio], runs: int, region: int = NO_REGION) -> Batch:
        """Has them simulated on a fresh block, without waiting."""

    def collect(self, batch: Batch) -> list[Trial]:
        """Gives a trial for each portfolio that got its runs or failed."""


class Allowance(Protocol):
    """The replications that one part of a command may order. Under a time limit both figures are forecasts."""

    @property
    def total(self) -> int: ...

    @property
    def left(self) -> int: ...
