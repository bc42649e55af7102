"""Where a search's batches become calls of the lab, and their replies become trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import compress
from typing import cast

import numpy as np

from distsim.engine.deadline import Deadline
from distsim.engine.lab.lab import USUAL_CORES, Lab, Returned
from distsim.hosting.calls import Call, Outputs, SimulatorError
from distsim.models.simulator import PortfolioSimulator
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.values.benchmark import WeightedBenchmark
from distsim.problem.verify import broken_rules
from distsim.search.surrogate.notebook import NO_REGION, Batch, Notebook, Trial
from distsim.simulation.streams import call_seed
from distsim.studies.labs import PLANNED_SHARE
from distsim.studies.study import Halt

CALLS_A_CORE = 2  # in a batch under `width`, so that one slow replication idles nobody
MOST_FAILURES_IN_A_ROW = 30  # from the very first candidate; skipping so many would only hide a broken simulator
CAUTION = 0.9  # on a forecast of what the time left will allow


@dataclass
class Account:
    """What has been ordered and collected. With the lab's ledger it gives the notebook back."""

    collected: list[Batch] = field(default_factory=list)
    ordered: int = 0  # replications, not counting second attempts
    repeated: int = 0  # those that went into second attempts
    numbers: int = 0  # that have been given out, to blocks and regions


class LabDesk:
    def __init__(self, problem: Problem, lab: Lab) -> None:
        self.problem = problem
        self.model = cast(PortfolioSimulator, problem.model)
        self.lab = lab
        self.notebook = Notebook()
        self.account = Account()
        self.failure = ""  # of the call that stopped the run
        self.bad_seeds: list[str] = []  # an error for each batch that lost some calls of all its portfolios
        self.most = max(int(PLANNED_SHARE * lab.budget), 1)  # that are planned
        self.uncollected = 0  # replications
        self.width = problem.search.width if isinstance(problem.search.width, int) else 0
        lab.cores = self.width or USUAL_CORES
        benchmark = self.model.benchmark
        self.benchmark = benchmark.portfolio if isinstance(benchmark, WeightedBenchmark) else None

    @property
    def left(self) -> int:
        """Says how many more replications may be ordered."""
        beside_the_plan = self.account.repeated + self.lab.ledger.spent_on_checks
        return max(min(self.most, self.lab.budget - beside_the_plan) - self.account.ordered, 0)

    def new_number(self) -> int:
        self.account.numbers += 1
        return self.account.numbers

    def order(self, portfolios: Sequence[Portfolio], runs: int, region: int = NO_REGION) -> Batch:
        runs_a_call = min(runs, self.model.block_runs)
        if self.width:
            runs_a_call = min(runs_a_call, math.ceil(runs * len(portfolios) / (CALLS_A_CORE * self.width)))
        batch = Batch(self.new_number(), runs, runs_a_call, [each.to_json() for each in portfolios], region)
        self.account.ordered += runs * (len(portfolios) + (self.benchmark is not None))
        self.hand_over(batch)
        return batch

    def hand_over(self, batch: Batch) -> None:
        """Sends a batch to the lab: a new one, or one that an earlier sitting left running."""
        self.uncollected += batch.runs * len(batch.portfolios)
        for portfolio in filter(None, [self.benchmark, *batch.listed()]):
            self.lab.order(self._calls(batch, portfolio))
        self.lab.keep_busy()

    def collect(self, batch: Batch) -> list[Trial]:
        """Raises Halt if a portfolio fails and the run is to stop."""
        if self.failure:
            return []  # how much else has been run by now depends on the workers
        benchmark = self._benchmark_in(batch)
        returns = []
        for portfolio in batch.listed():
            returns.append(self.lab.collect(self._calls(batch, portfolio)))
            if returns[-1].error and self._stops_the_run(portfolio):
                self.failure = returns[-1].error
                self._noted(replace(batch, portfolios=batch.portfolios[: len(returns)]), returns, benchmark)
                raise Halt
        self.uncollected -= batch.runs * len(batch.portfolios)
        self.account.repeated += sum(each.repeated for each in returns)
        self.account.collected.append(batch)
        trials = self._noted(batch, returns, benchmark)
        if len(self.notebook.failed) == len(self.notebook.portfolios) >= MOST_FAILURES_IN_A_ROW:
            raise SimulatorError(f"all of the first {len(self.notebook.failed)} candidates failed; {trials[0].error}")
        return trials

    def snapshot(self) -> Account:
        return replace(self.account, collected=list(self.account.collected))

    def restore(self, account: Account) -> None:
        """Fills the notebook again from the ledger."""
        self.account = replace(account, collected=list(account.collected))
        for batch in account.collected:
            returns = [self._recalled(self._calls(batch, portfolio)) for portfolio in batch.listed()]
            self._noted(batch, returns, self._benchmark_in(batch))
        self.account.repeated = account.repeated  # which has any tests of seeds already

    def share(self, fraction: float) -> "Share":
        """Sets aside so much of the replications and of the time that are left."""
        began = self.account.ordered
        return Share(self, began, began + math.ceil(fraction * self.left), fraction)

    def _recalled(self, calls: list[Call]) -> Returned:
        """Gives what the ledger holds of these calls. Only if all of it was lost are they run again."""
        return self.lab.collect(calls) if not self.lab.ledger.replies else self.lab.returned(calls)

    def _calls(self, batch: Batch, portfolio: Portfolio) -> list[Call]:
        holdings = self.model.holdings_of(self.problem, portfolio)
        firsts = range(0, batch.runs, batch.runs_a_call)
        seeds = (call_seed(self.problem.search.seed, "block", batch.block, first) for first in firsts)
        sizes = (min(batch.runs_a_call, batch.runs - first) for first in firsts)
        return [Call(holdings, seed, runs) for seed, runs in zip(seeds, sizes, strict=True)]

    def _benchmark_in(self, batch: Batch) -> Returned | None:
        if self.benchmark is None:
            return None
        returned = self.lab.collect(self._calls(batch, self.benchmark))
        if returned.error and not self.lab.is_closed:
            raise SimulatorError(f"[model] benchmark: {returned.error}")
        return returned

    def _stops_the_run(self, portfolio: Portfolio) -> bool:
        """A simulator need not cope with a what-if's portfolio, which breaks the rules as they are."""
        return not (self.lab.policy.skips or self.lab.is_closed or broken_rules(self.problem, portfolio))

    def _without_bad_seeds(self, batch: Batch, returns: list[Returned]) -> list[Returned]:
        """Rivals share their seeds. If all fail on one, and so does a portfolio unlike them, the seed is to blame."""
        portfolios = batch.listed()
        calls = [self._calls(batch, portfolio) for portfolio in portfolios]
        is_bad = [all(map(self.lab.has_failed, same_seed)) for same_seed in zip(*calls, strict=True)]
        is_good = [not bad for bad in is_bad]
        kept = [self.lab.returned(list(compress(own, is_good))) for own in calls]
        have_run = any(each.runs for each in kept) or any(map(self.notebook.runs_of, portfolios))
        if not (any(is_bad) and have_run):
            return returns
        if (stranger := self._least_like(portfolios)) is not None:
            call = self._calls(batch, stranger)[is_bad.index(True)]
            test = self.lab.collect([call])
            self.account.repeated += call.runs + test.repeated
            if not test.error:
                return returns
        self.bad_seeds.append(returns[0].error)
        return kept

    def _least_like(self, portfolios: list[Portfolio]) -> Portfolio | None:
        """Gives the portfolio with good runs that has the fewest of the items which all of these hold, if any do."""
        shared = reduce(np.intersect1d, [each.items for each in portfolios])
        sound = [each for each in self.notebook.portfolios if not self.notebook.has_failed(each)]
        overlaps = [int(np.isin(each.items, shared).sum()) for each in sound]
        fewest = min(overlaps, default=len(shared))
        return sound[overlaps.index(fewest)] if fewest < len(shared) else None

    def _noted(self, batch: Batch, returns: list[Returned], benchmark: Returned | None) -> list[Trial]:
        if benchmark is None and self.lab.policy.skips and len(returns) > 1 and all(each.error for each in returns):
            returns = self._without_bad_seeds(batch, returns)
        trials = []
        for portfolio, returned in zip(batch.listed(), returns, strict=True):
            runs = returned.runs if benchmark is None else min(returned.runs, benchmark.runs)
            if returned.error:
                trials.append(Trial(portfolio, batch.block, 0, {}, batch.region, returned.error))
            elif runs:
                of_benchmark = {} if benchmark is None else _first(benchmark.outputs, runs)
                outputs = _first(returned.outputs, runs)
                trials.append(Trial(portfolio, batch.block, runs, outputs, batch.region, "", of_benchmark))
        for trial in trials:
            self.notebook.add(trial)
        return trials


def _first(outputs: Outputs, runs: int) -> Outputs:
    return {name: values[:runs] for name, values in outputs.items()}


class Share:
    """An `Allowance`: from one reading of the desk's ordered replications to another, and a part of the time left."""

    def __init__(self, desk: LabDesk, began: int, end: int, time_fraction: float) -> None:
        self.desk = desk
        self.began = began
        self.end = end
        overall = desk.lab.deadline
        self.deadline = Deadline(time_fraction * overall.seconds_left) if overall.is_set else overall

    @property
    def left(self) -> int:
        left = max(min(self.end - self.desk.account.ordered, self.desk.left), 0)
        if not self.deadline.is_set:
            return left
        in_time = CAUTION * self.desk.lab.pace.runs_a_second * self.deadline.seconds_left - self.desk.uncollected
        return int(min(left, max(in_time, 0)))

    @property
    def total(self) -> int:
        if not self.deadline.is_set:
            return self.end - self.began
        return self.desk.account.ordered - self.began + self.left
