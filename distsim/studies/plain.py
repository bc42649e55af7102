"""Portfolios and refusals as JSON values, for a journal. Floats come back from JSON to the last bit."""

from typing import Any

from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio

Plain = dict[str, Any]


plain_portfolio = Portfolio.to_json
portfolio_from = Portfolio.from_json


def plain_refusal(error: InfeasibleError) -> Plain:
    return {"reason": error.reason, "proved": error.proved}


def is_refusal(plain: Plain) -> bool:
    return "reason" in plain
