"""A limit on one of a simulator's named outputs."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from distsim.problem.settings import Settings

USUAL_ALPHA = 0.05


class OutputLimit(Settings):
    """Asks that min ≤ a figure of an output ≤ max.

    Args:
        output: The name of a simulator's output, or of a numeric column.
        figure: "mean", "quantile", "cvar" or "probability".
        alpha: For a quantile or CVaR, the share of worst outcomes: the highest under `max`, the lowest under `min`.
        target: For a probability, which is the chance that the output is at least this.
        min, max: The bounds. Give either or both.

    Example:
        >>> goal = ds.Goal(output="throughput", output_limits=[ds.OutputLimit("wait", max=4)])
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
