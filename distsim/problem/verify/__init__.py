"""The check that every returned portfolio passes. It shares no code with any search."""

from distsim.problem.verify.limits import broken_limits
from distsim.problem.verify.rules import broken_by_holdings, broken_rules

__all__ = ["broken_by_holdings", "broken_limits", "broken_rules"]
