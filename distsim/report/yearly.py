"""A portfolio's figures for a year, which pays a trading cost once however short the horizon is."""

from typing import Any

from distsim.measures import MEAN, SHARPE
from distsim.records import ScoredPortfolio
from distsim.report.figures import SD, figure, held_out, yearly
from distsim.report.numbers import Number
from distsim.report.wording import Wording


def for_a_year(run: Wording, name: str, portfolio: ScoredPortfolio) -> Number:
    """Gives a fitted figure for a year, or None if it has no such form."""
    cost = figure(portfolio, "trading_cost")
    return _paying_once(run, name, figure(portfolio, name), figure(portfolio, SD), cost)


def held_out_for_a_year(run: Wording, name: str, validation: dict[str, Any], portfolio: ScoredPortfolio) -> Number:
    """Gives a held-out figure for a year. Older results lack the folds' cost, for which the portfolio's stands in."""
    cost = validation.get("trading_cost", figure(portfolio, "trading_cost"))
    return _paying_once(run, name, held_out(validation, name), held_out(validation, SD), cost)


def _paying_once(run: Wording, name: str, value: Number, sd: Number, cost: Number) -> Number:
    if value is None:
        return None
    refund = (cost or 0.0) * run.excess_cost_share
    if name == MEAN:
        value += refund
    elif name == SHARPE and sd:
        value += refund / sd
    return yearly(name, value, run.per_year)
