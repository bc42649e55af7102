"""The two methods for a portfolio simulator, as the registry knows them. `studies/simulated` runs them."""

from typing import ClassVar

from distsim.search.strategy import Method


class Surrogate(Method):
    name = "surrogate"
    keys = ("replications", "starts", "width", "iterations")
    is_screened: ClassVar[bool] = True


class UnscreenedVns(Surrogate):
    """The same search, whose neighbours are drawn at random."""

    name = "vns"
    is_screened = False
