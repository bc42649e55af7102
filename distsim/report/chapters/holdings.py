"""The chapters about what one portfolio holds: its items, their totals by group, and the projects left out."""

import math
from collections import Counter

from distsim.analysis.column_sums import SUM_OF
from distsim.analysis.held_items import USES
from distsim.hosting.calls import VALUE
from distsim.records import ScoredPortfolio
from distsim.report.chapters.budgets import budget_use
from distsim.report.document import Chapter, Column, Room, Row, TextGrid, first_of, joined, some_of
from distsim.report.numbers import aligned, as_count, as_shares, counted, percent
from distsim.report.reading import Reading, largest_first

NO_GROUP = "(none)"


def holdings(run: Reading, room: Room) -> Chapter | None:
    if (portfolio := run.chosen) is None:
        return None
    title = "Holdings and budget use" if portfolio.spent else "Holdings"
    chapter = Chapter("holdings", f"{run.focus_name}: {title.lower()}" if run.is_frontier else title)
    grid = _holdings_grid(run, portfolio, room)
    if len(grid.columns) > 1:
        chapter.grids.append(grid)
    else:
        chapter.paragraphs.append(_ids_in_words(run, portfolio, room))
    if sizes := [run.named(item) for item in run.record.items if run.is_other_size(item)]:
        chapter.paragraphs.append(f"These options gave way to the ones chosen: {some_of(sizes, room.names)}.")
    chapter.grids += _by_group(run, room)
    if portfolio.spent:
        chapter.grids.append(budget_use(run))
    return chapter


def left_out(run: Reading, room: Room) -> Chapter | None:
    are_all_explained = len(run.rows_of("decisions")) == len(run.record.items)
    if not run.is_projects or run.is_frontier or are_all_explained:
        return None
    others = [item for item in run.record.items if item not in run.first.holdings and not run.is_other_size(item)]
    rows = [_without_empty_status(run.details.get(item, {"id": item})) for item in others]
    if not rows:
        return None
    rows.sort(key=lambda row: -row.get("mean", -math.inf))

    chapter = Chapter("left_out", f"The {counted(len(rows), run.noun)} left out")
    grid = run.items_grid(rows, room) if room.is_page else None
    if grid and len(grid.columns) > 1:
        if "mean" in rows[0]:
            grid.caption = joined(["By falling mean.", grid.caption])
        grid.is_folded = False
        chapter.grids.append(grid)
    else:
        names = [run.named(row["id"]) for row in rows]
        chapter.paragraphs.append(f"{some_of(names, room.rows // 2)}.")
    return chapter


def holdings_in_words(run: Reading, portfolio: ScoredPortfolio, most: int) -> str:
    """Names the `most` largest holdings, and counts the rest."""
    held = largest_first(portfolio)
    # Only those that may be listed are written out, since a frontier can hold very many.
    names = [""] * len(held)
    for at, (item, weight) in enumerate(held[: most + 1]):
        names[at] = run.with_amount(item, weight)
    return some_of(names, most) or "nothing"


def _holdings_grid(run: Reading, portfolio: ScoredPortfolio, room: Room) -> TextGrid:
    held = largest_first(portfolio)
    starts = portfolio.starts or {}
    shown = sorted(held, key=lambda holding: starts.get(holding[0], 0))[: 2 * room.rows]
    grid = run.items_grid([held_row(run, item) for item, _ in shown], room._replace(rows=len(shown)))
    if not run.is_whole or any(weight != 1 for _, weight in held):
        first_number = next((at for at, column in enumerate(grid.columns) if column.is_numeric), len(grid.columns))
        grid.columns.insert(first_number, _amounts_column(run, [weight for _, weight in shown]))
        if portfolio.shares:
            grid.columns.insert(
                first_number, Column("shares", [as_shares(portfolio.shares[item]) for item, _ in shown])
            )

    remarks = []
    if short := sum(-weight for _, weight in held if weight < 0):
        remarks.append(f"A negative weight is a short position. They add up to {percent(short)}.")
    if portfolio.cash is not None:
        remarks.append("The weights are shares of all the money, before costs and fees.")
    if run.is_partial:
        remarks.append("The figures are those of a project funded in full.")
    if run.is_units and sum(column.is_numeric for column in grid.columns) > 1:
        remarks.append("The other figures are those of one unit.")
    if run.schedule.get("discount"):
        remarks.append("Values are discounted to the first start.")
    grid.caption = joined([*remarks, first_of(len(shown), len(held), "holdings")])
    return grid


def _amounts_column(run: Reading, weights: list[float]) -> Column:
    if run.is_units:
        return Column("units", [as_count(units) for units in weights])
    return Column("share" if run.is_partial else "weight", [percent(weight, 2) for weight in weights])


def _ids_in_words(run: Reading, portfolio: ScoredPortfolio, room: Room) -> str:
    ids = [item for item, _ in largest_first(portfolio)]
    count = counted(len(ids), run.noun)
    return f"{count}: {some_of(ids, 10 * room.rows)}." if ids else f"{count}."


def _without_empty_status(row: Row) -> Row:
    return {key: value for key, value in row.items() if key != "status" or value}


def held_row(run: Reading, item: str) -> Row:
    """Gives an item's details. Under a schedule, its figures are those from its start, and its periods come first."""
    row: Row = {"id": item} | run.details.get(item, {})
    start = (run.focus.starts or {}).get(item)
    if start is None:
        return row
    row |= {name: row[name] * run.discount_factor(start) for name in ("mean", "sd", SUM_OF + VALUE) if name in row}
    row |= {USES + resource: used for resource, used in _remaining_uses(run, item).items()}
    texts = {name: row.pop(name) for name in list(row) if isinstance(row[name], str)}
    finish = start + row.pop("duration", 1) - 1
    return texts | {"start": str(start), "finish": str(finish)} | row


def _remaining_uses(run: Reading, item: str) -> dict[str, float]:
    """Gives a project's stated amounts from the first period on, as the plan by period has them."""
    by_project = {resource: spending.get("projects", {}) for resource, spending in run.focus.spending.items()}
    return {resource: sum(amounts[item]) for resource, amounts in by_project.items() if item in amounts}


def _by_group(run: Reading, room: Room) -> list[TextGrid]:
    """Gives the table of totals by group, if there are groups to compare."""
    weights = run.focus.holdings
    rows = [held_row(run, item) for item in weights]
    offered = Counter(map(_group_of, run.details.values()))
    if not rows or len(offered) < 2:
        return []
    groups = set(map(_group_of, rows))
    if run.is_projects:
        groups.update(offered)
    shown = sorted(groups)[: room.rows]
    members = [[row for row in rows if _group_of(row) == group] for group in shown]
    members.append(rows)

    columns = [
        Column("group", [*shown, "all"], is_numeric=False),
        Column("held", [f"{len(each):,}" for each in members]),
    ]
    if len(run.details) == len(run.record.items):
        counts = [*(offered[group] for group in shown), offered.total()]
        columns.append(Column("of", [f"{count:,}" for count in counts]))
    if run.is_units or not run.is_projects:
        columns.append(_amounts_column(run, [sum(weights[row["id"]] for row in each) for each in members]))
    for name in rows[0]:
        if name.startswith(USES) or (name in ("mean", SUM_OF + VALUE) and run.is_projects):
            totals = [sum(row[name] * weights[row["id"]] for row in each) for each in members]
            columns.append(Column(run.heading(name), aligned(totals)))
    caption = joined(["Totals by group.", first_of(len(shown), len(groups), "groups")])
    return [TextGrid(columns, caption, is_folded=False)]


def _group_of(row: Row) -> str:
    return row.get("group") or NO_GROUP
