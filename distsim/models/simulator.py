"""A user's own simulator, of item values or of a whole portfolio's outputs. Making the model never calls it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, ClassVar

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike
from distsim.hosting.caller import caller_of
from distsim.hosting.calls import SEEDS, VALUE, Call, output_named
from distsim.hosting.calls import SimulatorError as SimulatorError
from distsim.hosting.recipe import FailurePolicy, Recipe
from distsim.hosting.shipment import own_files
from distsim.models.moments import Moments
from distsim.models.simulator_keys import ON_ERROR, policy_of, recipe_of
from distsim.problem.items import Items
from distsim.problem.model import Context, Model, Sampler, number_key
from distsim.problem.portfolio import Portfolio
from distsim.problem.settings import flag_key
from distsim.problem.values.covariance import FactorCovariance


class UserModel(Model):
    """What both kinds share. Commands call the simulator through a `Lab`, by its `recipe` and under its `policy`."""

    exact_moments = False
    choices: ClassVar = {"on_error": ON_ERROR}
    code_keys: ClassVar[tuple[str, ...]] = ("simulate", "setup")
    keys_beside_the_answer = ("timeout", "retries", "on_error", "folder")

    _recipe: Recipe
    _policy: FailurePolicy

    @property
    def recipe(self) -> Recipe:
        return self._recipe

    @property
    def policy(self) -> FailurePolicy:
        return self._policy

    def own_files(self) -> list[Path]:
        return list(own_files(self.recipe, self.recipe.folder or Path.cwd()))

    def _begin(
        self, ids: Sequence[str] | int | None, items: TableLike | None, pilot_runs: Any, block_runs: Any
    ) -> None:
        if (ids is None) == (items is None):
            raise InputError("give the simulator's items in its own order, either as `ids` or as an `items` table")
        self.notes = Notes()
        self.items = _listed(ids) if items is None else Items.read(items, self.notes)
        self.pilot_runs = int(number_key("pilot_runs", pilot_runs, 1, 1_000_000))
        self.block_runs = int(number_key("block_runs", block_runs, 1, 100_000))
        self.mean = np.zeros(len(self.items))
        self.covariance = FactorCovariance.independent(np.ones(len(self.items)))

    def _values(self, call: Call) -> Floats:
        """Calls the simulator directly, for code that samples a model by itself."""
        reply = caller_of(self.recipe).reply(call)
        if reply.fault:
            raise SimulatorError(self.recipe.described(call, reply.fault))
        return output_named(reply.outputs, VALUE, "[goal] output")


def _listed(ids: Any) -> Items:
    """Going through a table would give its column names."""
    is_file = isinstance(ids, PurePath) or (isinstance(ids, str) and "." in ids)
    if is_file or hasattr(ids, "columns") or (isinstance(ids, Mapping) and "id" in ids):
        raise InputError("ids: this is a table, not a list of ids; give it as items=...")
    return Items.numbered(int(ids)) if isinstance(ids, int | np.integer) else Items(list(ids))


class Simulator(UserModel):
    """Your own simulator of each item's value, for portfolios that are worth the sum of their items.

    Args:
        simulate: `simulate(rng, runs)` returns an array of runs × items, and draws all its randomness from `rng`.
        ids: The items' names, or their number.
        items: A table with `id` and any columns that the rules use.
        mean, covariance: Give both if they are known. They are then reported as exact.
        pilot_runs: The runs that estimate those two, and that serve as the search's scenarios.
        block_runs, setup, files, timeout, retries: As for a `PortfolioSimulator`.

    Example:
        >>> model = ds.Simulator(lambda rng, runs: rng.normal([1, 2], [1, 3], (runs, 2)), ["bonds", "shares"])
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
        setup: Callable[[], Any] | str | None = None,
        files: Sequence[str | Path] = (),
        timeout: float | None = None,
        retries: int = 1,
    ) -> None:
        self._begin(ids, items, pilot_runs, block_runs)
        self._recipe = recipe_of(
            "simulate", simulate, setup=setup, files=files, timeout=timeout, item_ids=self.items.ids
        )
        self._policy = policy_of(retries, "stop")
        self.simulate = simulate
        if (mean is None) != (covariance is None):
            raise InputError("give the simulator both its mean and its covariance, or neither")
        if mean is not None:
            known = Moments(mean, covariance, ids=self.items.ids)
            self.mean = known.mean
            self.covariance = known.covariance
            self.exact_moments = True

    def sampler(self, items: Ints) -> Sampler:
        return lambda rng, runs: self._values(Call(None, int(rng.integers(SEEDS)), runs))[:, items]


class PortfolioSimulator(UserModel):
    """Your own simulator of a whole portfolio, whose value need not add up over its items.

    Args:
        simulate: `simulate(holdings, rng, runs)` returns one value a run, or a mapping from output names to such
            values. `holdings` has the weight or the number of each item that is held, by id. It may also be the
            function's name, as "plant.py:simulate", or a program as a list of arguments.
        ids: The items' names, or their number.
        items: A table with `id` and any columns that the rules use.
        pilot_runs: Has no effect.
        block_runs: The most runs in one call.
        each_run: Whether the function is `simulate(holdings, rng)`, and gives one replication.
        setup: Runs once in each process. What it returns is the function's last argument.
        files: Paths within the current folder, which are sent to every node.
        timeout: The most seconds that a replication may take.
        retries: How often a call that fails is tried again.
        on_error: After that, "skip" leaves its candidate out, and "stop" ends the run with the best so far.
        with_starts: Whether, under a schedule, `holdings` has each project's start and not its discount factor.

    Example:
        >>> def sold(holdings, rng, runs):
        ...     return rng.poisson(40, runs).clip(max=9 * holdings.get("till", 0))
        >>> model = ds.PortfolioSimulator(sold, ["till"])
    """

    kind = "portfolio simulator"
    valuation = "portfolio"

    _gives_starts = False

    def __init__(
        self,
        simulate: Callable[..., Any] | str | Sequence[str],
        ids: Sequence[str] | int | None = None,
        *,
        items: TableLike | None = None,
        pilot_runs: int = 200,
        block_runs: int = 25,
        each_run: bool = False,
        setup: Callable[[], Any] | str | None = None,
        files: Sequence[str | Path] = (),
        timeout: float | None = None,
        retries: int = 1,
        on_error: str = "stop",
        with_starts: bool = False,
    ) -> None:
        self._begin(ids, items, pilot_runs, block_runs)
        function, command = (None, simulate) if isinstance(simulate, list | tuple) else (simulate, None)
        self._recipe = recipe_of("simulate", function, command, setup, each_run, files, timeout)
        self._policy = policy_of(retries, on_error)
        self._gives_starts = flag_key("with_starts", with_starts)
        self.simulate = simulate

    def check(self, problem: Context) -> None:
        if self._gives_starts and problem.constraints.timing is None:
            raise InputError("[model] with_starts needs a [schedule]")

    def holdings_of(self, problem: Context, portfolio: Portfolio) -> dict[str, float]:
        """Gives a portfolio as the simulator gets it. Numbers of units and start periods are integers."""
        ids = [self.items.ids[item] for item in portfolio.items.tolist()]
        amounts: np.ndarray = problem.discounted(portfolio).weights
        if self._gives_starts and portfolio.starts is not None:
            amounts = portfolio.starts
        elif problem.constraints.units and (amounts == amounts.round()).all():
            amounts = amounts.astype(np.int64)
        return dict(zip(ids, amounts.tolist(), strict=True))

    def sampler(self, items: Ints) -> Sampler:
        """Each item as a portfolio of its own."""
        draw = self.portfolio_sampler(items, np.eye(len(items)))
        return lambda rng, runs: draw(rng, runs).T

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        portfolios = [Portfolio.of(items, row).holdings(self.items.ids) for row in weights]

        def draw(rng: np.random.Generator, runs: int) -> Floats:
            seed = int(rng.integers(SEEDS))  # every portfolio meets the same random numbers
            return np.array([self._values(Call(holdings, seed, runs)) for holdings in portfolios])

        return draw
