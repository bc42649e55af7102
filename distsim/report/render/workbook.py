"""The sheets of a run's xlsx export."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from distsim.files.exports import Rows, rows_of, workbook_writer
from distsim.files.saving import Writer
from distsim.records import RunRecord, ScoredPortfolio
from distsim.report.chapters.provenance import repeat_command
from distsim.report.chapters.recommendation import recommendation
from distsim.report.document import PAGE, spread_over
from distsim.report.reading import Reading
from distsim.report.render.front_sheet import add_front_sheet, format_for
from distsim.report.render.plan_sheet import plan_sheet
from distsim.report.render.tables import budgets_table, names_in, portfolios_table

# Writing cells is slow, and nobody reads more; the CSV and Parquet files are always complete.
MOST_HOLDINGS = 50_000
MOST_PORTFOLIOS = 2_000
MOST_BUDGETS = 2_000
MOST_CANDIDATES = 2_000


def result_workbook(record: RunRecord) -> Writer:
    def finish(book: Any) -> None:
        format_numbers(book)
        add_front_sheet(book, plan_sheet(Reading(record)))

    return workbook_writer(sheets_of(record), finish)


def format_numbers(book: Any) -> None:
    """Shows each column of fractions with a few digits. The cells keep them all."""
    for sheet in book.worksheets:
        for column in sheet.iter_cols(min_row=2):
            cells = [cell for cell in column if isinstance(cell.value, float)]
            if any(cell.value % 1 for cell in cells):
                number_format = format_for([cell.value for cell in cells])
                for cell in cells:
                    cell.number_format = number_format


def sheets_of(record: RunRecord) -> dict[str, Rows]:
    portfolios = record.portfolios
    largest = max((len(portfolio.holdings) for portfolio in portfolios), default=0)
    listed = spread_over(len(portfolios), MOST_PORTFOLIOS)
    detailed = [listed[at] for at in spread_over(len(listed), MOST_HOLDINGS // max(largest, 1))]
    figures = portfolios_table(portfolios).drop_columns("holdings")
    sheets: dict[str, Rows] = {
        "Summary": _summary(record, {"Portfolios": len(listed), "Holdings": len(detailed)}),
        "Portfolios": rows_of(figures.take(pa.array(listed, pa.int64()))),
        "Holdings": _matrix(record.items, names_in(record), _by_title(record, detailed)),
    }
    if portfolios and portfolios[0].budgets:
        sheets["Budgets"] = rows_of(budgets_table(portfolios).slice(0, MOST_BUDGETS))
    if (rival := record.comparison) is not None:
        sheets[rival.label.capitalize()] = rows_of(portfolios_table(rival.portfolios[:MOST_PORTFOLIOS]))
    tables = {"infeasible_levels": record.infeasible_levels} | {each.name: each.rows for each in record.sections}
    tables["candidates"] = tables.get("candidates", [])[:MOST_CANDIDATES]
    return sheets | {name.replace("_", " ").capitalize(): _listed(rows) for name, rows in tables.items() if rows}


def _summary(record: RunRecord, portfolios_by_sheet: dict[str, int]) -> Rows:
    lines = ["Summary", *recommendation(Reading(record), PAGE)]
    lines += [f"Warning: {warning}" for warning in record.warnings]
    lines += [f"Note: {note}" for note in record.notes]
    for sheet, count in portfolios_by_sheet.items():
        if count < len(record.portfolios):
            cut = f"{count:,} of the {len(record.portfolios):,} portfolios"
            lines.append(f"The sheet {sheet} has {cut}, evenly spaced; {sheet.lower()}.csv has all.")
    if len(Reading(record).rows_of("candidates")) > MOST_CANDIDATES:
        lines.append(f"The sheet Candidates has the first {MOST_CANDIDATES:,}; candidates.csv has all.")
    lines.append(f"To repeat the run: {repeat_command(record)}")
    return [(line,) for line in lines]


def _by_title(record: RunRecord, places: Sequence[int]) -> dict[str, ScoredPortfolio]:
    suffix = " (units)" if Reading(record).is_units else ""
    return {f"portfolio {at + 1}{suffix}": record.portfolios[at] for at in places}


def _matrix(
    ids: Sequence[str], names: dict[str, str], portfolios: dict[str, ScoredPortfolio]
) -> Iterator[Sequence[Any]]:
    """Yields items down and portfolios across. A cell holds the weight or, under a schedule, the start."""
    titles = ["id", "name"] if names else ["id"]
    yield [*titles, *portfolios]
    held = {item for portfolio in portfolios.values() for item in portfolio.holdings}
    columns = [portfolio.starts or portfolio.holdings for portfolio in portfolios.values()]
    for item in ids:
        if item in held:
            labels = [item, names.get(item)] if names else [item]
            yield [*labels, *(column.get(item) for column in columns)]


def _listed(rows: list[dict[str, Any]]) -> Rows:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return [names, *([_cell(row.get(name)) for name in names] for row in rows)]


def _cell(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list) else value
