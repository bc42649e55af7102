"""Walking forward through a history: choose on a window, hold, and choose again."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from distsim.analysis.track_record import BacktestRecord, Holding, held_through, sample_sd, summary_of
from distsim.core.arrays import Floats
from distsim.core.compiled import announcing_compilation
from distsim.engine.progress import COMPILING, Listener, Progress
from distsim.engine.runtime import Runtime
from distsim.engine.threads import one_thread
from distsim.errors import InputError, listing
from distsim.measures import TRACKING_ERROR
from distsim.models.history import History
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.search.strategy import Job
from distsim.storage.fingerprint import fingerprint
from distsim.storage.folder import BACKTEST
from distsim.storage.identity import identity_of
from distsim.storage.journal import Journal
from distsim.storage.provenance import settings_of, versions
from distsim.studies.backtest.windows import Walk, choose_at
from distsim.studies.solve import is_interruption


class Backtest:
    def __init__(self, problem: Problem, window: int | None, every: int | None, out: Path | None) -> None:
        self.began, self.problem, self.model = time.perf_counter(), problem, _history_of(problem)
        recorded, self.notes = self.model.with_gaps()
        count = len(recorded.values)
        window = _count("window", count // 2 if window is None else window, 2)
        self.every = _count("every", max(window // 12, 1) if every is None else every, 1)
        if window >= count:
            raise InputError(f"window = {window:,}: the history has {count:,} returns, which leaves none to hold")
        self.walk, self.rows = Walk(problem, recorded, window), range(window, count, self.every)
        self.values = np.nan_to_num(recorded.values)  # a holding without a price keeps its value
        self.start = problem.rebalancing or Rebalancing(*np.zeros((2, len(problem.ids))))
        self.settings = settings_of(Job(problem)) | {"window": window, "every": self.every}
        self.inputs = fingerprint(problem)
        identity = identity_of("backtest", self.settings, self.inputs)
        self.journal = Journal(out, {"seeds": [], "arms": {"the backtest": identity}}, BACKTEST)

    def run(self, runtime: Runtime, tell: Listener) -> BacktestRecord:
        resumed, status = len(self.journal.done), "finished"
        with one_thread(), announcing_compilation(lambda: tell(COMPILING)):
            try:
                for row, answer in self._in_order(runtime) if self._is_chained else self._in_parallel(runtime):
                    self.journal.add((row,), answer)
                    seconds = time.perf_counter() - self.began
                    tell(Progress("backtesting", "", len(self.journal.done), seconds, total=len(self.rows)))
            except BaseException as error:
                if not is_interruption(error) or (self.rows[0],) not in self.journal.done:
                    raise
                status = "interrupted"
        record = self._record(status)
        record.counts = {"rebalances": len(record.rebalances), "resumed_rebalances": resumed, **runtime.usage()}
        record.seconds = {"total": time.perf_counter() - self.began}
        return record

    @property
    def _is_chained(self) -> bool:
        """Whether a choice depends on what is held. A cost does not change a variance."""
        minds_cost = self.start.costs.any() and set(self.problem.goal.measures) - {"variance", TRACKING_ERROR}
        return bool(minds_cost or self.start.stated_limits)

    def _in_parallel(self, runtime: Runtime) -> Iterator[tuple[int, dict[str, Any]]]:
        """The first runs here, so that the kernels are compiled once."""
        waiting = [row for row in self.rows if (row,) not in self.journal.done]
        for row in waiting[:1]:
            yield row, choose_at(self.walk, row)
        for at, answer in runtime.as_finished(choose_at, [(self.walk, row) for row in waiting[1:]]):
            if isinstance(answer, Exception):
                raise answer
            yield waiting[1 + at], answer

    def _in_order(self, runtime: Runtime) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each search is spread over the workers instead."""
        weights = self.start.current
        for row in self.rows:
            if (row,) not in self.journal.done:
                yield row, choose_at(self.walk, row, self._trading_at(row, weights), runtime)
            weights = self._held(row, weights, self._chosen(row)).drifted

    def _trading_at(self, row: int, weights: Floats) -> Rebalancing:
        """A holding that lacks the window's dates has become cash, at its last price."""
        return replace(self.start, current=weights * self.walk.available(row), wealth=None)

    def _chosen(self, row: int) -> Floats:
        holdings = self.journal.done[row,]["holdings"]
        return np.array([holdings.get(name, 0.0) for name in self.problem.ids])

    def _equal(self, row: int) -> Floats:
        allowed = self.walk.available(row) & ~self.problem.constraints.exclude
        return allowed / allowed.sum()

    def _held(self, row: int, before: Floats, weights: Floats) -> Holding:
        trades, portfolio = self._trading_at(row, before), Portfolio.of(np.arange(len(weights)), weights)
        returns, drifted = held_through(weights, self.values[row : row + self.every, : len(weights)])
        returns[0] -= (cost := trades.cost(portfolio))
        return Holding(trades.turnover(portfolio), cost, returns, drifted)

    def _track(self, rows: list[int], choices: list[Floats]) -> list[Holding]:
        holdings: list[Holding] = []
        for row, weights in zip(rows, choices, strict=True):
            holdings.append(self._held(row, holdings[-1].drifted if holdings else self.start.current, weights))
        return holdings

    def _record(self, status: str) -> BacktestRecord:
        done, recorded = self.journal.done, self.walk.recorded
        rows = list(self.rows)[: next((at for at, row in enumerate(self.rows) if (row,) not in done), None)]
        own, equal = (self._track(rows, list(map(weights_at, rows))) for weights_at in (self._chosen, self._equal))
        record = BacktestRecord(status, self.problem.search.seed, self.walk.window, self.every)
        record.returns, record.equal_weights = (
            np.concatenate([each.returns for each in track]).tolist() for track in (own, equal)
        )
        held = slice(rows[0], rows[0] + len(record.returns))
        record.periods, index = recorded.periods[held], self.model.benchmark_returns(self.values[held])
        record.benchmark = None if index is None else index.tolist()
        record.rebalances = [
            {"row": row, "period": recorded.periods[row], "holdings": done[row,]["holdings"]}
            | {"turnover": each.turnover, "trading_cost": each.cost, "realised_sd": sample_sd(each.returns)}
            | {key: done[row,][key] for key in ("promised_mean", "promised_sd", "shrinkage")}
            for row, each in zip(rows, own, strict=True)
        ]
        record.summary = summary_of(
            record, own, equal, self.problem.goal.risk_free or 0.0, bool(self.start.current.any())
        )
        record.periods_per_year, record.settings = self.model.periods_per_year, self.settings
        record.versions, record.fingerprint = versions(), dict(self.inputs)
        record.warnings = list(dict.fromkeys(self._warnings(rows, own)))
        if status == "interrupted":
            record.notes.append(f"interrupted after {len(rows):,} of {len(self.rows):,} rebalancings")
        return record

    def _warnings(self, rows: list[int], own: list[Holding]) -> Iterator[str]:
        answers, recorded = [self.journal.done[row,] for row in rows], self.walk.recorded
        yield from self.notes.warnings
        yield from (line for line in self.problem.notes.warnings if line not in self.model.notes.warnings)
        yield from (*answers[0]["warnings"], *self.journal.warnings)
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
        if gaps := int(np.isnan(recorded.values[:, len(self.problem.ids) :]).sum()):
            yield f"the benchmark lacks {gaps:,} of the returns, which count as 0"


def _history_of(problem: Problem) -> History:
    if not isinstance(model := problem.model, History):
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
