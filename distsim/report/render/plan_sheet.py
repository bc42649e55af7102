"""The first sheet of a result's workbook: the recommendation, a chart, and the plan as a committee reads it."""

from typing import Any

from distsim.analysis.column_sums import SUM_OF
from distsim.analysis.held_items import USES
from distsim.hosting.calls import VALUE
from distsim.measures import MEAN
from distsim.problem.reading.saved_portfolios import FRONT_SHEET, MOST_ON_FRONT_SHEET
from distsim.report.chapters.holdings import held_row
from distsim.report.chapters.recommendation import recommendation
from distsim.report.document import PAGE, spread_over
from distsim.report.documents.run import TITLES, subtitle
from distsim.report.figures import figure, is_chance
from distsim.report.numbers import Number
from distsim.report.reading import Reading, largest_first
from distsim.report.render.front_sheet import PLAIN, Block, Chart, FrontSheet, format_for
from distsim.report.spending_plan import SpendingPlan, spending_plans, with_total

MOST_ROWS = MOST_ON_FRONT_SHEET  # of one table
MOST_BARS = 15
MOST_FIGURES = 5


def plan_sheet(run: Reading) -> FrontSheet:
    paragraphs = recommendation(run, PAGE, lists_choice=False)
    sheet = FrontSheet(FRONT_SHEET, TITLES[run.record.command], subtitle(run), paragraphs)
    if not run.portfolios:
        return sheet
    if run.is_frontier:
        sheet.blocks.append(_frontier(run))
        title = f"{run.phrase(run.axes[1])} against {run.phrase(run.axes[0])}"
        across, up = sheet.blocks[0].header[1:3]
        last = len(sheet.blocks[0].rows) - 1
        sheet.chart = Chart("points", capitalised(title), sheet.blocks[0], 1, [2], 0, last, axis_titles=(across, up))
        return sheet
    if plans := spending_plans(run, run.first):
        sheet.blocks += [_spending(run, plan, is_main=plan is plans[0]) for plan in plans]
        sheet.chart = _spending_chart(plans[0], sheet.blocks[0])
    elif run.first.holdings:
        sheet.blocks.append(_holdings(run))
        sheet.chart = _holdings_chart(sheet.blocks[0])
    if run.first.changes:
        sheet.blocks.append(_changes(run))
    return sheet


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def figure_format(run: Reading, name: str, values: list[Number]) -> str:
    return format_for(values, is_percent=is_chance(name) or run.is_percent(name))


def _frontier(run: Reading) -> Block:
    places = spread_over(len(run.portfolios), MOST_ROWS)
    shown = [run.portfolios[at] for at in places]
    axes = ("size", "redundancy") if run.is_coverage and not run.against else run.axes
    names = list(dict.fromkeys([*axes, *run.key_figures]))[:MOST_FIGURES]
    columns = [[figure(each, name) for each in shown] for name in names]
    formats = [figure_format(run, name, values) for name, values in zip(names, columns, strict=True)]
    header = ["#", *map(run.heading, names), f"{run.noun}s held"]
    rows = zip([at + 1 for at in places], *columns, [len(each.holdings) for each in shown], strict=True)
    return Block("The frontier", header, list(map(list, rows)), [PLAIN, *formats, PLAIN])


def _texts(run: Reading, rows: list[dict[str, Any]]) -> list[str]:
    return [key for key in ("id", "name", "group", "status") if any(row.get(key) for row in rows)]


def _spending(run: Reading, plan: SpendingPlan, is_main: bool) -> Block:
    """Only the main resource's table has the projects' values."""
    starts = run.first.starts or {}
    shown = list(plan.projects)[:MOST_ROWS]
    details = [held_row(run, item) for item in plan.projects]
    texts = _texts(run, details)
    values = [key for key in (MEAN, SUM_OF + VALUE) if key in details[0] and is_main]
    rows = [
        [*map(row.get, texts), starts[item], *with_total(plan.projects[item]), *map(row.get, values)]
        for item, row in zip(shown, details, strict=False)
    ]
    for label, amounts in plan.footer.items():
        sums = [sum(row[key] for row in details) if label == "Total" else None for key in values]
        rows.append([label, *[None] * len(texts), *with_total(amounts), *sums])
    money = format_for([amount for own in plan.projects.values() for amount in with_total(own)])
    header = [*texts, "start", *map(str, plan.periods), "total", *(_value_title(run, key) for key in values)]
    formats = [""] * len(texts) + [PLAIN] + [money] * (len(plan.periods) + 1)
    formats += [format_for([row[key] for row in details]) for key in values]
    title = f"{capitalised(plan.title)} by project and period"
    if len(shown) < len(details):
        title += f": the first {len(shown):,} of {len(details):,} projects, with the totals of all"
    return Block(title, header, rows, formats, footer=len(plan.footer))


def _value_title(run: Reading, key: str) -> str:
    return run.with_unit_of(key, run.phrase(key))


def _spending_chart(plan: SpendingPlan, block: Block) -> Chart:
    labels = [row[0] for row in block.rows]
    first_total = len(labels) - block.footer
    lines = [first_total, *(at for at in range(first_total, len(labels)) if labels[at] == "Budget")]
    first = block.header.index("start") + 1
    title = f"{capitalised(plan.title)} in each period"
    return Chart("columns", title, block, 0, lines, first, first + len(plan.periods) - 1, across=True)


def _holdings(run: Reading) -> Block:
    """The items are in falling order of the first number, which the chart shows."""
    held = [held_row(run, item) | {"amount": weight} for item, weight in largest_first(run.first)]
    texts = _texts(run, held)
    keys = [key for key in held[0] if key.startswith(USES) or key in (MEAN, SUM_OF + VALUE)]
    if run.is_whole and keys:
        held.sort(key=lambda row: -row[keys[0]])
    if not run.is_projects:
        keys = []
    columns = {key: [row[key] * row["amount"] for row in held] for key in keys}
    header = [run.heading(key) if key.startswith(USES) else _value_title(run, key) for key in keys]
    formats = [format_for(values) for values in columns.values()]
    if not run.is_whole:
        weights = [row["amount"] for row in held]
        columns = {"amount": weights} | columns
        header.insert(0, _amount_title(run))
        formats.insert(0, format_for(weights, is_percent=not run.is_units))
    rows = [[*map(row.get, texts), *(own[at] for own in columns.values())] for at, row in enumerate(held[:MOST_ROWS])]
    if columns:
        rows.append(["Total", *[None] * (len(texts) - 1), *map(sum, columns.values())])
    title = f"The {run.noun}s held" if len(held) <= MOST_ROWS else f"The {MOST_ROWS:,} largest of {len(held):,} held"
    return Block(title, [*texts, *header], rows, [""] * len(texts) + formats, footer=int(bool(columns)))


def _amount_title(run: Reading) -> str:
    if run.is_units:
        return "units"
    return "share" if run.is_partial else "weight"


def _holdings_chart(block: Block) -> Chart | None:
    if not block.footer:
        return None
    column = next(at for at, each in enumerate(block.formats) if each)
    count = len(block.rows) - block.footer
    title = capitalised(block.header[column]) + (f": the {MOST_BARS} largest" if count > MOST_BARS else "")
    labels = block.header.index("name") if "name" in block.header else 0
    return Chart("bars", title, block, labels, [column], 0, min(count, MOST_BARS) - 1)


def _changes(run: Reading) -> Block:
    changes = [run.details.get(row["id"], {}) | row for row in run.first.changes or ()]
    titles = {"id": "id", "name": "name", "change": "change", "from": "start was", "to": "start is"}
    keys = [key for key in titles if key in changes[0]]
    rows = [[row.get(key) for key in keys] for row in changes[:MOST_ROWS]]
    return Block("Changes against the last plan", [titles[key] for key in keys], rows, [PLAIN] * len(keys))
