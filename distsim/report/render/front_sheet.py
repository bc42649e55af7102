"""A sheet for reading and printing: wrapped text, tables with number formats, and the spreadsheet's own charts."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from distsim.files.exports import put_cell
from distsim.report.document import printable
from distsim.report.numbers import Number

BLUE = "1F5FA8"
ORANGE = "D9822B"
FAINT = "5B6675"
WASH = "F1F6FC"
PERCENT = "0.0%"
PLAIN = "0"  # for a year, which takes no comma
LEAST_WIDTH = 110  # characters, over which a paragraph is wrapped
NUMBER_WIDTH = 11
WIDEST_TEXT = 42
MARGIN = 2  # characters of a column's width that its text does not fill
LINE_HEIGHT = 15  # points
CHART_ROWS = 16
CHART_SIZE = (20.0, 7.8)  # centimetres
MOST_DECIMALS = 6


@dataclass
class Block:
    """A titled table. Its last `footer` rows are totals."""

    title: str
    header: list[str]
    rows: list[list[Any]]
    formats: list[str]  # by column, or by row if `is_by_row`; empty for text
    footer: int = 0
    is_by_row: bool = False
    top: int = 0  # the row of its header, once it is placed


@dataclass
class Chart:
    """It draws cells of a block: rows from `first` to `last` of some columns or, `across`, columns of some rows."""

    kind: Literal["columns", "bars", "points"]
    title: str
    block: Block
    labels: int  # the column that has them; `across` they are the header
    series: list[int]  # across, any after the first is a line
    first: int
    last: int
    across: bool = False
    axis_titles: tuple[str, str] = ("", "")


@dataclass
class FrontSheet:
    name: str
    title: str
    subtitle: str
    paragraphs: list[str]
    blocks: list[Block] = field(default_factory=list)
    chart: Chart | None = None


def format_for(values: Sequence[Number], is_percent: bool = False) -> str:
    """Gives a number format with about four digits for the largest value, and none for whole numbers."""
    known = [abs(value) for value in values if value and math.isfinite(value)]
    if is_percent:
        return "0.00%" if known and max(known) < 0.1 else PERCENT
    if all(value == round(value) for value in known):
        return "#,##0"
    decimals = 3 - math.floor(math.log10(max(known)))
    if decimals > MOST_DECIMALS:
        return "0.000E+00"
    decimals = min(decimals, 2) if max(known) >= 1 else decimals
    return "#,##0" + ("." + "0" * decimals if decimals > 0 else "")


def add_front_sheet(book: Any, front: FrontSheet) -> None:
    """Puts the sheet first in openpyxl's workbook, and has it open there."""
    sheet = book.create_sheet(front.name, 0)
    book.active = 0
    for other in book.worksheets[1:]:
        other.sheet_view.tabSelected = False
    widths = _set_widths(sheet, front.blocks)
    row = _write_text(sheet, front, widths)
    chart_row = row
    if front.chart:
        row += CHART_ROWS + 1
    for block in front.blocks:
        row = _write_block(sheet, block, row, widths) + 1
    if front.chart:
        sheet.add_chart(_drawn(sheet, front.chart), f"A{chart_row}")
    _set_page(sheet)


def _font(**style: Any) -> Any:
    from openpyxl.styles import Font

    return Font(**{"name": "Calibri", "size": 11} | style)


def _set_widths(sheet: Any, blocks: list[Block]) -> list[int]:
    from openpyxl.utils import get_column_letter

    widths = [NUMBER_WIDTH] * max((len(block.header) for block in blocks), default=1)
    for block in blocks:
        for at, title in enumerate(block.header):
            texts = [row[at] for row in block.rows if isinstance(row[at], str)]
            widest = max(map(len, [*texts, *title.split(), ""]))
            largest = max((abs(row[at]) for row in block.rows if isinstance(row[at], int | float)), default=0)
            widths[at] = max(
                widths[at], min(widest + MARGIN, WIDEST_TEXT), min(len(f"{largest:,.0f}") + 3, WIDEST_TEXT)
            )
    while sum(widths) < LEAST_WIDTH:
        widths.append(NUMBER_WIDTH)
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    return widths


def _write_text(sheet: Any, front: FrontSheet, widths: list[int]) -> int:
    """Gives the first free row."""
    from openpyxl.styles import Alignment

    put_cell(sheet, 1, 1, front.title).font = _font(size=16, bold=True)
    put_cell(sheet, 2, 1, front.subtitle).font = _font(color=FAINT)
    for row, paragraph in enumerate(front.paragraphs, 4):
        cell = put_cell(sheet, row, 1, paragraph)
        cell.font = _font(bold=row == 4)
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
        sheet.row_dimensions[row].height = LINE_HEIGHT * math.ceil(len(paragraph) / sum(widths)) + 3
    return len(front.paragraphs) + 5


def _write_block(sheet: Any, block: Block, row: int, widths: list[int]) -> int:
    """Gives the row after it."""
    from openpyxl.styles import Alignment, Border, PatternFill, Side

    put_cell(sheet, row, 1, block.title).font = _font(size=13, bold=True)
    block.top = row + 1
    sides = [_side_of(block, at) for at in range(len(block.header))]
    _write_header(sheet, block, sides, widths)
    usual, bold = _font(), _font(bold=True)
    first_total = len(block.rows) - block.footer
    for number, cells in enumerate(block.rows):
        for at, value in enumerate(cells):
            cell = put_cell(sheet, block.top + 1 + number, at + 1, value)
            cell.number_format = block.formats[number if block.is_by_row else at] or "General"
            cell.font = bold if number == first_total else usual
            is_long = isinstance(value, str) and len(value) > WIDEST_TEXT
            cell.alignment = Alignment(vertical="top", wrap_text=is_long, **sides[at])
            if number >= first_total:
                cell.fill = PatternFill("solid", fgColor=WASH)
            if number == first_total:
                cell.border = Border(top=Side("thin"))
    return block.top + len(block.rows) + 1


def _side_of(block: Block, at: int) -> dict[str, Any]:
    """Aligns a column and its title alike. Text is indented, so that it does not touch a number on its left."""
    is_text = all(isinstance(cells[at], str | None) for cells in block.rows) and not block.header[at].isdecimal()
    return {"horizontal": "left", "indent": min(at, 1)} if is_text else {"horizontal": "right"}


def _write_header(sheet: Any, block: Block, sides: list[dict[str, Any]], widths: list[int]) -> None:
    from openpyxl.styles import Alignment, PatternFill

    most_lines = 1
    for at, title in enumerate(block.header):
        cell = put_cell(sheet, block.top, at + 1, title)
        cell.font = _font(bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", fgColor=BLUE)
        cell.alignment = Alignment(vertical="bottom", wrap_text=True, **sides[at])
        most_lines = max(most_lines, len(textwrap.wrap(title, widths[at] - MARGIN)))
    sheet.row_dimensions[block.top].height = LINE_HEIGHT * most_lines + 3


def _drawn(sheet: Any, chart: Chart) -> Any:
    from openpyxl.chart import BarChart, LineChart, Reference, ScatterChart, Series

    top = chart.block.top

    def cells(line: int) -> Any:
        """Gives a column or, across, a row, of which -1 is the header."""
        if chart.across:
            return Reference(sheet, chart.first + 1, top + 1 + line, chart.last + 1, top + 1 + line)
        return Reference(sheet, line + 1, top + 1 + chart.first, line + 1, top + 1 + chart.last)

    def series(line: int, colour: str, across: Any = None) -> Any:
        name = chart.block.rows[line][0] if chart.across else chart.block.header[line]
        own = Series(cells(line), across, title=printable(name))
        own.graphicalProperties.line.solidFill = colour
        own.smooth = False
        return own

    main, *lines = chart.series
    if chart.kind == "points":
        drawing = ScatterChart(scatterStyle="lineMarker")
        drawing.series.append(series(main, BLUE, cells(chart.labels)))
        drawing.series[0].marker.symbol = "circle"
        drawing.series[0].marker.graphicalProperties = drawing.series[0].graphicalProperties
    else:
        drawing = BarChart(barDir="bar" if chart.kind == "bars" else "col", gapWidth=60)
        drawing.series.append(series(main, BLUE))
        drawing.series[0].graphicalProperties.solidFill = BLUE
        drawing.series[0].invertIfNegative = False
        if min(_amounts(chart), default=0) >= 0:
            drawing.y_axis.scaling.min = 0  # or a spreadsheet cuts the bars short, which exaggerates their differences
        drawing.set_categories(cells(-1 if chart.across else chart.labels))
    _dress_axes(drawing, chart)
    if lines:
        overlay = LineChart()
        overlay.series += [series(line, ORANGE) for line in lines]
        drawing += overlay
        drawing.legend.position = "b"
    else:
        drawing.legend = None
    return drawing


def _amounts(chart: Chart) -> list[float]:
    """Gives every number that a chart draws."""
    rows = chart.block.rows
    places = range(chart.first, chart.last + 1)
    cells = [rows[line][at] if chart.across else rows[at][line] for line in chart.series for at in places]
    return [cell for cell in cells if isinstance(cell, int | float)]


def _dress_axes(drawing: Any, chart: Chart) -> None:
    drawing.title = printable(chart.title)
    drawing.title.overlay = False
    drawing.width, drawing.height = CHART_SIZE
    for axis, title in zip((drawing.x_axis, drawing.y_axis), chart.axis_titles, strict=True):
        axis.delete = False
        if title:
            axis.title = printable(title)
            axis.title.overlay = False
    if chart.kind == "bars":
        drawing.x_axis.scaling.orientation = "maxMin"


def _set_page(sheet: Any) -> None:
    """Has it printed one page wide, and as many long as it takes."""
    from openpyxl.worksheet.properties import PageSetupProperties

    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToHeight = 0
