"""The chapters about a plan: what changed since the last one, and what each project spends in each period."""

from distsim.records import ScoredPortfolio
from distsim.report.document import Chapter, Column, Room, Row, TextGrid, first_of, joined, some_of
from distsim.report.numbers import MISSING, counted
from distsim.report.reading import Reading
from distsim.report.spending_plan import SpendingPlan, spending_plans, with_total
from distsim.report.units import amount, amounts

MOST_RESOURCES = 4  # that get a table on a page
VERBS = {"added": "adds", "dropped": "drops", "moved": "moves"}


def changes(run: Reading, room: Room) -> Chapter | None:
    if run.chosen is None or not (rows := run.chosen.changes):
        return None
    shown = rows[: room.rows]
    columns = [
        Column(run.noun, [run.named(row["id"]) for row in shown], is_numeric=False),
        Column("change", [row["change"] for row in shown], is_numeric=False),
    ]
    if "from" in shown[0]:
        for title, key in (("start was", "from"), ("start is", "to")):
            columns.append(Column(title, [MISSING if row[key] is None else str(row[key]) for row in shown]))
    grid = TextGrid(columns, first_of(len(shown), len(rows), "changes"), is_folded=False)
    title = f"{run.focus_name}: what changes" if run.is_frontier else "What changes against the last plan"
    return Chapter("changes", title, grids=[grid])


def changes_in_words(run: Reading, room: Room) -> str:
    if (rows := run.first.changes) is None:
        return ""
    if not rows:
        return "It is the last plan, unchanged."
    sentences = [f"Against the last plan it makes {counted(len(rows), 'change')}: it {changed(run, run.first, room)}."]
    if price := (run.baseline or {}).get("change_cost"):
        sentences.append(f"Values are net of {amount(price, run.unit)} for each change.")
    return joined(sentences)


def changed(run: Reading, portfolio: ScoredPortfolio, room: Room) -> str:
    """Says what a portfolio adds, drops and moves."""
    parts = []
    for change, verb in VERBS.items():
        if names := [_with_new_start(run, row) for row in portfolio.changes or () if row["change"] == change]:
            parts.append(f"{verb} {some_of(names, room.names // 3)}")
    return "; ".join(parts)


def spending(run: Reading, room: Room) -> Chapter | None:
    if run.chosen is None or not (plans := spending_plans(run, run.chosen)):
        return None
    grids = [_spending_grid(run, plan, room) for plan in plans[: MOST_RESOURCES if room.is_page else 1]]
    remarks = []
    if any(plan.expected is not None for plan in plans):
        remarks.append("Projects and the total are at the stated costs.")
    if run.schedule.get("escalation"):
        remarks.append("Costs include their rise from a later start.")
    if min((run.chosen.starts or {}).values()) < run.schedule["first"]:
        remarks.append(f"What was spent before {run.schedule['first']} is left out.")
    return Chapter("spending", "Spending by project and period", [joined(remarks)] if remarks else [], grids)


def _with_new_start(run: Reading, row: Row) -> str:
    return f"{run.named(row['id'])} to {row['to']}" if row["change"] == "moved" else run.named(row["id"])


def _spending_grid(run: Reading, plan: SpendingPlan, room: Room) -> TextGrid:
    shown = list(plan.projects)[: room.rows]
    footer = plan.footer
    rows = [with_total(each) for each in (*map(plan.projects.__getitem__, shown), *footer.values())]
    titles = [*map(str, plan.periods), "total"]
    # All are written together, so that the columns have the same decimals.
    cells = ["" if cell == MISSING else cell for cell in amounts([each for row in rows for each in row], plan.unit)]
    names = [run.named(item) if room.is_page else item for item in shown]
    columns = [Column(plan.title, [*names, *footer], is_numeric=False)]
    columns += [Column(title, cells[at :: len(titles)]) for at, title in enumerate(titles)]
    return TextGrid(columns, first_of(len(shown), len(plan.projects), "projects"), is_folded=False, marked=len(shown))
