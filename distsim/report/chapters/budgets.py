"""The chapters about one portfolio's spending: against each budget and limit, by period, and what it may come to."""

from collections.abc import Sequence

from distsim.analysis.column_sums import BUDGET_OF
from distsim.analysis.spending import has_spread
from distsim.measures import WITHIN_BUDGET
from distsim.report.document import Chapter, Column, Room, Row, TextGrid, columns_of, first_of, joined
from distsim.report.figures import figure, interval, is_exact
from distsim.report.numbers import aligned, percent
from distsim.report.reading import Reading


def budget_use(run: Reading) -> TextGrid:
    amounts = []
    shares = []
    for name, used in run.focus.spent.items():
        limit = run.focus.figures.get(BUDGET_OF + name, run.rules["budget"][name])
        amounts.append(aligned([used, limit, limit - used]))
        shares.append(percent(used / limit if limit > 0 else None))
    columns = [
        Column("budget", list(run.focus.spent), is_numeric=False),
        *columns_of(("used", "limit", "left"), amounts),
        Column("share used", shares),
    ]
    return TextGrid(columns, "Uncertain costs count at their means." if run.has_cost_risk else "")


def limits(run: Reading, room: Room) -> Chapter | None:
    if run.chosen is None or not run.chosen.limit_totals:
        return None
    rows = run.chosen.limit_totals
    shown = rows[: room.rows]
    columns = [
        Column("limit", [row["limit"].removeprefix("the limit ") for row in shown], is_numeric=False),
        Column("sum of", [row["sum"] for row in shown], is_numeric=False),
        *columns_of(("reached", "at least", "at most"), [_limit_cells(run, row) for row in shown]),
    ]
    grid = TextGrid([column for column in columns if any(column.cells)], first_of(len(shown), len(rows), "limits"))
    title = f"{run.focus_name}: the limits" if run.is_frontier else "The limits"
    return Chapter("limits", title, grids=[grid])


def schedule(run: Reading, room: Room) -> Chapter | None:
    if run.chosen is None or not run.chosen.starts:
        return None
    starts = run.chosen.starts.values()
    text = f"The first projects start in {min(starts)}, and the last in {max(starts)}."
    if run.schedule.get("carry_over"):
        text += " Unspent money is carried over, so spending and budgets are totals up to each period."
    grids = [_periods_grid(run, resource, rows, room) for resource, rows in by_period(run).items()]
    return Chapter("schedule", "The schedule", [text], grids)


def cost_risk(run: Reading, room: Room) -> Chapter | None:
    if not run.has_cost_risk:
        return None
    # The budgets of a period are left to the schedule's chapter, if there is one.
    rows = [row for row in run.focus.budgets if row["period"] is None or run.chosen is None]
    contingency = "A contingency is the money above the stated costs that covers that share of outcomes."
    if any(row.get("contingency_80", 0.0) < 0 for row in run.focus.budgets):
        contingency += " A negative one means that less than the stated costs is enough, as when a gate may stop work."
    if len(rows) < len(run.focus.budgets):
        contingency += " The schedule's tables give each period's."
    title = f"{run.focus_name}: the risk of overruns" if run.is_frontier else "The risk of overruns"
    grids = [_overruns_grid(rows, room)] if rows else []
    return Chapter("cost_risk", title, [_chance_of_all(run), contingency], grids)


def by_period(run: Reading) -> dict[str, list[Row]]:
    """Gives the budgets of each resource, up to the last period in which something runs or money is short."""
    starts = run.focus.starts or {}
    end = max((start + run.duration(item) for item, start in starts.items()), default=0)
    by_resource: dict[str, list[Row]] = {}
    for row in run.focus.budgets:
        if row["period"] is not None and (row["period"] < end or row["mean"] > row["limit"]):
            by_resource.setdefault(row["resource"], []).append(row)
    return by_resource


def in_or_up_to(run: Reading) -> str:
    """Gives the words before a period: money that is carried over is counted as a running total."""
    return "up to" if run.schedule.get("carry_over") else "in"


def _limit_cells(run: Reading, row: Row) -> list[str]:
    amounts = [row["total"], row["min"], row["max"]]
    is_share = row["sum"] == "weight" and run.rules.get("allocation") == "weights"
    cells = [percent(amount) for amount in amounts] if is_share else aligned(amounts)
    return ["" if amount is None else cell for amount, cell in zip(amounts, cells, strict=True)]


def _periods_grid(run: Reading, resource: str, rows: list[Row], room: Room) -> TextGrid:
    shown = rows[: room.rows]
    is_uncertain = any(map(has_spread, shown))
    titles = ("as stated", "expected", "budget", "left") if is_uncertain else ("spent", "budget", "left")
    amounts = []
    for row in shown:
        if is_uncertain:
            amounts.append(row["planned"])
        amounts += [row["mean"], row["limit"], row["limit"] - row["mean"]]
    cells = aligned(amounts)  # all together, so that the columns have the same decimals
    columns = [
        Column(f"{resource} {in_or_up_to(run)}", [str(row["period"]) for row in shown], is_numeric=False),
        *(Column(title, cells[at :: len(titles)]) for at, title in enumerate(titles)),
        *_risk_columns(shown),
    ]
    bases = (
        "What is left is counted from the expected spending, and a contingency from the stated." if is_uncertain else ""
    )
    return TextGrid(columns, joined([bases, first_of(len(shown), len(rows), "periods")]))


def _chance_of_all(run: Reading) -> str:
    ends = interval(run.focus, WITHIN_BUDGET)
    if ends is None or is_exact(run.focus, WITHIN_BUDGET):
        basis = "exactly"
    else:
        low, high = ends
        basis = f"95% interval {percent(low)} to {percent(high)}"
    return f"{run.meaning(WITHIN_BUDGET)} is {percent(figure(run.focus, WITHIN_BUDGET))} ({basis})."


def _overruns_grid(rows: list[Row], room: Room) -> TextGrid:
    shown = rows[: room.rows]
    amounts = [aligned([row["limit"], row["planned"], row["mean"]]) for row in shown]
    columns = [
        Column("budget", [row["budget"] for row in shown], is_numeric=False),
        *columns_of(("limit", "as stated", "expected"), amounts),
        *_risk_columns(shown),
    ]
    return TextGrid(columns, first_of(len(shown), len(rows), "budgets"))


def _risk_columns(rows: Sequence[Row]) -> list[Column]:
    if not any(map(has_spread, rows)):
        return []
    # The limit is not shown again. It only sets the decimals.
    needs = [aligned([row.get("contingency_80"), row.get("contingency_95"), row["limit"]]) for row in rows]
    return [
        Column("chance kept", [percent(row["chance"]) for row in rows]),
        *columns_of(("80% contingency", "95% contingency"), needs),
    ]
