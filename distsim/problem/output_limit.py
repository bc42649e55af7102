"""A limit on one of a simulator's named outputs."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from distsim.problem.settings import Settings

USUAL_ALPHA = 0.05


class OutputLimit(Settings):
    """min ≤ a figure of the output ≤ max, as in `OutputLimit("wait", max=4)`.

    The figure is its mean, the `quantile` or `cvar` of its worst `alpha` share, or the `probability` that it is at
    least `target`. Under a `max` the worst outcomes are the highest, and under a `min` the lowest.
    """

    table: ClassVar[str] = "goal.output_limits"

    output: str = ""
    figure: Literal["mean", "quantile", "cvar", "probability"] = "mean"
    alpha: Annotated[float, Field(gt=0, lt=1)] | None = None
    target: float | None = None
    min: float | None = None
    max: float | None = None

    def __init__(self, /, output: str | None = None, **keys: object) -> None:
        super().__init__(**keys if output is None else keys | {"output": output})

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if not self.output:
            raise ValueError("needs output: the name of one of the simulator's outputs")
        if not bounds:
            raise ValueError("needs a min, a max or both")
        if bounds != sorted(bounds):
            raise ValueError(f"min = {self.min:g} is above max = {self.max:g}")
        if self.alpha is not None and self.figure not in ("quantile", "cvar"):
            raise ValueError('alpha is for figure = "quantile" or "cvar"')
        if (self.target is not None) != (self.figure == "probability"):
            raise ValueError('figure = "probability" and target go together: the chance that the output reaches it')
        if self.figure == "probability" and not all(0 < bound < 1 for bound in bounds):
            raise ValueError("simulation can show only a probability between 0 and 1; supply one such as 0.95")
        return self

    def worst_share(self, is_max: bool) -> float:
        """Under a max, an alpha such as 0.95 can only mean that percentile, which leaves the worst 5% above it."""
        alpha = self.alpha or USUAL_ALPHA
        return round(1 - alpha, 12) if is_max and alpha > 0.5 else alpha
