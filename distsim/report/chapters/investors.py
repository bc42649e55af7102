"""The chapters that only a history or a rebalancing has: held-out figures, and trades."""

from distsim.measures import CVAR, MEAN, MEASURES, QUANTILE
from distsim.records import ScoredPortfolio
from distsim.report.chapters.portfolio import span_of_drawdowns
from distsim.report.document import Chapter, Column, Room, Row, TextGrid, columns_of, first_of, joined
from distsim.report.figures import SD, figure, held_out, held_out_names
from distsim.report.numbers import aligned, as_shares, percent
from distsim.report.reading import Reading
from distsim.report.yearly import held_out_for_a_year

MOST_VIOLATIONS = 3


def held_out_figures(run: Reading, room: Room) -> Chapter | None:
    if (validation := run.record.validation) is None:
        return None
    names = held_out_names(validation)
    rows = []
    for name in names:
        entry = validation[name]
        values = [entry["estimate"], entry["low"], entry["high"], figure(run.first, name)]
        estimate, low, high, fitted = run.written(name, values)
        year = run.yearly_cell(name, held_out_for_a_year(run, name, validation, run.first))
        rows.append([estimate, f"{low} to {high}", year, fitted])
    labels = Column(f"a {run.period}", [run.label(name) for name in names], is_numeric=False)
    columns = columns_of(("held out", "95% interval", "held out, a year", "fitted"), rows)
    grid = TextGrid([labels, *(column for column in columns if any(column.cells))], span_of_drawdowns(run, names))
    text = (
        f"The history was cut into {validation['folds']} stretches. Each was scored under a portfolio chosen again "
        "without it. Fitted figures are of the very rows that made the choice, so they flatter it."
    )
    return Chapter("validation", "On data that the search has not seen", [text], [grid])


def held_out_columns(run: Reading, shown: list[ScoredPortfolio]) -> list[Column]:
    """Gives a frontier's columns of held-out mean and risk. The risk is the objective if that was held out."""
    if not (validation := run.record.validation):
        return []
    risk = run.objective if run.objective in validation else SD
    return [
        Column(f"held-out {run.label(name)}", run.written(name, [held_out(each.validation, name) for each in shown]))
        for name in dict.fromkeys([MEAN, risk])
    ]


def trades(run: Reading, room: Room) -> Chapter | None:
    if (section := run.section("trades")) is None:
        return None
    chapter = Chapter("trades", section.title)
    if section.rows:
        chapter.grids.append(_trades_grid(run, section.rows, room))
    else:
        chapter.paragraphs.append("There are none.")
    if run.first.cash is not None:
        chapter.paragraphs.append(f"The cash left is {run.first.cash:,.2f}.")
    if run.record.current is not None:
        chapter.grids.append(_current_against_new(run, run.record.current))
    return chapter


def _trades_grid(run: Reading, rows: list[Row], room: Room) -> TextGrid:
    shown = rows[: 2 * room.rows]
    columns = [
        Column("id", [run.named(row["id"]) for row in shown], is_numeric=False),
        Column("action", [row["action"] for row in shown], is_numeric=False),
    ]
    if "shares" in shown[0]:
        columns.append(Column("shares", [as_shares(row["shares"]) for row in shown]))
        columns.append(Column("price", [f"{row['price']:,.2f}" for row in shown]))
    for title, key in (("from", "current_weight"), ("to", "new_weight"), ("change", "change")):
        columns.append(Column(title, [percent(row[key], 2) for row in shown]))
    if "amount" in shown[0]:
        in_money = [key for key in ("amount", "cost", "fee") if key in shown[0]]
        columns += [Column(key, [f"{row[key]:,.2f}" for row in shown]) for key in in_money]
    return TextGrid(columns, first_of(len(shown), len(rows), "trades"))


def _current_against_new(run: Reading, current: ScoredPortfolio) -> TextGrid:
    # Beside the goal's own figures, an investor looks for the tail and for those that are quoted by the year.
    quoted_yearly = [name for name, measure in MEASURES.items() if measure.yearly_power is not None]
    familiar = [name for name in (QUANTILE, CVAR, *quoted_yearly) if name in current.figures]
    names = list(dict.fromkeys([*run.key_figures, *familiar]))

    rows = [run.written(name, [figure(current, name), figure(run.first, name)]) for name in names]
    rows.append(aligned([len(current.holdings), len(run.first.holdings)]))
    labels = Column("fitted figure" if run.is_fitted else "figure", [*map(run.label, names), "held"], is_numeric=False)

    remarks = []
    if run.first.trading_cost:
        relation = "include" if run.is_minimised else "are net of"
        remarks.append(f"The new portfolio's figures {relation} the trading cost.")
    if current.violations:
        remarks.append(f"The current one breaks the rules: {'; '.join(current.violations[:MOST_VIOLATIONS])}.")
    return TextGrid([labels, *columns_of(("current", "new"), rows)], joined(remarks))
