"""What a run found, as plain data. This is the content of result.json."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

from distsim.errors import DistsimError

if TYPE_CHECKING:
    import pandas

FORMAT = 1


@dataclass
class Section:
    """A titled text and table that a model or a search adds to a result."""

    name: str
    title: str
    text: str = ""
    rows: list[dict[str, Any]] = field(default_factory=list)


_SAVED_UNLESS_EMPTY = (
    *("exact", "simulated", "efficient", "tied_with_best", "spent", "violations", "histogram", "unsettled"),
    *("trades", "validation", "starts", "budgets", "outputs", "limit_totals", "spending", "shares", "cash"),
)
_SAVED_UNLESS_NONE = ("trades", "starts", "changes", "shares")  # for these, nothing is an answer too


@dataclass
class ScoredPortfolio:
    """Holdings with their figures, which can be read as attributes: `portfolio.mean`, `portfolio.cvar`.

    A figure is exact where the model allows, and otherwise the estimate in `simulated`. That holds
    `runs`, and for each figure its `estimate` and 95% interval from `low` to `high`.
    """

    holdings: dict[str, float]
    figures: dict[str, float]
    level: float | None = None
    exact: list[str] = field(default_factory=list)  # which of the figures are exact
    simulated: dict[str, Any] = field(default_factory=dict)
    efficient: bool | None = None  # among the finalists, in mean, risk and reliability
    tied_with_best: bool | None = None  # deep simulation could not tell it from the first portfolio
    spent: dict[str, float] = field(default_factory=dict)  # by budget
    violations: list[str] = field(default_factory=list)  # only of evaluated and nominal portfolios
    histogram: dict[str, list[float]] = field(default_factory=dict)  # `edges` and `shares` of simulated value
    unsettled: list[str] = field(default_factory=list)  # simulated figures that more runs may move a long way
    trades: dict[str, float] | None = None  # under [trading]: the change in weight, by id
    validation: dict[str, Any] | None = None  # on a frontier: its held-out figures
    starts: dict[str, int] | None = None  # under [schedule]: the period in which each starts, by id
    # Under a schedule or uncertain costs, for each budget: its `limit`, the `planned` and `mean` spending, and so on.
    budgets: list[dict[str, Any]] = field(default_factory=list)
    universe: Sequence[str] = field(default=(), repr=False, compare=False)  # every item's id; saved once, as `items`
    # For each of the rules' limits: its `limit` (a name), what it is a `sum` of, the `total`, and any `min` and `max`.
    limit_totals: list[dict[str, Any]] = field(default_factory=list)
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # a simulator's, by name: `mean`, `low` and `high`
    # Against a baseline: each `id` with its `change` ("added", "dropped" or "moved"), and any starts `from` and `to`.
    changes: list[dict[str, Any]] | None = None
    # Of projects, by resource: its `unit`, and the `planned` and `mean` totals. Under a schedule also the `means` from
    # the first period on, and the planned amounts of the `projects`, each from its start or that period.
    spending: dict[str, dict[str, Any]] = field(default_factory=dict)
    shares: dict[str, float] | None = None  # under whole_shares: the number to hold, by id
    cash: float | None = None  # under whole_shares or a fee: the money left

    @property
    def weights(self) -> "pandas.Series":
        """The weights of all the items, in the model's order."""
        try:
            import pandas
        except ImportError:
            raise DistsimError("weights is a pandas Series: pip install pandas, or use holdings") from None
        return pandas.Series(dict.fromkeys(self.universe, 0.0) | self.holdings, name="weight", dtype=float)

    def __getattr__(self, name: str) -> float:
        try:
            figures = vars(self)["figures"]
            return math.sqrt(max(figures["variance"], 0.0)) if name == "sd" else figures[name]
        except KeyError:
            raise AttributeError(f"this portfolio has no figure '{name}'") from None

    def to_json(self) -> dict[str, Any]:
        """The figures stand beside the holdings, and what is empty is left out."""
        data = {"holdings": self.holdings, "level": self.level, **self.figures}
        for name in _SAVED_UNLESS_EMPTY:
            if getattr(self, name) not in (None, [], {}):
                data[name] = getattr(self, name)
        for name in _SAVED_UNLESS_NONE:
            if getattr(self, name) is not None:
                data[name] = getattr(self, name)
        return data

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        known = {part.name for part in fields(cls)}
        figures = {name: value for name, value in data.items() if name not in known}
        return cls(figures=figures, **{name: value for name, value in data.items() if name in known})


@dataclass
class Comparison:
    """What would have been chosen with the noise or bias ignored, judged as the finalists were; or the starts.

    Each portfolio also has `promised_mean` and so on: its figures under the model that chose it.
    """

    label: str  # "nominal", "deterministic", "naive", "certain-cost" or "start"
    portfolios: list[ScoredPortfolio]
    gain: float | None = None  # of the best portfolio over the first of these, in the objective's units


@dataclass
class RunRecord:
    command: str  # "solve", "frontier" or "evaluate"
    # "best found", "optimal" (only with a proof), "interrupted"; for evaluate, "feasible" or "infeasible"
    status: str
    seed: int
    method: str = ""
    objective: str = ""  # the figure ranked by; on a frontier, the one set against the mean
    seconds: dict[str, float] = field(default_factory=dict)
    portfolios: list[ScoredPortfolio] = field(default_factory=list)
    infeasible_levels: list[dict[str, Any]] = field(default_factory=list)  # level, reason, proved
    comparison: Comparison | None = None
    bound: dict[str, float] | None = None  # `value` of a relaxation, and the relative `gap` to it
    sections: list[Section] = field(default_factory=list)
    convergence: list[dict[str, Any]] = field(default_factory=list)  # round, seconds, and the search's `best`
    settings: dict[str, Any] = field(default_factory=dict)
    items: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    fingerprint: dict[str, str] = field(default_factory=dict)
    counts: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    current: ScoredPortfolio | None = None  # under [trading]: what is held now
    validation: dict[str, Any] | None = None  # `folds`, and the first portfolio's held-out figures
    # The goal on the search's last scenarios less that on fresh draws: its `estimate`, and the `high` end of its range.
    scenario_gap: dict[str, float] | None = None
    input_warnings: list[str] | None = None  # those of the warnings that are advice on the tables and keys

    def __post_init__(self) -> None:
        rivals = self.comparison.portfolios if self.comparison else []
        for portfolio in (*self.portfolios, *rivals, self.current):
            if portfolio is not None:
                portfolio.universe = self.items

    def to_json(self) -> dict[str, Any]:
        data = {"format": FORMAT} | {part.name: getattr(self, part.name) for part in fields(RunRecord)}
        data["portfolios"] = [portfolio.to_json() for portfolio in self.portfolios]
        data["sections"] = [asdict(section) for section in self.sections]
        if self.comparison is not None:
            portfolios = [portfolio.to_json() for portfolio in self.comparison.portfolios]
            data["comparison"] = vars(self.comparison) | {"portfolios": portfolios}
        data["current"] = self.current and self.current.to_json()
        for name in ("current", "validation", "scenario_gap", "input_warnings"):
            if data[name] is None:
                del data[name]
        return data

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        # A later version may add keys without changing the format.
        parts = {part.name: data[part.name] for part in fields(RunRecord) if part.name in data}
        parts["portfolios"] = [ScoredPortfolio.from_json(entry) for entry in data.get("portfolios", [])]
        parts["sections"] = [Section(**entry) for entry in data.get("sections", [])]
        parts["current"] = data.get("current") and ScoredPortfolio.from_json(data["current"])
        if comparison := data.get("comparison"):
            portfolios = [ScoredPortfolio.from_json(entry) for entry in comparison["portfolios"]]
            parts["comparison"] = Comparison(**comparison | {"portfolios": portfolios})
        return cls(**parts)


def held_out_estimates(validation: dict[str, Any] | None) -> dict[str, float]:
    """Gives them as a table's columns."""
    entries = (validation or {}).items()
    return {f"held_out_{name}": entry["estimate"] for name, entry in entries if isinstance(entry, dict)}
