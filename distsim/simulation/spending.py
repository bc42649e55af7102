"""Draws of what portfolios spend against each budget."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.model import Model
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.simulation.streams import blocks, generator

MOST_SAMPLED = 20_000_000  # amounts that a task keeps, for the quantiles of spending


class SpendingDraws(NamedTuple):
    is_within: Bools  # portfolios × runs: whether all budgets hold
    penalties: Floats  # portfolios × runs: the price of overruns of uncertain costs
    hits: Ints  # portfolios × budgets: the runs in which each holds
    sample: NDArray[np.float32]  # portfolios × uncertain budgets × the first runs: the spending above its mean

    @classmethod
    def joined(cls, parts: Sequence["SpendingDraws"]) -> "SpendingDraws":
        is_within, penalties, hits, sample = zip(*parts, strict=True)
        return cls(np.hstack(is_within), np.hstack(penalties), np.sum(hits, axis=0), np.concatenate(sample, axis=2))


def overrun_blocks(problem: Problem, projects: Ints, purpose: str, start: int, stop: int) -> Iterator[Floats]:
    """What projects cost above their means, as resources × projects × runs. The events are those of the values."""
    costs, seed = problem.funding.costs, problem.search.seed
    draw, size = costs.sampler(projects), problem.model.block_runs if costs.events else Model.block_runs
    for block, wanted in blocks(size, start, stop):
        streams = generator(seed, f"{purpose} costs", block), generator(seed, purpose, block)
        yield draw(*streams, wanted.stop)[:, :, wanted]


def draw_spending(
    problem: Problem, portfolios: Sequence[Portfolio], purpose: str, start: int, stop: int
) -> SpendingDraws:
    funding, uncertain = problem.funding, np.flatnonzero(problem.funding.is_uncertain)
    projects = np.unique(np.concatenate([[0], *(funding.origins[each.items] for each in portfolios)]).astype(np.int64))
    shares, (over, tolerances) = (
        np.zeros((len(portfolios), len(uncertain), len(projects))),
        np.zeros((2, len(portfolios), len(funding))),
    )
    for row, portfolio in enumerate(portfolios):
        spending = funding.spending(portfolio.items, portfolio.starts)
        places = np.searchsorted(projects, funding.origins[portfolio.items])
        shares[row][:, places] = spending.shares[uncertain] * portfolio.weights
        over[row] = spending.expected @ portfolio.weights - funding.limits
        tolerances[row] = problem.precision * np.abs(spending.expected).sum(axis=1)
    holds_for_sure, parts = (over <= tolerances) & ~funding.is_uncertain, []
    room = MOST_SAMPLED // shares[:, :, 0].size if purpose == "report" else 0
    for overruns in overrun_blocks(problem, projects, purpose, start, stop):
        deviations = np.empty((*shares.shape[:2], runs := overruns.shape[2]))
        for resource in np.unique(resources := funding.resources[uncertain]):
            own = shares[:, resources == resource]
            deviations[:, resources == resource] = (own.reshape(-1, len(projects)) @ overruns[resource]).reshape(
                len(own), -1, runs
            )
        sample, room = deviations[:, :, :room].astype(np.float32), max(room - runs, 0)
        deviations += over[:, uncertain, None]
        holds, hits = deviations <= tolerances[:, uncertain, None], runs * holds_for_sure
        hits[:, uncertain] = holds.sum(axis=2)
        is_within = holds.all(axis=1) & (holds_for_sure | funding.is_uncertain).all(axis=1, keepdims=True)
        parts.append(
            SpendingDraws(np.asarray(is_within), funding.prices[uncertain] @ np.maximum(deviations, 0.0), hits, sample)
        )
    return SpendingDraws.joined(parts)
