"""What a backtest found, as plain data, and the figures of a series of returns."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from distsim.core.arrays import Floats
from distsim.records import FORMAT


class Holding(NamedTuple):
    """One portfolio, from its purchase to the next."""

    turnover: float
    cost: float
    returns: Floats  # the first is net of the cost
    drifted: Floats  # its weights at the end
    wealth: float | None = None  # at the end, where orders are placed


@dataclass
class BacktestRecord:
    """`returns` holds the net return of each period held, and `periods` names them."""

    status: str  # "finished" or "interrupted"
    seed: int
    window: int
    every: int
    # row, period, holdings, turnover, trading_cost, promised_mean, promised_sd, realised_sd, shrinkage
    rebalances: list[dict[str, Any]] = field(default_factory=list)
    returns: list[float] = field(default_factory=list)
    periods: list[str] = field(default_factory=list)
    equal_weights: list[float] = field(default_factory=list)  # returns, rebalanced on the same rows at the same costs
    benchmark: list[float] | None = None
    summary: dict[str, dict[str, float]] = field(default_factory=dict)  # of "portfolio", "equal_weights", "benchmark"
    periods_per_year: float | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    fingerprint: dict[str, str] = field(default_factory=dict)
    counts: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    command: str = "backtest"

    @property
    def series(self) -> dict[str, list[float]]:
        every = {"portfolio": self.returns, "equal_weights": self.equal_weights, "benchmark": self.benchmark}
        return {name: returns for name, returns in every.items() if returns is not None}

    def to_json(self) -> dict[str, Any]:
        parts = {part.name: getattr(self, part.name) for part in fields(BacktestRecord)}
        return {"format": FORMAT, "command": self.command} | parts

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{part.name: data[part.name] for part in fields(BacktestRecord) if part.name in data})


def held_through(
    weights: Floats, returns: Floats, cash: float = 0.0, borrow_costs: Floats | None = None
) -> tuple[Floats, Floats]:
    """Gives a portfolio's return in each period without trading, and the weights to which it has then drifted.

    Cash earns nothing. Borrowing is paid from outside, as a trading cost is. Short positions can lose all, but no more.
    """
    values = np.vstack([weights, weights * np.cumprod(1 + returns, axis=0)])
    totals = values.sum(axis=1) + cash
    is_solvent = np.logical_and.accumulate(totals > 0)
    totals *= is_solvent
    earned = np.divide(totals[1:], totals[:-1], out=np.ones(len(returns)), where=is_solvent[:-1]) - 1
    if borrow_costs is not None:
        owed = np.maximum(-values[:-1], 0.0) @ borrow_costs
        earned -= np.divide(owed, totals[:-1], out=np.zeros(len(returns)), where=is_solvent[1:])
    return earned, values[-1] * is_solvent[-1] / (totals[-1] or 1.0)


def growth(returns: Any) -> Floats:
    """Gives what one unit has grown to at the end of each period."""
    return np.cumprod(1 + np.asarray(returns, dtype=float))


def drawdowns(returns: Any) -> Floats:
    """Gives how far below its highest so far the value stands, as a negative share."""
    values = growth(returns)
    return values / np.maximum.accumulate(np.maximum(values, 1.0)) - 1


def sample_sd(returns: Any) -> float | None:
    return float(np.std(returns, ddof=1)) if len(returns) > 1 else None


def summary_of(
    record: BacktestRecord, own: list[Holding], equal: list[Holding], risk_free: float, was_invested: bool
) -> dict[str, dict[str, float]]:
    """Gives the figures of each series. A first purchase from cash does not count toward the average turnover."""
    summary = {name: _figures(each, record.benchmark, risk_free) for name, each in record.series.items()}
    for name, track in (("portfolio", own), ("equal_weights", equal)):
        if rebalancings := track if was_invested else track[1:]:
            summary[name]["turnover"] = float(np.mean([each.turnover for each in rebalancings]))
        summary[name]["trading_cost"] = sum(each.cost for each in track)
    promises = [[each["promised_mean"], each["promised_sd"] ** 2] for each in record.rebalances]
    mean, variance = np.average(promises, axis=0, weights=[len(each.returns) for each in own]).tolist()
    summary["portfolio"] |= {"promised_mean": mean, "promised_sd": variance**0.5}
    return summary


def _figures(returns: list[float], benchmark: list[float] | None, risk_free: float) -> dict[str, float]:
    """Gives the figures of a series. All but the total return and the drawdown are for one period."""
    mean = float(np.mean(returns))
    sd = sample_sd(returns)
    figures = {
        "total_return": float(growth(returns)[-1] - 1),
        "mean": mean,
        "sd": sd,
        "sharpe": (mean - risk_free) / sd if sd else None,
        "max_drawdown": float(drawdowns(returns).min()),
    }
    if benchmark is not None and benchmark is not returns:
        figures["tracking_error"] = sample_sd(np.subtract(returns, benchmark))
    return {name: value for name, value in figures.items() if value is not None and math.isfinite(value)}
