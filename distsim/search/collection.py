"""What MDLS, random search and the weighted NSGA-II keep: a front, or the best few portfolios."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats, Ints
from distsim.problem.feasibility import refuse_unreachable_mean
from distsim.problem.goal import sign
from distsim.problem.verify import broken_limits
from distsim.search.archive import SAME, THINNED, area_gained, merge_fronts
from distsim.search.strategy import Bundle, Job, Outcome, portfolio_table, portfolios_in
from distsim.search.vns.elites import merge_elites
from distsim.simulation.scenarios import margins
from distsim.weights.weighed import Weighed

POINTS = 25
LEAST_GAIN = 1e-6  # of a front's hypervolume, for a round to count as progress


class Collection:
    """One table of a search's state, and one entry of its values, both under `name`.

    Weights make a front continuous, so it is sought at evenly spaced `levels`. They start at the mean of the
    least-risk portfolio, and are laid anew when that moves. The first of them then stands for no level at all.
    """

    def __init__(self, job: Job, name: str = "kept") -> None:
        self.job, self.problem, self.name = job, job.problem, name
        self.lays_levels = job.is_frontier and not job.levels and not self.problem.constraints.whole
        # On a front, portfolios that are fitted to a looser limit would push out those that will pass.
        self.margins = margins(self.problem)[: 1 if job.is_frontier else None]

    def start(self) -> Bundle:
        reach = refuse_unreachable_mean(self.problem)
        is_bound = self.problem.model.exact_moments and not (self.problem.synergy_values > 0).any()
        bound = float(min(reach.bound if is_bound else np.inf, np.finfo(float).max))
        levels = [level for level in self.job.levels or () if not broken_limits(self.problem, {"mean": bound}, level)]
        values: dict[str, Any] = {"levels": levels, "bound": bound, "rounds": 0, "stalled": 0, "was_thinned": False}
        values["richest"] = reach.portfolio.items.tolist() if reach.portfolio else []
        values["highest"] = self.problem.mean(reach.portfolio) if reach.portfolio else None
        return Bundle({self.name: values}, {self.name: table_of([])})

    def levels(self, state: Bundle) -> list[float | None]:
        """The levels to search at; [None] where there are none."""
        levels = state.values[self.name]["levels"]
        return [None, *levels[1:]] if self.lays_levels else levels or [None]

    def has_nothing_to_reach(self, state: Bundle) -> bool:
        return bool(self.job.levels) and not state.values[self.name]["levels"]

    def merge(self, state: Bundle, tables: Sequence[pa.Table]) -> Bundle:
        """The state after a round that found these portfolios."""
        values, before = dict(state.values[self.name]), state.tables[self.name]
        if self.job.is_frontier:
            after, was_thinned = merge_fronts([before, *tables])
            has_gained = area_gained(before, after) > LEAST_GAIN
            values["was_thinned"] |= was_thinned
            if self.lays_levels and after.num_rows:
                values["levels"] = self._laid(values, after["mean"].to_numpy())
        else:
            after = merge_elites([before, *tables], self.problem.search.top)
            has_gained = _least_loss(after) + 1e-9 * abs(_least_loss(after)) < _least_loss(before)
        values |= {"rounds": values["rounds"] + 1, "stalled": 0 if has_gained else values["stalled"] + 1}
        return Bundle(state.values | {self.name: values}, state.tables | {self.name: after})

    def has_stalled(self, state: Bundle, patience: int) -> bool:
        """The longer a search went on gaining, the longer it must fail to."""
        values = state.values[self.name]
        return bool(values["stalled"] >= max(patience, values["rounds"] // 4))

    def outcome(self, state: Bundle) -> Outcome:
        values, table = state.values[self.name], state.tables[self.name]
        outcome = Outcome([], notes=[THINNED] if values["was_thinned"] and not values["levels"] else [])
        reason = f"the highest reachable mean is {values['bound']:.6g}"
        outcome.unreachable = {level: reason for level in self.job.levels or () if level not in values["levels"]}
        if values["levels"] and table.num_rows:
            means = table["mean"].to_numpy()
            levels = np.array([means[0], *values["levels"][1:]] if self.lays_levels else values["levels"])
            rows = serving(means, levels)
            table = table.take(np.unique(np.minimum(rows, len(means) - 1)))
            outcome.levels = np.sort(levels[rows < len(means)]).tolist() if self.lays_levels else None
        outcome.portfolios = portfolios_in(table)
        return outcome

    def best(self, state: Bundle) -> float | None:
        table = state.tables[self.name]
        if self.job.is_frontier:
            return float(table.num_rows)
        return -sign(self.problem.goal.measure) * _least_loss(table) if table.num_rows else None

    @property
    def best_label(self) -> str:
        return "efficient portfolios" if self.job.is_frontier else self.problem.goal.measure

    def _laid(self, values: dict[str, Any], means: Floats) -> list[float]:
        highest = means[-1] if values["highest"] is None else max(values["highest"], means[-1])
        old, new = values["levels"], np.linspace(means[0], highest, self.job.points or POINTS)
        return old if old and abs(old[0] - new[0]) <= (new[1] - new[0]) / 2 else new.tolist()


def table_of(found: Sequence[Weighed], margin_number: int = 0) -> pa.Table:
    """In the columns of the VNS's elites, where each margin on the limits is a `target` with its own best few."""
    return portfolio_table(
        [each.portfolio for each in found],
        mean=np.array([each.mean for each in found], dtype=float),
        loss=np.array([each.loss for each in found], dtype=float),
        target=np.full(len(found), margin_number, dtype=np.int64),
        missed=np.zeros(len(found)),
    )


def serving(means: Floats, levels: Floats) -> Ints:
    """For each level, the first of these rising means that reaches it, or one past the last."""
    return np.searchsorted(means, levels - SAME * np.abs(means).max(initial=0.0))


def _least_loss(table: pa.Table) -> float:
    return float(table["loss"].to_numpy().min(initial=np.finfo(float).max / 2))
