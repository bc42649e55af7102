"""A user's own simulator, of item values or of a whole portfolio's value."""

import copy
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import DistsimError, InputError
from distsim.files.tables import Notes, TableLike
from distsim.models.moments import Moments
from distsim.problem.items import Items
from distsim.problem.model import Model, Sampler, Spread, number_key
from distsim.problem.values.covariance import DenseCovariance, FactorCovariance

SLOW = 2e-4  # seconds a replication, from which spreading the blocks as small tasks pays


class SimulatorError(DistsimError):
    """The user's simulator raised, or returned something other than finite values of the right shape."""

    exit_status = 2


class UserModel(Model):
    """What both kinds share. A pilot run estimates the means and covariance, which only steer the search."""

    exact_moments = False

    def _begin(
        self, simulate: Any, ids: Sequence[str] | int | None, items: TableLike | None, runs: Any, block: Any
    ) -> None:
        if not callable(simulate):
            raise InputError(f"simulate must be a function, not a {type(simulate).__name__}")
        if (ids is None) == (items is None):
            raise InputError("give the simulator's items in its own order, either as `ids` or as an `items` table")
        self.notes = Notes()
        self.simulate = simulate
        self.items = _listed(ids) if items is None else Items.read(items, self.notes)
        self.pilot_runs = int(number_key("pilot_runs", runs, 100, 1_000_000))
        self.block_runs = int(number_key("block_runs", block, 1, 100_000))
        self.mean = np.zeros(len(self.items))
        self.covariance = FactorCovariance.independent(np.ones(len(self.items)))
        # A first call shows a faulty simulator at once. Its time decides where work runs, never what it gives.
        began = time.perf_counter()
        self.sampler(np.zeros(1, dtype=np.int64))(np.random.default_rng(0), self.block_runs)
        self._seconds_a_run = (time.perf_counter() - began) / self.block_runs

    @property
    def is_slow(self) -> bool:  # type: ignore[override]
        return self._seconds_a_run > SLOW

    def prepare(self, seed: int, spread: Spread) -> Model:
        blocks = np.arange(-(-self.pilot_runs // self.block_runs))
        shares = np.array_split(blocks, min(len(blocks), 128 if self.is_slow else 2))
        ready = copy.copy(self)
        ready.pilot = np.concatenate(spread(partial(_pilot_blocks, self, seed), shares))
        if not self.exact_moments:
            ready.mean = ready.pilot.mean(axis=0)
            loadings = (ready.pilot - ready.mean).T / np.sqrt(len(ready.pilot) - 1)
            is_narrow = len(self.items) <= len(ready.pilot)
            ready.covariance = DenseCovariance(loadings @ loadings.T) if is_narrow else FactorCovariance(loadings)
        return ready

    def _call(self, shape: tuple[int, ...], *arguments: Any) -> Floats:
        name = getattr(self.simulate, "__name__", "simulate")
        about = f" for the holdings {arguments[0]}" if len(arguments) == 3 else ""
        try:
            answer = self.simulate(*arguments)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
            raise SimulatorError(f"the simulator {name} raised {cause}{about}") from error
        try:
            values = np.array(answer, dtype=float)
        except (TypeError, ValueError):
            raise SimulatorError(
                f"the simulator {name} returned a {type(answer).__name__}, not numbers{about}"
            ) from None
        if values.shape != shape:
            wanted = (
                "one row for each run and one column for each item" if len(shape) == 2 else "one value for each run"
            )
            raise SimulatorError(f"the simulator {name} returned the shape {values.shape}, not {shape}: {wanted}")
        faults = np.argwhere(~np.isfinite(values))
        if len(faults):
            about = about or f" for the item '{self.items.ids[faults[0][1]]}'"
            raise SimulatorError(
                f"the simulator {name} returned {values[tuple(faults[0])]}{about}; NaN and infinity are not values"
            )
        return values


def _listed(ids: Any) -> Items:
    """Going through a table would give its column names."""
    is_file = isinstance(ids, PurePath) or (isinstance(ids, str) and "." in ids)
    if is_file or hasattr(ids, "columns") or (isinstance(ids, Mapping) and "id" in ids):
        raise InputError("ids: this is a table, not a list of ids; give it as items=...")
    return Items.numbered(int(ids)) if isinstance(ids, int | np.integer) else Items(list(ids))


class Simulator(UserModel):
    """`simulate(rng, runs)` returns item values as runs × items, drawing all its randomness from `rng`.

    If `mean` and `covariance` are known, give both: they are then reported as exact.
    """

    kind = "simulator"

    def __init__(
        self,
        simulate: Callable[[np.random.Generator, int], Any],
        ids: Sequence[str] | int | None = None,
        *,
        items: TableLike | None = None,
        mean: Any = None,
        covariance: TableLike | None = None,
        pilot_runs: int = 2_000,
        block_runs: int = 25,
    ) -> None:
        self._begin(simulate, ids, items, pilot_runs, block_runs)
        if (mean is None) != (covariance is None):
            raise InputError("give the simulator both its mean and its covariance, or neither")
        if mean is not None:
            known = Moments(mean, covariance, ids=self.items.ids)
            self.mean = known.mean
            self.covariance = known.covariance
            self.exact_moments = True

    def sampler(self, items: Ints) -> Sampler:
        return lambda rng, runs: self._call((runs, len(self.items)), rng, runs)[:, items]


class PortfolioSimulator(UserModel):
    """`simulate(holdings, rng, runs)` returns one value a run, for weights by id. It need not be linear."""

    kind = "portfolio simulator"
    valuation = "portfolio"

    def __init__(
        self,
        simulate: Callable[[dict[str, float], np.random.Generator, int], Any],
        ids: Sequence[str] | int | None = None,
        *,
        items: TableLike | None = None,
        pilot_runs: int = 200,
        block_runs: int = 25,
    ) -> None:
        self._begin(simulate, ids, items, pilot_runs, block_runs)

    def sampler(self, items: Ints) -> Sampler:
        """Each item as a portfolio of its own."""
        draw = self.portfolio_sampler(items, np.eye(len(items)))
        return lambda rng, runs: draw(rng, runs).T

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        ids = self.items.ids
        portfolios = [{ids[items[at]]: float(row[at]) for at in np.flatnonzero(row)} for row in weights]

        def draw(rng: np.random.Generator, runs: int) -> Floats:
            start = rng.bit_generator.state
            values = np.empty((len(portfolios), runs))
            for row, holdings in zip(values, portfolios, strict=True):
                rng.bit_generator.state = start  # every portfolio meets the same random numbers
                row[:] = self._call((runs,), dict(holdings), rng, runs)
            return values

        return draw


def _pilot_blocks(model: Model, seed: int, blocks: Ints) -> Floats:
    draw = model.sampler(np.arange(len(model.items)))
    return np.concatenate([draw(np.random.default_rng([seed, block]), model.block_runs) for block in blocks])
