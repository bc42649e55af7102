"""Portfolios and refusals as JSON values, for a journal. Floats come back from JSON to the last bit."""

from typing import Any

from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio

Plain = dict[str, Any]


def plain_portfolio(portfolio: Portfolio) -> Plain:
    starts = None if portfolio.starts is None else portfolio.starts.tolist()
    return {"items": portfolio.items.tolist(), "weights": portfolio.weights.tolist(), "starts": starts}


def portfolio_from(plain: Plain) -> Portfolio:
    return Portfolio.of(plain["items"], plain["weights"], plain["starts"])


def plain_refusal(error: InfeasibleError) -> Plain:
    return {"reason": error.reason, "proved": error.proved}


def is_refusal(plain: Plain) -> bool:
    return "reason" in plain
