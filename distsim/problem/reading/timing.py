"""Works out a schedule's `Timing`: each project's window of starts, and the periods that have a budget."""

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, listing
from distsim.files.tables import Notes
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.projects.profiles import LONGEST_PROFILE, UNPLANNED, PeriodBudgets
from distsim.files.tables.projects.schedules import periods_of
from distsim.problem.baseline import LastPlan
from distsim.problem.items import Items
from distsim.problem.reading.schedule_tables import ScheduleTables, by_resource
from distsim.problem.reading.work_under_way import refuse_other_periods, with_remaining_costs
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule, Timing, resource_among


def timing_of(
    schedule: Schedule,
    tables: ScheduleTables,
    rules: Rules,
    items: Items,
    excluded: Bools,
    last_plan: LastPlan | None,
    notes: Notes,
) -> Timing:
    profiles = tables.profiles
    is_started = np.zeros(len(items), dtype=bool) if last_plan is None else last_plan.is_started
    has_no_choice = excluded | is_started
    earliest, latest = _windows(items, tables, has_no_choice, notes)
    if last_plan is not None:
        refuse_other_periods(last_plan, tables.first, items)
        allowed_from = _period_column(items, "earliest", profiles.planned)
        profiles = with_remaining_costs(profiles, last_plan, allowed_from, items, notes)
    if last_plan is None or last_plan.started_before is None:
        _question_earlier_costs(items, tables, excluded, notes)
    else:
        earliest = np.where(is_started, last_plan.starts, np.maximum(earliest, last_plan.started_before))
        latest = np.where(is_started, last_plan.starts, latest)

    durations = np.maximum(profiles.durations, 1)
    closing = tables.last if tables.budgets is None else max(tables.last, int(tables.budgets.periods[-1]))
    last_running = max(int((latest + durations).max()) - 1, tables.last)
    # A shortfall that is carried over is paid for even after the last project has ended.
    is_charged_to_closing = bool(rules.overrun_penalty) and schedule.carry_over
    periods, budgets = _periods_and_budgets(schedule, tables, last_running, closing if is_charged_to_closing else 0)
    totalled = [name for name in rules.budget if resource_among(profiles.resources, name) is None]
    timing = Timing(
        first=tables.first,
        discount=schedule.discount,
        carry_over=schedule.carry_over,
        earliest=earliest,
        latest=latest,
        durations=durations,
        resources=profiles.resources,
        profiles=profiles.amounts,
        budgeted=tables.budgeted,
        periods=periods,
        budgets=budgets,
        closing=closing,
        planned=profiles.planned,
        escalation=by_resource("escalation", schedule.escalation, [*profiles.resources, *totalled]),
    )
    if tables.budgets is not None:
        is_end_confirmed = "run_past_budgets" in schedule.given()
        _question_gaps(timing, tables.budgets, items, has_no_choice | (earliest > latest), is_end_confirmed, notes)
    elif schedule.carry_over:
        notes.warn("[schedule] carry_over has no effect without a table of budgets")
    return timing


def _periods_and_budgets(
    schedule: Schedule, tables: ScheduleTables, last_running: int, last_charged: int
) -> tuple[Ints, Floats]:
    given = tables.budgets
    if given is None:
        periods = np.arange(tables.first, last_running + 1)
        return periods, np.zeros((0, len(periods)))
    end = max(last_running, last_charged)
    if schedule.run_past_budgets:
        end = min(end, int(given.periods[-1]))
    periods = np.arange(min(tables.first, given.periods[0]), end + 1)
    return periods, (given.amounts[:, :, None] * (given.periods[:, None] == periods)).sum(axis=1)


def _windows(items: Items, tables: ScheduleTables, has_no_choice: Bools, notes: Notes) -> tuple[Ints, Ints]:
    """Gives each project's earliest and latest start, within the schedule's. A planned start is the usual earliest."""
    first, last = tables.first, tables.last
    own_earliest = _period_column(items, "earliest", np.maximum(tables.profiles.planned, first))
    own_latest = _period_column(items, "latest", np.full(len(items), last))
    earliest = np.maximum(own_earliest, first)
    latest = np.minimum(own_latest, last)
    has_no_window = (earliest > latest) & ~has_no_choice
    if has_no_window.any():
        item = int(has_no_window.argmax())
        column = "latest" if own_latest[item] < first else "earliest"
        raise InputError(
            f"{items.place(item, column)}: {items.ids[item]} fits no window: "
            f"its earliest start is {own_earliest[item]} and its latest {own_latest[item]}, "
            f"and the schedule's starts are {first} to {last}. Widen them, or exclude it"
        )
    is_count = (own_earliest > 0) & (own_earliest < LONGEST_PROFILE) & ~has_no_choice
    if first >= LONGEST_PROFILE and is_count.any():
        item = int(is_count.argmax())
        notes.warn(
            f"{items.place(item, 'earliest')}: {own_earliest[item]} is long before the first start, {first}, so it "
            "delays nothing; write it as the schedule counts its periods"
        )
    earliest = np.minimum(earliest, last)  # an excluded project gets a window too
    return earliest, np.clip(latest, earliest, last)


def _period_column(items: Items, column: str, defaults: Ints) -> Ints:
    labels = items.texts(column)
    known = periods_of(set(labels))
    is_empty = np.array([label in ("", *DASHES) for label in labels])
    periods = np.array([np.nan if known[label] is None else known[label] for label in labels])
    periods = np.where(is_empty, defaults, periods)
    items.require(periods % 1 == 0, column, "this is not a period; supply a whole number, or leave it empty")
    return periods.astype(np.int64)


def _question_earlier_costs(items: Items, tables: ScheduleTables, excluded: Bools, notes: Notes) -> None:
    planned = tables.profiles.planned
    early = np.flatnonzero((planned != UNPLANNED) & (planned < tables.first) & ~excluded)
    if len(early):
        notes.warn(
            f"{tables.profiles.origin}: the costs of {items.names(early)} begin before {tables.first}, so all of them "
            f"are moved to a later start. If that work is under way, say started_before = {tables.first} in [baseline]"
        )


def _question_gaps(
    timing: Timing, given: PeriodBudgets, items: Items, has_no_choice: Bools, is_end_confirmed: bool, notes: Notes
) -> None:
    """A period without a row has no money of its own; else work would be pushed beyond the budgets for free."""
    periods = timing.periods
    is_gap = ~np.isin(periods, given.periods) & (periods >= timing.first)
    if is_gap[periods >= timing.first].all():
        raise InputError(
            f"[schedule] starts begin in {timing.first}, but {given.origin} has the periods "
            f"{given.periods[0]} to {given.periods[-1]}; count both in the same way"
        )
    fits, is_narrowed = _funded_starts(timing, is_gap, has_no_choice)
    gaps_in_words = f"{given.origin} has no row for {listing(map(str, periods[is_gap]))}"
    runs_past = periods[-1] > given.periods[-1]
    unfit = np.flatnonzero(~fits & ~has_no_choice)
    if not timing.carry_over and len(unfit):
        remedy = "say run_past_budgets = true, or exclude it" if runs_past else "or exclude it"
        raise InputError(
            f"[schedule] {items.names(unfit)} fits no window: from every start it runs into a period without a "
            f"budget, as {gaps_in_words}. Add those periods, {remedy}"
        )
    is_as_meant = is_end_confirmed and not is_gap[periods <= given.periods[-1]].any()
    if is_narrowed and not is_as_meant:
        spendable = "only what is carried over" if timing.carry_over else "nothing"
        remedy = (
            "; run_past_budgets = true lets work go on after the last budget, and false confirms that it may not"
            if runs_past
            else ""
        )
        notes.warn(f"{gaps_in_words}, so {spendable} can be spent then, which rules out some starts{remedy}")


def _funded_starts(timing: Timing, is_gap: Bools, has_no_choice: Bools) -> tuple[Bools, bool]:
    """Marks the projects with a start from which they spend in no gap, and says whether any start is lost."""
    is_spending = np.asarray((timing.profiles[timing.budgeted] > 0).any(axis=0))
    longest = is_spending.shape[1]
    fits = np.zeros(len(has_no_choice), dtype=bool)
    is_narrowed = False
    for start in range(timing.first, int(timing.latest.max()) + 1):
        at = start - timing.periods[0]
        gaps = is_gap[at : at + longest]
        is_open = (timing.earliest <= start) & (start <= timing.latest) & ~has_no_choice
        is_unfunded = (is_spending[:, : len(gaps)] & gaps).any(axis=1)
        fits |= is_open & ~is_unfunded
        is_narrowed |= bool((is_open & is_unfunded).any())
    return fits, is_narrowed
