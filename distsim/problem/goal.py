"""Which portfolio is best: an objective and limits on the distribution of its value."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from distsim.core.three_point import NORMAL
from distsim.problem.measures import (
    CERTAINTY_EQUIVALENT,
    CVAR,
    LIMIT_KEYS,
    MINIMISED,
    PROBABILITY,
    QUANTILE,
    SHARPE,
    NormalForm,
    sign,
)
from distsim.problem.settings import Settings


class Goal(Settings):
    """`variance` and `tracking_error` are minimised, and the other objectives maximised."""

    table: ClassVar[str] = "goal"

    # None: least variance for weights, most mean for whole items.
    objective: (
        Literal["variance", "mean", "quantile", "cvar", "probability", "utility", "sharpe", "tracking_error"] | None
    ) = None
    min_mean: float | None = None
    max_variance: Annotated[float, Field(ge=0)] | None = None
    min_quantile: float | None = None
    min_cvar: float | None = None
    min_probability: Annotated[float, Field(gt=0, le=1)] | None = None
    min_utility: Annotated[float, Field(lt=0)] | None = None
    min_certainty_equivalent: float | None = None
    max_tracking_error: Annotated[float, Field(gt=0)] | None = None
    risk_free: float | None = None  # a period's, for the Sharpe ratio; None counts as 0
    alpha: float = 0.05
    target: float = 0.0
    risk_aversion: Annotated[float, Field(gt=0)] | None = None
    variance_statistic: Literal["mean", "median"] | float = "mean"
    quantile_bound: Literal["none", "any", "symmetric"] = "none"

    def __init__(self, /, objective: str | None = None, **keys: Any) -> None:
        super().__init__(**keys if objective is None else {"objective": objective, **keys})

    @field_validator("alpha")
    @classmethod
    def _alpha_is_a_share(cls, alpha: float) -> float:
        if not 0 < alpha < 1:
            raise ValueError(f"{alpha:g} is outside (0, 1); supply the share of worst outcomes, such as 0.05")
        return alpha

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
            return "certainty_equivalent"
        if self.variance_share is not None:
            return "variance_quantile"
        return self.objective or "variance"

    @property
    def variance_share(self) -> float | None:
        """Which quantile of the noisy variance is minimised; None for its mean."""
        if isinstance(self.variance_statistic, str):
            return 0.5 if self.variance_statistic == "median" else None
        return self.variance_statistic

    @property
    def limits(self) -> dict[str, float]:
        """The bound on each limited measure: an upper one on variance and tracking error, a lower one on the rest."""
        limits = {name: bound for name, key in LIMIT_KEYS.items() if (bound := getattr(self, key)) is not None}
        if self.min_utility is not None and self.risk_aversion is not None:
            equivalent = -math.log(-self.min_utility) / self.risk_aversion
            limits["certainty_equivalent"] = max(equivalent, limits.get("certainty_equivalent", -math.inf))
        return limits

    @property
    def measures(self) -> tuple[str, ...]:
        """The objective's measure, then the other limited ones."""
        return tuple(dict.fromkeys([self.measure, *self.limits]))

    @property
    def risk_measure(self) -> str:
        """What a frontier trades against the mean."""
        return next((name for name in self.measures if name != "mean"), "variance").replace(SHARPE, "variance")

    def for_frontier(self) -> "Goal":
        """The risk measure as the objective, without the limits on the two things that a frontier varies."""
        risk = self.risk_measure
        objective = {"certainty_equivalent": "utility", "variance_quantile": "variance"}.get(risk, risk)
        varied = {"min_mean", LIMIT_KEYS.get(risk), "min_utility" if objective == "utility" else None}
        kept = {key: value for key, value in self.given().items() if key not in varied}
        shows_sharpe = {"risk_free": self.risk_free or 0.0} if self.objective == SHARPE else {}
        return Goal(**{**kept, **shows_sharpe, "objective": objective})

    def without_limits(self) -> "Goal":
        return Goal(**{key: value for key, value in self.given().items() if not key.startswith(("min_", "max_"))})

    def deviations_below_mean(self, measure: str) -> float:
        """The k for which a normal value's quantile or CVaR (or the quantile's bound) is mean - k × sd."""
        alpha = self.alpha
        if measure == CVAR:
            return NORMAL.pdf(NORMAL.inv_cdf(alpha)) / alpha
        bounds = {"any": math.sqrt((1 - alpha) / alpha), "symmetric": math.sqrt(1 / (2 * alpha))}
        return bounds.get(self.quantile_bound, -NORMAL.inv_cdf(alpha))

    def normal_form(self, measure: str, bound: float | None = None) -> NormalForm:
        """A measure of a normal value: as the objective, or under a limit's `bound`."""
        least = 0.0 if bound is None else sign(measure) * bound
        if measure in MINIMISED:
            return NormalForm(0.0, 0.0, 1.0, least)
        if measure == SHARPE:
            return NormalForm(1.0, 0.0, 0.0, self.risk_free or 0.0, is_score=True)
        if measure == PROBABILITY:
            deviations = 0.0 if bound is None else NORMAL.inv_cdf(min(max(bound, 1e-12), 1 - 1e-12))
            return NormalForm(1.0, deviations, 0.0, self.target, is_score=bound is None)
        if measure in (QUANTILE, CVAR):
            return NormalForm(1.0, self.deviations_below_mean(measure), 0.0, least)
        return NormalForm(1.0, 0.0, (self.risk_aversion or 0.0) / 2 if measure == CERTAINTY_EQUIVALENT else 0.0, least)

    def loss(self, figures: Mapping[str, float]) -> float:
        """The objective as a number to minimise."""
        return -sign(self.measure) * figures[self.measure]
