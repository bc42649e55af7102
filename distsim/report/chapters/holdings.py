"""The chapters about what one portfolio holds: its items, their totals by group, and the projects left out."""

from collections import Counter
from typing import Any

from distsim.records import Section
from distsim.report.chapters.budgets import budget_use
from distsim.report.document import Chapter, Column, Grid, Room, first_of, some_of
from distsim.report.numbers import aligned, counted, percent
from distsim.report.reading import Reading, largest_first

NO_GROUP = "(none)"


def holdings(run: Reading, room: Room) -> Chapter | None:
    if (portfolio := run.chosen) is None:
        return None
    held, starts = largest_first(portfolio), portfolio.starts or {}
    shown = sorted(held, key=lambda holding: starts.get(holding[0], 0))[: 2 * room.rows]
    rows = [_held_row(run, item) for item, _ in shown]
    grid = run.items_grid(rows, room._replace(rows=len(rows)))
    grid.caption = first_of(len(shown), len(held), "holdings")
    if not run.is_whole or any(weight != 1 for _, weight in held):
        first_number = next((at for at, column in enumerate(grid.columns) if column.is_numeric), len(grid.columns))
        weights = Column("share" if run.is_partial else "weight", [percent(weight, 2) for _, weight in shown])
        grid.columns.insert(first_number, weights)
    remarks = ["The figures are those of a project funded in full."] * run.is_partial
    remarks += ["Values are discounted to the first start."] * bool(run.schedule.get("discount"))
    grid.caption = " ".join([*remarks, grid.caption]).strip()
    title = "Holdings and budget use" if portfolio.spent else "Holdings"
    chapter = Chapter("holdings", f"{run.focus_name}: {title.lower()}" if run.is_frontier else title)
    if len(grid.columns) > 1:
        chapter.grids.append(grid)
    else:
        names = some_of([item for item, _ in held], 10 * room.rows)
        chapter.paragraphs.append(f"{counted(len(held), run.noun)}{f': {names}' if held else ''}.")
    chapter.grids += _by_group(run, room) + [budget_use(run)] * bool(portfolio.spent)
    return chapter


def left_out(run: Reading, room: Room) -> Chapter | None:
    if (
        not run.is_projects
        or run.is_frontier
        or len((run.section("decisions") or Section("", "")).rows) == len(run.record.items)
    ):
        return None
    ids = [item for item in run.record.items if item not in run.first.holdings]
    if not ids:
        return None
    rows = sorted(
        (run.details.get(item, {"id": item}) for item in ids), key=lambda row: -row.get("mean", float("-inf"))
    )
    chapter = Chapter("left_out", f"The {counted(len(ids), 'project')} left out")
    if room.is_page and len((grid := run.items_grid(rows, room)).columns) > 1:
        grid.caption = f"{'By falling mean. ' * ('mean' in rows[0])}{grid.caption}".strip()
        grid.is_folded = False
        chapter.grids.append(grid)
    else:
        chapter.paragraphs.append(f"{some_of([run.named(row['id']) for row in rows], room.rows // 2)}.")
    return chapter


def _held_row(run: Reading, item: str) -> dict[str, Any]:
    row: dict[str, Any] = {"id": item} | run.details.get(item, {})
    if (start := (run.focus.starts or {}).get(item)) is None:
        return row
    row |= {name: row[name] * run.discount_factor(start) for name in ("mean", "sd") if name in row}
    texts = {name: row.pop(name) for name in ("id", "name", "group") if name in row}
    return texts | {"start": str(start), "finish": str(start + row.pop("duration", 1) - 1)} | row


def _by_group(run: Reading, room: Room) -> list[Grid]:
    weights = run.focus.holdings
    rows = [_held_row(run, item) for item in weights]
    offered = Counter(row.get("group") or NO_GROUP for row in run.details.values())
    if not rows or len(offered) < 2:
        return []
    groups = sorted({row.get("group") or NO_GROUP for row in rows} | (set(offered) if run.is_projects else set()))
    members = [[row for row in rows if (row.get("group") or NO_GROUP) == group] for group in groups[: room.rows]] + [
        rows
    ]
    columns = [
        Column("group", [*groups[: room.rows], "all"], False),
        Column("held", [f"{len(each):,}" for each in members]),
    ]
    if len(run.details) == len(run.record.items):
        columns.append(
            Column("of", [f"{count:,}" for count in (*map(offered.get, groups[: room.rows]), offered.total())])
        )
    if not run.is_projects:
        columns.append(Column("weight", [percent(sum(weights[row["id"]] for row in each), 2) for each in members]))
    for name in (name for name in rows[0] if name.startswith("uses_") or (name == "mean" and run.is_projects)):
        totals = [sum(row[name] * weights[row["id"]] for row in each) for each in members]
        columns.append(Column(run.heading(name), aligned(totals)))
    return [
        Grid(columns, f"Totals by group. {first_of(len(members) - 1, len(groups), 'groups')}".strip(), is_folded=False)
    ]
