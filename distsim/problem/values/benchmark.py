"""What a portfolio is to track: a portfolio of the items, or a recorded series."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, origin_of
from distsim.problem.items import Items
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.holdings_table import read_held
from distsim.problem.values.covariance import Covariance

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet")
ROUNDING = 1e-9  # weights that lack less than this of 1 leave no cash


class Benchmark(ABC):
    """In each method, `covariance` is the model's."""

    @abstractmethod
    def covariances(self, covariance: Covariance, items: Ints) -> Floats:
        """Gives the covariances of these items with the benchmark."""

    @abstractmethod
    def variance(self, covariance: Covariance) -> float: ...

    def tracking_variance(self, covariance: Covariance, portfolio: Portfolio) -> float:
        """Var(value - benchmark) = wᵀΣw - 2 wᵀ Cov(items, benchmark) + Var(benchmark)."""
        shared = float(portfolio.weights @ self.covariances(covariance, portfolio.items))
        own = covariance.variance(portfolio.items, portfolio.weights)
        return max(own - 2 * shared + self.variance(covariance), 0.0)


@dataclass(frozen=True, eq=False)
class WeightedBenchmark(Benchmark):
    portfolio: Portfolio

    @classmethod
    def read(cls, data: Any, items: Items, notes: Notes) -> "WeightedBenchmark":
        if names_a_column(data):
            raise InputError(
                f"[model] benchmark = '{data}': only a history has columns; supply a table of id and weight"
            )
        weights = read_held(data, "benchmark", items, notes).weights
        if weights.sum() < 1 - ROUNDING:
            notes.warn(
                f"{origin_of(data, 'benchmark')}: the weights sum to {weights.sum():.6g}; the rest is taken for cash"
            )
        return cls(Portfolio.of(np.arange(len(items)), weights))

    def among(self, exists: Bools) -> "WeightedBenchmark":
        """Gives the weight of the members that do not exist to those that do, in proportion, if there are any."""
        items = self.portfolio.items
        weights = self.portfolio.weights * exists[items]
        if exists[items].all() or not weights.any():
            return self
        return WeightedBenchmark(Portfolio.of(items, weights * self.portfolio.weights.sum() / weights.sum()))

    def covariances(self, covariance: Covariance, items: Ints) -> Floats:
        return covariance.block(items, self.portfolio.items) @ self.portfolio.weights

    def variance(self, covariance: Covariance) -> float:
        return covariance.variance(self.portfolio.items, self.portfolio.weights)


@dataclass(frozen=True, eq=False)
class EstimatedBenchmark(Benchmark):
    with_items: Floats
    own: float

    def covariances(self, covariance: Covariance, items: Ints) -> Floats:
        return self.with_items[items]

    def variance(self, covariance: Covariance) -> float:
        return self.own


def names_a_column(benchmark: Any) -> bool:
    """Whether the key `benchmark` names a column of a history, rather than a file or a table."""
    return isinstance(benchmark, str) and PurePath(benchmark).suffix.lower() not in TABLE_SUFFIXES
