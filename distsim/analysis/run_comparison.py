"""What an experiment found, as plain data, and the statistics that compare its settings."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from distsim.analysis import indicators
from distsim.analysis.dominance import efficient
from distsim.core.arrays import Floats
from distsim.errors import InputError, suggestion
from distsim.records import FORMAT

# The indicators that set a front against the best front.
SHORTFALLS = (indicators.generational_distance, indicators.inverted_generational_distance, indicators.error_ratio)
FRONT_MEASURES = ("hypervolume", *(indicator.__name__ for indicator in SHORTFALLS))
SCORE_DECIMALS = 12  # or else the tests would rank the rounding noise of equal fronts
MARGIN = 0.1  # of each axis's range, between the worst point of any front and the hypervolume's corner


@dataclass
class ExperimentRecord:
    """`cells` has a flat row for each run: its problem, setting and seed, its status, and its figures."""

    question: str  # "solve" or "frontier"
    status: str  # "finished" or "interrupted"
    baseline: str  # the setting that the others are compared with
    measures: list[str]  # the columns that a summary compares, the main one first
    cells: list[dict[str, Any]]
    source: str | None = None  # the study file
    seconds: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    options: list[str] | None = field(default_factory=list)  # with which the command repeats it, if it can

    def samples(self, measure: str) -> dict[str, dict[str, list[float]]]:
        """Gives a column's values over the seeds, by problem and then by setting. Failed cells have none."""
        found: dict[str, dict[str, list[float]]] = {}
        for cell in self.cells:
            values = found.setdefault(cell["problem"], {}).setdefault(cell["setting"], [])
            if isinstance(cell.get(measure), int | float):
                values.append(cell[measure])
        return found

    def compared(self, measure: str | None = None, baseline: str | None = None) -> list[dict[str, Any]]:
        """Gives a row for each measure, problem and setting: its spread, and its test against the baseline."""
        columns = dict.fromkeys(name for cell in self.cells for name, value in cell.items() if _is_number(value))
        settings = dict.fromkeys(cell["setting"] for cell in self.cells)
        _refuse_unknown("measure", measure, columns)
        _refuse_unknown("setting", baseline, settings)
        baseline = baseline or self.baseline
        rows = []
        for name in [measure] if measure else self.measures:
            for problem, by_setting in self.samples(name).items():
                for setting, values in by_setting.items():
                    others = [] if setting == baseline else by_setting.get(baseline, [])
                    if values:
                        rows.append({"measure": name, "problem": problem, "setting": setting} | _row(values, others))
        return rows

    def to_json(self) -> dict[str, Any]:
        parts = {part.name: getattr(self, part.name) for part in fields(ExperimentRecord)}
        if self.options == []:
            del parts["options"]
        return {"format": FORMAT, "command": "experiment", **parts, "summary": self.compared()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{part.name: data[part.name] for part in fields(ExperimentRecord) if part.name in data})


def mann_whitney(first: ArrayLike, second: ArrayLike) -> float:
    """Gives the two-sided p of the Mann-Whitney U test."""
    from scipy.stats import mannwhitneyu

    return 1.0 if np.ptp(np.append(first, second)) == 0 else float(mannwhitneyu(first, second).pvalue)


def vargha_delaney(first: ArrayLike, second: ArrayLike) -> float:
    """Gives A12: the chance that a run of the first gives more than a run of the second, with a tie as a half."""
    ordered = np.sort(np.asarray(second))
    places = np.searchsorted(ordered, first, "left") + np.searchsorted(ordered, first, "right")
    return float(np.mean(places) / (2 * len(ordered)))


def front_scores(fronts: Sequence[Floats]) -> list[dict[str, float]]:
    """Scores each front of (mean, risk) rows against the best that they reach together."""
    points = np.unique(np.concatenate(fronts), axis=0)
    best = points[efficient(points * [1, -1])]
    ranges = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), np.maximum(np.abs(points[0]), 1e-300))
    worst = np.array([points[:, 0].min(), points[:, 1].max()])

    def area(front: Floats) -> float:
        return indicators.hypervolume((front - worst) / ranges, [-MARGIN, MARGIN])

    whole = area(best)
    return [
        {"hypervolume": area(front) / whole} | {indicator.__name__: indicator(front, best) for indicator in SHORTFALLS}
        for front in fronts
    ]


def score_fronts(cells: Sequence[dict[str, Any]], fronts: Sequence[tuple[Any, ArrayLike] | None]) -> None:
    """Adds the indicators to the cells. Each front comes with a key, which is equal for fronts that can be compared."""
    groups = defaultdict(list)
    for cell, keyed in zip(cells, fronts, strict=True):
        if keyed is not None:
            key, front = keyed
            groups[key].append((cell, np.asarray(front, dtype=float)))
    for group in groups.values():
        own_cells, own_fronts = zip(*group, strict=True)
        for cell, scores in zip(own_cells, front_scores(own_fronts), strict=True):
            cell |= {name: round(score, SCORE_DECIMALS) for name, score in scores.items()}


def _refuse_unknown(kind: str, name: str | None, known: Collection[str]) -> None:
    if name is not None and name not in known:
        raise InputError(f"this experiment has no {kind} '{name}'{suggestion(name, known)}")


def _row(values: list[float], others: list[float]) -> dict[str, Any]:
    return {
        "runs": len(values),
        "mean": float(np.mean(values)),
        "sd": float(np.std(values, ddof=1)) if len(values) > 1 else None,
        "min": float(min(values)),
        "median": float(np.median(values)),
        "max": float(max(values)),
        "p": mann_whitney(values, others) if others else None,
        "a12": vargha_delaney(values, others) if others else None,
    }


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
