"""Walking forward through a history: choose on a window, hold, and choose again."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from distsim.analysis.track_record import BacktestRecord, Holding, held_through, sample_sd, summary_of
from distsim.core.arrays import Floats
from distsim.engine.deadline import Deadline
from distsim.engine.runtime import Runtime
from distsim.errors import InputError, listing
from distsim.measures import TRACKING_ERROR
from distsim.models.history import History
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.search.strategy import Job
from distsim.storage.fingerprint import fingerprint
from distsim.storage.identity import identity_of
from distsim.storage.journal import Journal, Key
from distsim.storage.owners import BACKTEST, ManyRuns
from distsim.storage.provenance import settings_of, versions
from distsim.studies.backtest.benchmark import benchmark_returns, benchmark_warnings
from distsim.studies.backtest.windows import Walk, choose_at, orders_at
from distsim.studies.study import Sitting, Stage, Step, Study, Task

REBALANCINGS_PER_WINDOW = 12  # by default a choice is held for a twelfth of its window


class Backtest(Study[BacktestRecord]):
    """A time limit is each window's own."""

    def __init__(self, problem: Problem, window: int | None, every: int | None) -> None:
        self.began = time.perf_counter()
        self.problem = problem
        self.model = _history_of(problem)
        recorded, self.notes = self.model.with_gaps()
        count = len(recorded.values)
        window = _count("window", count // 2 if window is None else window, 2)
        self.every = _count("every", max(window // REBALANCINGS_PER_WINDOW, 1) if every is None else every, 1)
        if window >= count:
            raise InputError(f"window = {window:,}: the history has {count:,} returns, which leaves none to hold")
        self.walk = Walk(problem, recorded, window)
        self.rows = range(window, count, self.every)
        self.values = np.nan_to_num(recorded.values)  # a holding without a price keeps its value
        self.start = problem.rebalancing or Rebalancing(*np.zeros((2, len(problem.ids))))
        self.settings = settings_of(Job(problem)) | {"window": window, "every": self.every}
        self.inputs = fingerprint(problem)
        self.resumed = 0

    @property
    def owner(self) -> ManyRuns:
        return ManyRuns(BACKTEST, seeds=[], arms={"the backtest": identity_of("backtest", self.settings, self.inputs)})

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        done = sitting.done
        self.resumed = self._finished(done)
        stage = partial(Stage, "backtesting", noun="windows", count=lambda: (self._finished(done), len(self.rows)))
        if self._is_chained:
            # Each search is spread over the workers instead.
            last = self._before_the_first
            for row in self.rows:
                yield stage([self._step(row, self._trading_at(row, last), sitting.runtime)])
                last = self._held(row, last, self._chosen(row, done))
            return
        waiting = [row for row in self.rows if self._key(row) not in done]
        yield stage([self._step(row) for row in waiting[:1]])  # here, so that the kernels are compiled once
        yield stage(tasks=[Task(self._key(row), partial(_choose_alone, row), self.walk) for row in waiting])

    def conclude(self, sitting: Sitting, is_interrupted: bool) -> BacktestRecord:
        rows = list(takewhile(lambda row: self._key(row) in sitting.done, self.rows))
        if not rows:
            raise KeyboardInterrupt from None
        record = self._record(rows, sitting.done, "interrupted" if is_interrupted else "finished")
        if is_interrupted:
            record.notes.append(f"interrupted after {len(rows):,} of {len(self.rows):,} rebalancings")
        record.counts = {"rebalances": len(rows), "resumed_rebalances": self.resumed, **sitting.runtime.usage()}
        record.seconds = {"total": time.perf_counter() - self.began}
        return record

    @property
    def _is_chained(self) -> bool:
        """Whether a choice depends on what is held. A cost does not change a variance."""
        minds_cost = self.start.costs.any() and set(self.problem.goal.measures) - {"variance", TRACKING_ERROR}
        return bool(minds_cost or self.start.stated_limits or self.start.orders)

    def _key(self, row: int) -> Key:
        """A journal that took holidays for gaps chose among other assets, on other dates, so its steps do not count."""
        return (row, "across holidays") if self.walk.recorded.has_holidays else (row,)

    def _finished(self, done: Journal) -> int:
        return sum(self._key(row) in done for row in self.rows)

    def _step(self, row: int, trades: Rebalancing | None = None, runtime: Runtime | None = None) -> Step:
        return Step(self._key(row), lambda _: choose_at(self.walk, row, trades, runtime))

    @property
    def _before_the_first(self) -> Holding:
        return Holding(0.0, 0.0, np.zeros(0), self.start.current, self.start.wealth)

    def _trading_at(self, row: int, last: Holding) -> Rebalancing:
        """A holding that lacks the window's dates has become cash, at its last price."""
        orders = self.start.orders and orders_at(self.start.orders, self.values[row:], last.wealth)
        return replace(self.start, current=last.drifted * self.walk.available(row), wealth=None, orders=orders)

    def _chosen(self, row: int, done: Journal) -> Floats:
        holdings = done[self._key(row)]["holdings"]
        return np.array([holdings.get(name, 0.0) for name in self.problem.ids])

    def _equal(self, row: int) -> Floats:
        allowed = self.walk.available(row) & ~self.problem.constraints.exclude
        return allowed / allowed.sum()

    def _held(self, row: int, last: Holding, weights: Floats, are_orders: bool = True) -> Holding:
        """Orders are paid for out of the money. Otherwise the weights sum to 1, and the cost comes from outside."""
        trades = self._trading_at(row, last)
        portfolio = Portfolio.of(np.arange(len(weights)), weights)
        cost = trades.cost(portfolio)
        shorts = self.problem.constraints.shorts
        later = self.values[row : row + self.every, : len(weights)]
        borrow_costs = shorts.borrow_costs if shorts else None
        if trades.orders and are_orders:
            returns, drifted = held_through(weights, later, 1 - weights.sum() - cost, borrow_costs)
            returns[0] = (1 + returns[0]) * (1 - cost) - 1
        else:
            returns, drifted = held_through(weights, later, borrow_costs=borrow_costs)
            returns[0] -= cost
        growth = 1 + (float(weights @ (np.prod(1 + later, axis=0) - 1)) - cost)
        if trades.orders and are_orders and borrow_costs is not None and borrow_costs.any():
            net_growth = float(np.prod(1 + returns))  # the account's cash has paid for the borrowing
            drifted = drifted * growth / (net_growth or 1.0)
            growth = net_growth
        wealth = trades.orders.wealth * growth if trades.orders else None
        return Holding(trades.turnover(portfolio), cost, returns, drifted, wealth)

    def _track(self, rows: list[int], choices: list[Floats], are_orders: bool = True) -> list[Holding]:
        holdings = [self._before_the_first]
        for row, weights in zip(rows, choices, strict=True):
            holdings.append(self._held(row, holdings[-1], weights, are_orders))
        return holdings[1:]

    def _record(self, rows: list[int], done: Journal, status: str) -> BacktestRecord:
        own = self._track(rows, [self._chosen(row, done) for row in rows])
        equal = self._track(rows, [self._equal(row) for row in rows], are_orders=False)
        record = BacktestRecord(status, self.problem.search.seed, self.walk.window, self.every)
        record.returns = np.concatenate([each.returns for each in own]).tolist()
        record.equal_weights = np.concatenate([each.returns for each in equal]).tolist()
        held = slice(rows[0], rows[0] + len(record.returns))
        record.periods = self.walk.recorded.periods[held]
        index = benchmark_returns(self.model, self.walk.recorded, held)
        record.benchmark = None if index is None else index.tolist()
        record.rebalances = [
            self._rebalance(row, done[self._key(row)], each) for row, each in zip(rows, own, strict=True)
        ]
        risk_free = self.problem.goal.risk_free or 0.0
        record.summary = summary_of(record, own, equal, risk_free, bool(self.start.current.any()))
        record.periods_per_year = self.walk.recorded.per_year
        record.settings = self.settings
        record.versions = dict(versions())
        record.fingerprint = dict(self.inputs)
        record.warnings = list(dict.fromkeys(self._warnings(rows, own, done)))
        return record

    def _rebalance(self, row: int, answer: dict[str, Any], holding: Holding) -> dict[str, Any]:
        return {
            "row": row,
            "period": self.walk.recorded.periods[row],
            "holdings": answer["holdings"],
            **{key: answer[key] for key in ("shares", "cash") if key in answer},
            "turnover": holding.turnover,
            "trading_cost": holding.cost,
            "realised_sd": sample_sd(holding.returns),
            **{key: answer[key] for key in ("promised_mean", "promised_sd", "shrinkage")},
        }

    def _warnings(self, rows: list[int], own: list[Holding], done: Journal) -> Iterator[str]:
        answers = [done[self._key(row)] for row in rows]
        recorded = self.walk.recorded
        yield from self.notes.warnings
        yield from (line for line in self.problem.notes.warnings if line not in self.model.notes.warnings)
        yield from (*answers[0]["warnings"], *done.warnings)
        causes = {
            "missed": "{} could not be met, so the portfolio came as near as possible",
            "lifted": "the rules could not be restored within {}, which was set aside",
        }
        for kind, cause in causes.items():
            for keys, count in Counter(answer[kind] for answer in answers if answer[kind]).items():
                yield f"at {count:,} of the {len(rows):,} rebalancings {cause.format(keys)}"
        befores = [self.start.current, *(each.drifted for each in own[:-1])]
        ended = [
            f"{self.problem.ids[item]} (before {recorded.periods[row]})"
            for row, before in zip(rows, befores, strict=True)
            for item in np.flatnonzero(before * ~self.walk.available(row))
        ]
        if ended:
            yield f"holdings that lacked dates became cash at their last price, which may flatter: {listing(ended)}"
        yield from benchmark_warnings(self.model, recorded)


def _choose_alone(row: int, walk: Walk, _: Deadline) -> dict[str, Any]:
    return choose_at(walk, row)


def _history_of(problem: Problem) -> History:
    model = problem.model
    if not isinstance(model, History):
        raise InputError(f"a backtest needs a model of kind 'history', not '{model.kind}'")
    if model.is_edited:
        raise InputError("a backtest estimates anew in each window, so it cannot use means or risks of your own")
    if problem.rules.allocation != "weights":
        raise InputError(f"a backtest is for weights, not for allocation = '{problem.rules.allocation}'")
    return model


def _count(key: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{key} = {value!r}: supply a number of returns, from {least}")
    return int(value)
