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
    """Draws what projects cost above their means, as resources × projects × runs, with the values' own events."""
    costs = problem.funding.costs
    seed = problem.search.seed
    draw = costs.sampler(projects)
    size = problem.model.block_runs if costs.has_steps else Model.block_runs
    for block, wanted in blocks(size, start, stop):
        scores_rng = generator(seed, f"{purpose} costs", block)
        events_rng = generator(seed, purpose, block)
        yield draw(scores_rng, events_rng, wanted.stop)[:, :, wanted]


def draw_spending(
    problem: Problem, portfolios: Sequence[Portfolio], purpose: str, start: int, stop: int
) -> SpendingDraws:
    exposure = _Exposure(problem, portfolios)
    room = MOST_SAMPLED // (len(portfolios) * len(exposure.uncertain)) if purpose == "report" else 0
    parts = []
    for overruns in overrun_blocks(problem, exposure.projects, purpose, start, stop):
        parts.append(exposure.spending(overruns, sampled_runs=room))
        room = max(room - overruns.shape[2], 0)
    return SpendingDraws.joined(parts)


class _Exposure:
    """How the spending of some portfolios follows from their projects' overruns."""

    def __init__(self, problem: Problem, portfolios: Sequence[Portfolio]) -> None:
        funding = problem.funding
        self.funding = funding
        self.uncertain = np.flatnonzero(funding.is_uncertain)
        held = [funding.origins[each.items] for each in portfolios]
        self.projects = np.unique(np.concatenate([[0], *held]).astype(np.int64))  # never empty
        self.shares = np.zeros((len(portfolios), len(self.uncertain), len(self.projects)))
        self.mean_excess = np.zeros((len(portfolios), len(funding)))  # expected spending less the limit
        self.tolerances = np.zeros((len(portfolios), len(funding)))
        for row, portfolio in enumerate(portfolios):
            spending = funding.spending(portfolio.items, portfolio.starts)
            places = np.searchsorted(self.projects, held[row])
            self.shares[row][:, places] = spending.shares[self.uncertain] * portfolio.weights
            self.mean_excess[row] = spending.expected @ portfolio.weights - funding.limits
            self.tolerances[row] = problem.precision * np.abs(spending.expected).sum(axis=1)
        self.holds_for_sure = (self.mean_excess <= self.tolerances) & ~funding.is_uncertain
        self.keeps_certain_budgets = (self.holds_for_sure | funding.is_uncertain).all(axis=1, keepdims=True)

    def spending(self, overruns: Floats, sampled_runs: int) -> SpendingDraws:
        uncertain = self.uncertain
        excess = self._above_mean(overruns)
        sample = excess[:, :, :sampled_runs].astype(np.float32)
        excess += self.mean_excess[:, uncertain, None]
        holds = excess <= self.tolerances[:, uncertain, None]
        hits = overruns.shape[2] * self.holds_for_sure
        hits[:, uncertain] = holds.sum(axis=2)
        is_within = np.asarray(holds.all(axis=1) & self.keeps_certain_budgets)
        penalties = self.funding.prices[uncertain] @ np.maximum(excess, 0.0)
        return SpendingDraws(is_within, penalties, hits, sample)

    def _above_mean(self, overruns: Floats) -> Floats:
        """Gives the spending above its mean, as portfolios × uncertain budgets × runs."""
        portfolios, budgets, projects = self.shares.shape
        runs = overruns.shape[2]
        resources = self.funding.resources[self.uncertain]
        above = np.empty((portfolios, budgets, runs))
        for resource in np.unique(resources):
            is_own = resources == resource
            shares = self.shares[:, is_own].reshape(-1, projects)
            above[:, is_own] = (shares @ overruns[resource]).reshape(portfolios, -1, runs)
        return above
