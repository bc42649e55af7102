"""What the searches over whole items carry from round to round: the best few, or the front.

Units hand in tables with `mean` and `loss`; the state keeps them as the table `found`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.problem.feasibility import refuse_unreachable_mean
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits
from distsim.search.archive import CAPACITY, area_gained, merge_fronts
from distsim.search.strategy import Bundle, portfolio_table, portfolios_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.measures import scenario_measures, simulated_measures
from distsim.simulation.scenarios import SCENARIOS, margins
from distsim.weights.weighed import Weighed

QUIET_ROUNDS = 3  # without a gain, after which a search has settled
MOST_ROUNDS = 60  # after which it counts as settled anyway
SLIGHT = 1e-5  # a relative gain that does not count as one
SLIGHT_AREA = 2e-5  # the same for a front's hypervolume


def weighed_table(found: Sequence[Weighed], **shared: Any) -> pa.Table:
    """`shared` gives further columns, each with one number for all rows."""
    figures = {name: np.array([getattr(each, name) for each in found], dtype=float) for name in ("mean", "loss")}
    constants = {name: np.full(len(found), value) for name, value in shared.items()}
    return portfolio_table([each.portfolio for each in found], **figures, **constants)


def first_values() -> dict[str, Any]:
    return {"rounds": 0, "quiet": 0, "hint": []}


def next_values(problem: Problem, state: Bundle, has_gained: bool, is_empty: bool) -> dict[str, Any]:
    """Counts the rounds. If the first finds nothing, HiGHS proves that nothing exists or gives a `hint`."""
    values = state.values | {"rounds": state.values["rounds"] + 1}
    values["quiet"] = 0 if has_gained else values["quiet"] + 1
    if is_empty and values["rounds"] == 1 and (hint := refuse_unreachable_mean(problem).portfolio) is not None:
        values["hint"] = hint.items.tolist()
    return values


def has_settled(state: Bundle) -> bool:
    patience = QUIET_ROUNDS if state.tables["found"].num_rows else 2 * QUIET_ROUNDS
    return state.values["quiet"] >= patience or state.values["rounds"] >= MOST_ROUNDS


def no_leaders() -> pa.Table:
    return weighed_table([], margin=0.0)


def merge_leaders(
    problem: Problem, old: pa.Table, new: Sequence[pa.Table], evaluator: Evaluator
) -> tuple[pa.Table, bool]:
    """The best few for each `margin`, best first; and whether any margin's best has improved."""
    table = pa.concat_tables([old, *new])
    table = table.take(np.argsort(table["loss"].to_numpy(), kind="stable"))
    share = problem.search.top
    if simulated_measures(problem):
        share = max(min(3 * share, BATCH_PORTFOLIOS // len(margins(problem))), share)
    portfolios, taken = portfolios_in(table), dict[float, dict[bytes, int]]()
    for row, margin in enumerate(table["margin"].to_pylist()):
        if len(rows := taken.setdefault(margin, {})) < share:
            rows.setdefault(portfolios[row].key, row)
    table = table.take(np.array(sorted(row for rows in taken.values() for row in rows.values()), dtype=np.int64))
    before, after = _least_losses(old), _least_losses(table)
    has_gained = any(loss + SLIGHT * abs(loss) < before.get(margin, np.inf) for margin, loss in after.items())
    if simulated_measures(problem) and table.num_rows:
        table = table.take(_order_after_simulation(problem, table, evaluator))
    return table.combine_chunks(), has_gained


def _least_losses(table: pa.Table) -> dict[float, float]:
    losses, by_row = table["loss"].to_numpy(), table["margin"].to_numpy()
    return {float(margin): float(losses[by_row == margin].min()) for margin in np.unique(by_row)}


def _order_after_simulation(problem: Problem, table: pa.Table, evaluator: Evaluator) -> list[int]:
    """Fresh runs expose what was fitted to the scenarios. Where both estimate the loss, they count by their runs."""
    goal, search, simulated = problem.goal, problem.search, evaluator.fast(portfolios_in(table))
    trust = 1.0
    if goal.measure in set(scenario_measures(problem)) - {"variance_quantile"}:
        trust = search.fast_runs / (search.fast_runs + (search.scenarios or SCENARIOS))
    marks = [
        (bool(broken_limits(problem, figures)), trust * goal.loss(figures) + (1 - trust) * loss)
        for figures, loss in zip(simulated, table["loss"].to_pylist(), strict=True)
    ]
    return sorted(range(len(marks)), key=marks.__getitem__)


def leading_figure(problem: Problem, state: Bundle) -> float | None:
    losses = state.tables["found"]["loss"].to_pylist()
    return problem.goal.loss({problem.goal.measure: losses[0]}) if losses else None


def merge_front(problem: Problem, state: Bundle, new: Sequence[pa.Table], capacity: int = CAPACITY) -> Bundle:
    """The next state of a frontier. Its first front fixes the `corner` from which progress is shown."""
    old = state.tables["found"]
    front, is_thinned = merge_fronts([old, *new], capacity)
    means, losses = front["mean"].to_numpy(), front["loss"].to_numpy()
    has_gained = area_gained(old, front) > SLIGHT_AREA
    if old.num_rows:
        has_gained |= bool(means[-1] - old["mean"][-1].as_py() > SLIGHT * abs(means[-1]))
    values = next_values(problem, state, has_gained, not front.num_rows)
    values["thinned"] = is_thinned or values.get("thinned", False)
    values["empty_rounds"] = values.get("empty_rounds", 0) + (not front.num_rows)
    if front.num_rows:
        values.setdefault("corner", [float(means[0] - 0.1 * np.ptp(means)), float(losses[-1] + 0.1 * np.ptp(losses))])
    return Bundle(values, {"found": front})


def front_margin(problem: Problem, state: Bundle) -> float:
    """A front keeps to one margin: the first, unless rounds that found nothing have loosened it."""
    cautious = margins(problem)[0]
    looser = sorted((margin for margin in margins(problem) if margin <= cautious), reverse=True)
    return looser[min(state.values.get("empty_rounds", 0), len(looser) - 1)]
