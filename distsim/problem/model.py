"""What every uncertainty model gives the rest of the program: means, a covariance and joint samples."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, ClassVar, Protocol

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.caps import MAX_DENSE_ITEMS
from distsim.errors import InputError, suggestion
from distsim.files.tables import Notes
from distsim.problem.funding.costs import CostEvents
from distsim.problem.goal import Goal
from distsim.problem.items import Items
from distsim.problem.linear.constraints import Constraints
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.inputs import Arguments, Inputs, noting_inputs
from distsim.problem.rules import Rules
from distsim.problem.search import Search
from distsim.problem.settings import choice_key as choice_key
from distsim.problem.settings import number_key as number_key
from distsim.problem.values.benchmark import Benchmark, WeightedBenchmark
from distsim.problem.values.covariance import Covariance
from distsim.problem.values.dependence import Sampler as Sampler
from distsim.problem.values.dependence import read_correlation
from distsim.problem.values.gates import Gates
from distsim.problem.values.terms import IndependentTerms, Outcomes
from distsim.records import Section

LONGEST_UNIT = 20  # characters, as it stands beside every figure of a report
SHARED_KEYS = ("benchmark", "cost_correlation", "unit")
# Runs function(argument) for each argument, as remote tasks where there are workers; results in order.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


class Context(Protocol):
    """What a model's hooks see of the `Problem` that it is part of."""

    constraints: Constraints
    goal: Goal
    search: Search

    def certain_value(self, portfolio: Portfolio) -> float: ...

    def discounted(self, portfolio: Portfolio) -> Portfolio: ...


class Model(ABC):
    """The base of every model. A subclass's constructor arguments are its keys in the problem file.

    The constructor reads its tables and sets `notes`, `items`, `mean` and `covariance`. The model is then copied to
    workers that may not see the files. Its arguments, with each table as it was read, make up its fingerprint.
    docs/architecture.md shows a whole subclass. Every model also takes these arguments, which it need not declare.

    Args:
        benchmark: A table of id and weight, for a tracking error.
        cost_correlation: That of any two projects' uncertain costs: one number, or a table.
        unit: That of the values, for the report.

    Example:
        >>> isinstance(ds.Moments([12, 9], sd=[8, 3], unit="$m"), ds.Model)
        True
    """

    kind: ClassVar[str]
    table_keys: ClassVar[tuple[str, ...]] = ("items",)  # keys whose text is a path
    choices: ClassVar[dict[str, tuple[str, ...]]] = {}  # for the keys that take one of a few words
    code_keys: ClassVar[tuple[str, ...]] = ()  # keys that name code, which a file may do only if the user allows it
    keys_beside_the_answer: ClassVar[tuple[str, ...]] = ()  # those that a resumed run may change
    allocation: ClassVar[str] = "weights"  # when the rules name none
    nominal_label: ClassVar[str] = "nominal"
    # "items": values add up. "portfolio": only whole portfolios can be simulated. "coverage": no values.
    valuation: str = "items"

    notes: Notes
    items: Items
    mean: Floats
    covariance: Covariance

    exact_moments: bool = True  # False if the mean and covariance are estimates that only steer a search
    is_normal: bool = False  # every figure then has a closed form
    outcomes: Floats | None = None  # equally likely rows of item values, over which every figure is exact
    # None if the `outcomes` have no order. Otherwise the rows that do not follow on from the row before.
    path_breaks: tuple[int, ...] | None = None
    pilot: Floats | None = None  # rows drawn by `prepare`, which then serve as the search's scenarios
    # Every model takes these three as keys, which it need not declare.
    benchmark: Benchmark | None = None
    cost_correlation: Covariance | None = None
    unit: str | None = None  # of the values, for the report
    cost_events: CostEvents | None = None  # `sampler` draws the same events first, from its generator
    gates: Gates | None = None  # likewise
    block_runs: int = 2_500  # replications drawn from one random stream
    is_slow: bool = False  # its runs then go out as many small tasks, which changes no figure

    _inputs = Inputs({})
    _arguments = Arguments()

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            constructor = _naming_unknown_keys(cls.__init__)
            cls.__init__ = _taking_shared_keys(noting_inputs(constructor))  # type: ignore[method-assign]

    @property
    def valued(self) -> "Model":
        """The model of the items' own values, which is this one unless it stands in for that."""
        return self

    @property
    def last_prices(self) -> Floats | None:
        """Each item's latest price, where the model was made from prices."""
        return None

    def chosen(self, key: str, value: Any) -> str:
        """Checks that the value is one of the key's `choices`, and gives it."""
        return choice_key(key, value, self.choices[key])

    @abstractmethod
    def sampler(self, items: Ints) -> Sampler:
        """Gives a function that draws joint values of these items (rising positions), as runs × items."""

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        """Gives a function that draws values as portfolios × runs, for rows of weights over `items`."""
        draw = self.sampler(items)
        return lambda rng, runs: weights @ draw(rng, runs).T

    def independent_terms(self) -> IndependentTerms | None:
        """Gives the values in that form, if they have it. Utility is then exact, and with few outcomes every figure."""
        return None

    @cached_property
    def known_terms(self) -> IndependentTerms | None:
        """Gives the `independent_terms`, unless a subclass has inherited them but draws its values in another way."""
        owner = next(kind for kind in type(self).__mro__ if "independent_terms" in vars(kind))
        drawing = ("sampler", "portfolio_sampler")
        is_inherited = all(getattr(type(self), name) is getattr(owner, name) for name in drawing)
        return self.independent_terms() if is_inherited else None

    @property
    def all_outcomes(self) -> Outcomes | None:
        """Gives every joint outcome of the items, where they can be listed."""
        return self._joint_outcomes if self.outcomes is None else Outcomes(self.outcomes)

    @cached_property
    def _joint_outcomes(self) -> Outcomes | None:
        return None if self.known_terms is None else self.known_terms.joint_outcomes()

    def variance_sampler(self, items: Ints, weights: Floats) -> Sampler | None:
        """Gives a function like `portfolio_sampler` for the variance itself, where the covariance is noisy."""
        return None

    def under(self, rules: Rules) -> "Model":
        """Gives the model as these rules leave it; a budget's column, say, is then not part of it."""
        return self

    def prepare(self, seed: int, spread: Spread) -> "Model":
        """Gives the model ready for use, after any pilot simulation that it needs. Leaves this one unchanged."""
        return self

    def own_files(self) -> list[Path]:
        """Names the files besides its tables on which its values depend."""
        return []

    def nominal(self) -> "Model | None":
        """Gives the model that ignores the noise or bias allowed for here; its optimum is shown for comparison."""
        return None

    def check(self, problem: Context) -> None:  # noqa: B027
        """Raise InputError or InfeasibleError for rules or goals that this model rules out."""

    def violations(self, portfolio: Portfolio) -> list[str]:
        """Names the model's own rules that a portfolio breaks."""
        return []

    def requirements_covered(self) -> dict[str, Bools]:
        """Gives, for each requirement that a portfolio must cover, the items that do."""
        return {}

    def extra_figures(self, problem: Context, portfolio: Portfolio, figures: dict[str, float]) -> dict[str, float]:
        """Gives figures of the model's own, to be reported beside the usual `figures`."""
        return {}

    def sections(self, problem: Context, portfolios: Sequence[Portfolio], is_frontier: bool = False) -> list[Section]:
        """Gives tables of the model's own for a result. `portfolios` is in the result's order."""
        return []

    def risk_drivers(self, portfolio: Portfolio, subject: str) -> Section | None:
        """Says what the variance comes from. By default it gives each item's share, by Euler's decomposition."""
        items = portfolio.items
        weights = portfolio.weights
        if self.valuation != "items" or len(items) > MAX_DENSE_ITEMS:
            return None
        parts = weights * (self.covariance.block(items, items) @ weights)
        if not parts.sum() > 0:
            return None
        rows = [
            {"id": self.items.ids[items[at]], "share": float(parts[at] / parts.sum())}
            for at in (-parts).argsort(kind="stable")
        ]
        text = f"Each holding's share of the variance of {subject}, with what it shares with the others."
        return Section("risk_drivers", "Holdings that drive the variance", text, rows)


def _taking_shared_keys(constructor: Callable[..., None]) -> Callable[..., None]:
    """Lets a constructor take the `SHARED_KEYS` that it does not declare, and notes all its arguments by name."""
    parameters = inspect.signature(constructor).parameters
    shared = [] if _takes_any(parameters) else [key for key in SHARED_KEYS if key not in parameters]

    @wraps(constructor)
    def taking(self: Model, *arguments: Any, **keys: Any) -> None:
        taken = {key: keys.pop(key, None) for key in shared}
        given = {key: value for key, value in taken.items() if value is not None}
        constructor(self, *arguments, **keys)
        by_position = dict(zip(_names_after_self(parameters), arguments, strict=False))
        self._arguments = Arguments(by_position | keys | given)
        _read_shared_keys(self, given)

    return taking


def _read_shared_keys(model: Model, given: dict[str, Any]) -> None:
    if "benchmark" in given:
        model.benchmark = WeightedBenchmark.read(given["benchmark"], model.items, model.notes)
    if "cost_correlation" in given:
        correlation = given["cost_correlation"]
        model.cost_correlation = read_correlation(correlation, "cost_correlation", model.items, model.notes)
    if "unit" in given:
        unit = given["unit"]
        if not isinstance(unit, str) or len(unit) > LONGEST_UNIT:
            raise InputError(f'[model] unit = {unit!r}: supply a short text, such as "$m" or "tonnes"')
        model.unit = unit


def _names_after_self(parameters: Mapping[str, inspect.Parameter]) -> list[str]:
    return list(parameters)[1:]


def _takes_any(parameters: Mapping[str, inspect.Parameter]) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())


def _naming_unknown_keys(constructor: Callable[..., None]) -> Callable[..., None]:
    parameters = inspect.signature(constructor).parameters

    @wraps(constructor)
    def checked(self: Model, *arguments: Any, **keys: Any) -> None:
        for key in keys:
            if key not in parameters and not _takes_any(parameters):
                known = _names_after_self(parameters)
                raise InputError(f"[model] of kind '{self.kind}' has no key '{key}'{suggestion(key, known)}")
        constructor(self, *arguments, **keys)

    return checked
