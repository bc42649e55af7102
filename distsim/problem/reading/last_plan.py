"""Reads `[baseline]`."""

from functools import partial

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.projects.profiles import UNPLANNED
from distsim.problem.baseline import Baseline, LastPlan
from distsim.problem.items import Items
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.portfolio_table import Form, read_portfolio_table

IF_GONE = ". If it is no longer wanted, keep its row in the items table and exclude it, or take it out of the plan"


def read_last_plan(
    baseline: Baseline, items: Items, planned: Ints | None, excluded: Bools, notes: Notes, tables: TableMemo
) -> LastPlan:
    """`planned` has the starts in the projects' own table, and is None without a schedule."""
    is_scheduled = planned is not None
    if baseline.started_before is not None and not is_scheduled:
        raise InputError("[baseline] started_before needs a [schedule]; without one, list those under [rules] include")
    if baseline.plan is None:
        portfolio = _as_planned(planned, excluded)
    else:
        reader = partial(_read_plan, baseline, items, is_scheduled)
        portfolio = tables.read("plan", baseline.plan, (items.ids, is_scheduled), reader, notes)

    starts = np.zeros(len(items), dtype=np.int64)
    if portfolio.starts is not None:
        starts[portfolio.items] = portfolio.starts
    is_held = np.isin(np.arange(len(items)), portfolio.items)
    plan = LastPlan(portfolio, is_held, starts, baseline.max_changes, baseline.change_cost, baseline.started_before)
    notes.tell(f"the baseline has {plan.size:,} of the {len(items):,} projects")
    if plan.is_started.any():
        notes.tell(f"under way, and so fixed: {items.names(np.flatnonzero(plan.is_started))}")
    return plan


def _as_planned(planned: Ints | None, excluded: Bools) -> Portfolio:
    if planned is None or (planned == UNPLANNED).all():
        raise InputError("[baseline] needs plan: a saved result, or a table of id and start")
    held = np.flatnonzero((planned != UNPLANNED) & ~excluded)
    return Portfolio.of(held, None, planned[held])


def _read_plan(baseline: Baseline, items: Items, is_scheduled: bool, notes: Notes) -> Portfolio:
    described = [] if items.table is None else items.table.headers
    try:
        portfolio = read_portfolio_table(baseline.plan, items, Form("whole", is_scheduled, described), notes, IF_GONE)
    except InputError as error:
        raise InputError(f"[baseline] plan: {error}") from None
    for item, weight in zip(portfolio.items, portfolio.weights, strict=True):
        if weight != 1:
            raise InputError(f"[baseline] plan: {items.ids[item]} has weight {weight:g}, but a project is in or out")
    return portfolio
