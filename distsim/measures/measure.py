"""What every measure says of itself. Goals, simulations, searches and reports ask it, and keep no lists."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from distsim.core.arrays import Floats, Ints
from distsim.measures.forms.concave import Concave, HeldItems, concave_of_normal
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import Interval


class Output(Enum):
    """The random quantity that a measure sums up."""

    VALUE = "the portfolio's value"
    VARIANCE = "its variance, where the inputs are noisy"
    EXCESS = "its value less the benchmark's"
    PATH = "its values one after another, where the outcomes have an order"
    BUDGETS = "whether all its budgets hold"


class Scale(Enum):
    """The unit of a measure's figure."""

    VALUE = "that of the values"
    SQUARE = "its square"
    CHANCE = "from 0 to 1"
    RATIO = "none"


@dataclass(frozen=True)
class Parameters:
    """The keys of a goal that measures read, and the model's `path_breaks`."""

    alpha: float = 0.05
    target: float = 0.0
    risk_aversion: float | None = None
    risk_free: float | None = None
    quantile_bound: str = "none"
    variance_share: float | None = None
    breaks: tuple[int, ...] = ()  # the outcomes at which a path starts afresh


class Measure:
    """A number that sums up an uncertain output. Its class says what kind it is, and an instance works it out."""

    name: ClassVar[str]
    sign: ClassVar[int] = 1  # +1 where more is better, and -1 where less is
    output: ClassVar[Output] = Output.VALUE
    scale: ClassVar[Scale] = Scale.VALUE
    objective: ClassVar[str]  # the goal's `objective` that ranks by it
    limit_key: ClassVar[str] = ""  # the key that limits it, if any does
    is_for_weights_only: ClassVar[bool] = False
    is_of_moments: ClassVar[bool] = False  # it is defined by the means and the covariance, whatever the distribution
    is_tail: ClassVar[bool] = False  # it depends on the shape of the distribution, so searches need scenarios
    has_local_optima: ClassVar[bool] = False  # over scenarios, as a function of the weights
    has_linear_normal_form: ClassVar[bool] = True  # for a normal value, `normal_form` is the measure itself

    # Reports fill in {worth}, {tail}, {target}, {target_amount} and {which_variance}.
    label: ClassVar[str]  # for a heading
    phrase: ClassVar[str] = ""  # for a sentence, where the label will not do
    meaning: ClassVar[str]
    yearly_power: ClassVar[float | None] = None  # over n independent periods, it grows by n to this power

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    @property
    def is_usual(self) -> bool:
        """Whether a result gives it even if the goal neither ranks by it nor limits it."""
        return False

    @property
    def is_a_value(self) -> bool:
        """Whether it is a place among the output's values, as a mean is, and not a spread, a chance or a ratio."""
        return self.scale is Scale.VALUE and self.sign > 0

    def least_gain(self, bound: float | None) -> float:
        """Gives a limit's bound with the sign by which more is better."""
        return 0.0 if bound is None else self.sign * bound

    # Closed forms

    def follows_from_moments(self, is_normal: bool) -> bool:
        """Whether `normal_form` is the measure itself, for a model whose means and covariance are exact."""
        return self.is_of_moments or (is_normal and self.has_linear_normal_form)

    def normal_form(self, bound: float | None = None) -> NormalForm:
        """Gives the measure of a normal value as kernels read it: as the objective, or under a limit's `bound`."""
        raise NotImplementedError

    def of_normal(self, mean: float, variance: float, tolerance: float = 0.0) -> float:
        """Gives the measure of a normal value. For other models this is the surrogate that steers a search."""
        return self.sign * self.normal_form().gain(mean, variance)

    # Samples

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        """Gives the measure of the output's values along the last axis, equally likely unless they have `chances`.

        A value within `tolerance` of a target reaches it.
        """
        raise NotImplementedError

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        """Gives the estimate and its 95% interval, from sorted replications."""
        raise NotImplementedError

    def pool(self, estimates: Floats, shares: Floats) -> tuple[float, Floats]:
        """Gives one estimate from those of sections with these shares of the runs, and its slope in each."""
        return float(shares @ estimates), shares

    # Cone programs

    def is_convex(self, from_moments: bool, bound: float | None) -> bool:
        """Whether a cone program can state it: in its normal form, or else by `cone_form`."""
        return from_moments or (self.is_tail and not self.has_local_optima)

    def cone_form(self, values: Any, chances: Floats, unit: float, certain: Any) -> Any:
        """Gives sign × the measure / `unit` as a concave cvxpy expression.

        The outcomes are `certain` + `values`, both of which are already divided by `unit`.
        """
        raise NotImplementedError

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        """Whether its `Concave` model is the measure itself, so that one cone program settles the weights."""
        return from_moments

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        """Gives a concave model of the measure of normal values, which is true at `weights`.

        With a `bound` it is at or above zero where the limit holds. Without, it is to be maximised.
        """
        return concave_of_normal(held, self.normal_form(), weights).minus(self.least_gain(bound))

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        """Gives the like of `normal_model` on the scenarios. `tail` lists those that may be among the worst."""
        raise NotImplementedError

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        """Gives the slope of sign × the measure in each scenario's value. Only a tail measure needs it."""
        raise NotImplementedError

    def tangent_form(self, mean: float, variance: float) -> NormalForm:
        """Gives the normal form that touches the measure of a normal value at these moments."""
        return self.normal_form()
