"""The chapters about one portfolio's spending: against each budget, by period, and what it may come to."""

from collections.abc import Sequence
from typing import Any

from distsim.measures import WITHIN_BUDGET
from distsim.report.document import Chapter, Column, Grid, Room, first_of
from distsim.report.numbers import aligned, percent
from distsim.report.reading import Reading, figure, interval, is_exact

Row = dict[str, Any]


def budget_use(run: Reading) -> Grid:
    spent, budgets = run.focus.spent, run.rules.get("budget", {})
    amounts = [aligned([used, budgets[name], budgets[name] - used]) for name, used in spent.items()]
    shares = [percent(used / budgets[name] if budgets[name] > 0 else None) for name, used in spent.items()]
    columns = [Column(title, [row[at] for row in amounts]) for at, title in enumerate(("used", "limit", "left"))]
    caption = "Uncertain costs count at their means." * run.has_cost_risk
    return Grid([Column("budget", list(spent), is_numeric=False), *columns, Column("share used", shares)], caption)


def schedule(run: Reading, room: Room) -> Chapter | None:
    if run.chosen is None or not run.chosen.starts:
        return None
    starts = run.chosen.starts.values()
    text = f"The first projects start in {min(starts)}, and the last in {max(starts)}."
    if run.schedule.get("carry_over"):
        text += " Unspent money is carried over, so spending and budgets are totals up to each period."
    chapter = Chapter("schedule", "The schedule", [text])
    for resource, rows in by_period(run).items():
        shown = rows[: room.rows]
        amounts = {"spent": [row["mean"] for row in shown], "budget": [row["limit"] for row in shown]}
        amounts["left"] = [row["limit"] - row["mean"] for row in shown]
        cells = aligned([amount for column in amounts.values() for amount in column])
        columns = [Column(title, cells[at * len(shown) :][: len(shown)]) for at, title in enumerate(amounts)]
        periods = Column(
            f"{resource} {'up to' if run.schedule.get('carry_over') else 'in'}",
            [str(row["period"]) for row in shown],
            False,
        )
        chapter.grids.append(
            Grid([periods, *columns, *_risk_columns(shown)], first_of(len(shown), len(rows), "periods"))
        )
    return chapter


def cost_risk(run: Reading, room: Room) -> Chapter | None:
    if not run.has_cost_risk:
        return None
    chance, ends = percent(figure(run.focus, WITHIN_BUDGET)), interval(run.focus, WITHIN_BUDGET)
    basis = (
        "exactly"
        if is_exact(run.focus, WITHIN_BUDGET) or not ends
        else f"95% interval {percent(ends[0])} to {percent(ends[1])}"
    )
    paragraphs = [
        f"The chance that all budgets hold together is {chance} ({basis}).",
        "A contingency is the money above the stated costs that covers that share of outcomes.",
    ]
    title = f"{run.focus_name}: the risk of overruns" if run.is_frontier else "The risk of overruns"
    chapter = Chapter("cost_risk", title, paragraphs)
    every = [row for row in run.focus.budgets if row["period"] is None or run.chosen is None]
    if rows := every[: room.rows]:
        amounts = [aligned([row["limit"], row["planned"], row["mean"]]) for row in rows]
        columns = [
            Column(title, [row[at] for row in amounts]) for at, title in enumerate(("limit", "as stated", "expected"))
        ]
        names, caption = [row["budget"] for row in rows], first_of(len(rows), len(every), "budgets")
        chapter.grids.append(Grid([Column("budget", names, False), *columns, *_risk_columns(rows)], caption))
    if len(every) < len(run.focus.budgets):
        paragraphs[-1] += " The schedule's tables give each period's."
    return chapter


def by_period(run: Reading) -> dict[str, list[Row]]:
    """The budgets of each resource, up to the last period in which something runs."""
    starts, found = run.focus.starts or {}, dict[str, list[Row]]()
    end = max((start + run.details.get(item, {}).get("duration", 1) for item, start in starts.items()), default=0)
    for row in run.focus.budgets:
        if row["period"] is not None and row["period"] < end:
            found.setdefault(row["resource"], []).append(row)
    return found


def _risk_columns(rows: Sequence[Row]) -> list[Column]:
    if not any("p80" in row for row in rows):
        return []
    needs = [aligned([row.get("contingency_80"), row.get("contingency_95"), row["limit"]]) for row in rows]
    contingencies = [Column(f"{cover}% contingency", [row[at] for row in needs]) for at, cover in enumerate((80, 95))]
    return [Column("chance kept", [percent(row["chance"]) for row in rows]), *contingencies]
