"""The starts of the last plan, set against the schedule's periods and against the costs by year."""

import numpy as np

from distsim.core.arrays import Ints
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.projects.profiles import LONGEST_PROFILE, Profiles
from distsim.problem.baseline import LastPlan
from distsim.problem.items import Items


def refuse_other_periods(last_plan: LastPlan, first: int, items: Items) -> None:
    """A start of 1 or 27 in a schedule of years would put all of a project's costs in the past."""
    counts_years = first >= LONGEST_PROFILE
    remedy = f"the schedule's periods begin with {first}; write it as they are written"
    started_before = last_plan.started_before
    if started_before is not None and (started_before >= LONGEST_PROFILE) != counts_years:
        raise InputError(f"[baseline] started_before = {started_before}, but {remedy}")
    is_odd = last_plan.is_held & ((last_plan.starts >= LONGEST_PROFILE) != counts_years)
    if is_odd.any():
        item = int(is_odd.argmax())
        raise InputError(f"[baseline] plan: {items.ids[item]} has the start {last_plan.starts[item]}, but {remedy}")


def with_remaining_costs(
    profiles: Profiles, last_plan: LastPlan, earliest: Ints, items: Items, notes: Notes
) -> Profiles:
    """Keeps in their years the amounts of a project that started before the first of them.

    They are what remains, once the planner has deleted the years that are over. But where its `earliest` let the
    project start ahead of its planned year, they may be all of its costs, which then move with it.
    """
    is_ahead = last_plan.is_started & (last_plan.starts < profiles.planned)
    was_brought_forward = is_ahead & (earliest <= last_plan.starts)
    if was_brought_forward.any():
        notes.warn(
            f"{profiles.origin}: {items.names(np.flatnonzero(was_brought_forward))} started before the first year "
            "with an amount, as `earliest` allows, so all those amounts are moved forward. If they are what remains "
            "to be spent, empty the cell under `earliest`"
        )
    waits = np.where(is_ahead & ~was_brought_forward, profiles.planned - last_plan.starts, 0)
    if not waits.any():
        return profiles
    notes.tell(f"{profiles.origin}: the amounts of {items.names(np.flatnonzero(waits))} are what remains to be spent")
    amounts = np.pad(profiles.amounts, ((0, 0), (0, 0), (0, waits.max())))
    for item in np.flatnonzero(waits):
        amounts[:, item] = np.roll(amounts[:, item], waits[item], axis=1)
    durations = profiles.durations + waits
    return profiles._replace(
        amounts=amounts[:, :, : durations.max()], durations=durations, planned=profiles.planned - waits
    )
