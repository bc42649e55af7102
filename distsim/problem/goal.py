"""Which portfolio is best: an objective and limits on the distribution of its value."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from distsim.hosting.calls import VALUE
from distsim.measures import (
    CERTAINTY_EQUIVALENT,
    LIMIT_KEYS,
    MEAN,
    MEASURES,
    OWN_OUTPUTS,
    SHARPE,
    VARIANCE,
    VARIANCE_QUANTILE,
    Measure,
    Parameters,
    sign,
)
from distsim.measures.forms.normal import NormalForm
from distsim.problem.output_limit import OutputLimit
from distsim.problem.settings import Settings

SIMULATOR_KEYS = ("output", "minimise", "output_limits")


class Goal(Settings):
    """An objective, and limits. Measures of risk, such as the variance, are minimised, and the others maximised.

    Args:
        objective: "variance", "mean", "quantile", "cvar", "probability", "utility", "sharpe", "tracking_error",
            "semideviation" or "cdar". By default it is the variance for weights, and otherwise the mean.
        min_mean, min_quantile, min_cvar, min_probability, min_utility, min_certainty_equivalent: Lower limits.
        max_variance, max_tracking_error, max_semideviation, max_cdar: Upper limits.
        risk_free: A period's rate, for the Sharpe ratio.
        alpha: The share of worst outcomes, for the quantile, CVaR and CDaR.
        target: The value that the probability and the semideviation are about.
        risk_aversion: That of the exponential utility.
        variance_statistic: Under noisy inputs, the variance's "mean", its "median", or the share of a quantile.
        quantile_bound: "any" or "symmetric" puts a cautious bound from the moments in the quantile's place.
        output: A simulator's output, or a numeric column, that the objective and the limits above measure.
        minimise: Whether less of that output is better.
        output_limits: `OutputLimit`s on any outputs.

    Example:
        >>> goal = ds.Goal("cvar", alpha=0.05, min_mean=0.004)
    """

    table: ClassVar[str] = "goal"

    # None: least variance for weights, most mean for whole items.
    objective: (
        Literal[
            "variance",
            "mean",
            "quantile",
            "cvar",
            "probability",
            "utility",
            "sharpe",
            "tracking_error",
            "semideviation",
            "cdar",
        ]
        | None
    ) = None
    min_mean: float | None = None
    max_variance: Annotated[float, Field(ge=0)] | None = None
    min_quantile: float | None = None
    min_cvar: float | None = None
    min_probability: Annotated[float, Field(gt=0, le=1)] | None = None
    min_utility: Annotated[float, Field(lt=0)] | None = None
    min_certainty_equivalent: float | None = None
    max_tracking_error: Annotated[float, Field(gt=0)] | None = None
    max_semideviation: Annotated[float, Field(ge=0)] | None = None
    max_cdar: Annotated[float, Field(ge=0)] | None = None
    risk_free: float | None = None  # a period's, for the Sharpe ratio; None counts as 0
    alpha: float = 0.05
    target: float = 0.0
    risk_aversion: Annotated[float, Field(gt=0)] | None = None
    variance_statistic: Literal["mean", "median"] | float = "mean"
    quantile_bound: Literal["none", "any", "symmetric"] = "none"

    # Named outputs: a portfolio simulator's, or the sums of numeric columns.
    output: str = VALUE  # the one that the objective and the limits above measure
    minimise: bool = False  # less of it is better, and its worst outcomes are its highest
    output_limits: tuple[OutputLimit, ...] = ()

    def __init__(self, /, objective: str | None = None, **keys: Any) -> None:
        if objective is not None:
            keys["objective"] = objective
        elif "objective" not in keys and any(keys.get(key) for key in SIMULATOR_KEYS):
            keys["objective"] = MEAN
        super().__init__(**keys)

    @field_validator("alpha")
    @classmethod
    def _alpha_is_a_share(cls, alpha: float) -> float:
        if not 0 < alpha < 1:
            raise ValueError(f"{alpha:g} is outside (0, 1); supply the share of worst outcomes, such as 0.05")
        return alpha

    @field_validator("output_limits", mode="before")
    @classmethod
    def _one_limit_is_a_list(cls, limits: Any) -> Any:
        return (limits,) if isinstance(limits, OutputLimit | dict) else limits

    @model_validator(mode="after")
    def _keys_suit_minimising(self) -> Self:
        if not self.minimise:
            return self
        if self.objective in ("sharpe", "tracking_error"):
            raise ValueError(f"minimise does not go with objective = '{self.objective}'")
        for key in ("min_mean", "min_quantile", "min_cvar", "min_certainty_equivalent"):
            if getattr(self, key) is not None:
                raise ValueError(
                    f"{key} is for an output of which more is better; with minimise, say for instance "
                    f'output_limits = [{{ output = "{self.output}", figure = "cvar", max = 10 }}]'
                )
        return self

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        limits_utility = self.min_utility is not None or self.min_certainty_equivalent is not None
        if (self.objective == "utility" or limits_utility) and self.risk_aversion is None:
            raise ValueError("utility needs risk_aversion, the a in E[-exp(-a * value)]; supply one above 0")
        if isinstance(self.variance_statistic, float) and not 0 < self.variance_statistic < 1:
            raise ValueError("variance_statistic must be 'mean', 'median' or a quantile in (0, 1)")
        if self.variance_statistic != "mean" and self.objective not in ("variance", None):
            raise ValueError("variance_statistic applies only to objective = 'variance'")
        if self.quantile_bound == "symmetric" and self.alpha > 0.5:
            raise ValueError("quantile_bound = 'symmetric' holds only for an alpha of at most 0.5")
        return self

    @property
    def measure(self) -> str:
        """The figure that the objective ranks by."""
        if self.objective == "utility":
            return CERTAINTY_EQUIVALENT
        if self.variance_share is not None:
            return VARIANCE_QUANTILE
        return self.objective or VARIANCE

    @property
    def simulator_keys(self) -> list[str]:
        """Names the keys in use that are about named outputs."""
        return [key for key in SIMULATOR_KEYS if getattr(self, key) != Goal.model_fields[key].default]

    @property
    def variance_share(self) -> float | None:
        """Which quantile of the noisy variance is minimised; None for its mean."""
        if isinstance(self.variance_statistic, str):
            return 0.5 if self.variance_statistic == "median" else None
        return self.variance_statistic

    @property
    def limits(self) -> dict[str, float]:
        """The bound on each limited measure: an upper one on those that are minimised, and a lower one on the rest."""
        limits = {name: bound for name, key in LIMIT_KEYS.items() if (bound := getattr(self, key)) is not None}
        if self.min_utility is not None and self.risk_aversion is not None:
            equivalent = -math.log(-self.min_utility) / self.risk_aversion
            limits[CERTAINTY_EQUIVALENT] = max(equivalent, limits.get(CERTAINTY_EQUIVALENT, -math.inf))
        return limits

    @property
    def measures(self) -> tuple[str, ...]:
        """The objective's measure, then the other limited ones."""
        return tuple(dict.fromkeys([self.measure, *self.limits]))

    @property
    def reported_measures(self) -> tuple[str, ...]:
        """The figures that every portfolio in a result has, apart from those of a benchmark and of the budgets."""
        own = self.measures
        return tuple(
            name
            for name, measure in self._measures.items()
            if measure.output in OWN_OUTPUTS and (measure.is_usual or name in own)
        )

    @property
    def risk_measure(self) -> str:
        """What a frontier trades against the mean."""
        risk = next((name for name in self.measures if name != MEAN), VARIANCE)
        return VARIANCE if risk == SHARPE else risk

    def measure_of(self, name: str) -> Measure:
        """Gives the measure of this name, with this goal's alpha, target and so on."""
        return self._measures[name]

    def for_frontier(self) -> "Goal":
        """Makes the risk measure the objective, without the limits on the two things that a frontier varies."""
        risk = self.risk_measure
        varied = {*self.keys_limiting(MEAN), *self.keys_limiting(risk)}
        keys = {key: value for key, value in self.given().items() if key not in varied}
        if self.objective == SHARPE:
            keys["risk_free"] = self.risk_free or 0.0  # so that the frontier shows the ratio
        keys["objective"] = MEASURES[risk].objective
        return Goal(**keys)

    @staticmethod
    def keys_limiting(name: str) -> tuple[str, ...]:
        if name == CERTAINTY_EQUIVALENT:
            return LIMIT_KEYS[name], "min_utility"
        return (LIMIT_KEYS[name],) if name in LIMIT_KEYS else ()

    def without_limits(self) -> "Goal":
        return Goal(**{key: value for key, value in self.given().items() if not key.startswith(("min_", "max_"))})

    def deviations_below_mean(self, measure: str) -> float:
        """Gives the k for which a normal value's quantile or CVaR (or the quantile's bound) is mean - k × sd."""
        return self.normal_form(measure).of_sd

    def normal_form(self, measure: str, bound: float | None = None) -> NormalForm:
        return self.measure_of(measure).normal_form(bound)

    def loss(self, figures: Mapping[str, float]) -> float:
        """Gives the objective as a number to minimise."""
        return -self.sign_of(self.measure) * figures[self.measure]

    def sign_of(self, name: str) -> int:
        """Gives +1 for a figure of which more is better under this goal, and -1 for one of which less is."""
        return -sign(name) if self.minimise and self.measure_of(name).is_a_value else sign(name)

    @property
    def _measures(self) -> dict[str, Measure]:
        return _measures_with(
            self.alpha, self.target, self.risk_aversion, self.risk_free, self.quantile_bound, self.variance_share
        )


@lru_cache(maxsize=64)
def _measures_with(*keys: Any) -> dict[str, Measure]:
    parameters = Parameters(*keys)
    return {name: measure(parameters) for name, measure in MEASURES.items()}
