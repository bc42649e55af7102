"""A document as text that fits 80 columns. Users' text is never read as markup or as control codes."""

import io
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from distsim.report.document import Chapter, Column, Document, TextGrid, printable

WIDTH = 80
GAP = 2
MOST_LINES = 3  # that a last column's text may wrap to; if it needs more, it goes beneath its row
UNDERLINED = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def as_text(document: Document, width: int = WIDTH, styled: bool = False) -> str:
    """Renders a document. `styled` adds the codes for bold type."""
    page = io.StringIO()
    console = Console(
        file=page, width=width, force_terminal=styled, force_jupyter=False, color_system="standard" if styled else None
    )
    for part in _parts(document, width):
        console.print(part)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def _parts(document: Document, width: int) -> Iterator[RenderableType]:
    yield _text(document.title, "bold")
    yield _text(document.subtitle, "dim")
    for paragraph in document.lead:
        yield ""
        yield _text(paragraph)
    for chapter in document.chapters:
        yield ""
        yield from _chapter_parts(chapter, width)


def _chapter_parts(chapter: Chapter, width: int) -> Iterator[RenderableType]:
    yield _text(chapter.title, "bold")
    yield from map(_text, chapter.paragraphs)
    if chapter.points:
        yield _bullets(chapter.points)
    needs_gap = bool(chapter.paragraphs)
    for grid in chapter.grids:
        for piece in grid.pieces(width, GAP):
            if needs_gap:
                yield ""
            yield from _grid_parts(piece.columns, width)
            needs_gap = True
        if grid.caption:
            yield _text(grid.caption, "dim")


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style, overflow="fold")


def _bullets(points: list[str]) -> Table:
    table = Table.grid(padding=(0, 1))
    table.add_column(width=1)
    table.add_column(overflow="fold")
    for point in points:
        table.add_row("-", _text(point))
    return table


def _widths(columns: list[Column], width: int) -> list[int]:
    """Gives each column its least width. Spare room goes to the cells that would wrap, then to the titles."""
    widths = [column.least_width for column in columns]
    of_cells = [max((cell_len(printable(cell)) for cell in column.cells), default=0) for column in columns]
    of_titles = [cell_len(printable(column.title)) for column in columns]
    for wanted in (of_cells, of_titles):
        for at in sorted(range(len(columns)), key=wanted.__getitem__):
            spare = width - sum(widths) - GAP * (len(columns) - 1)
            widths[at] += max(min(wanted[at] - widths[at], spare), 0)
    return widths


def _grid_parts(columns: list[Column], width: int) -> Iterator[RenderableType]:
    *others, last = columns
    widths = _widths(columns, width)
    is_cramped = any(cell_len(printable(cell)) > MOST_LINES * widths[-1] for cell in last.cells)
    if not (others and is_cramped):
        yield _table(columns, widths, TextGrid(columns).rows)
        return
    widths = _widths(others, width)
    for at, (row, remark) in enumerate(zip(TextGrid(others).rows, last.cells, strict=True)):
        yield _table(others, widths, [row], has_titles=at == 0)
        if remark:
            yield Padding(_text(f"{last.title}: {remark}"), (0, 0, 0, 2 * GAP))


def _table(columns: list[Column], widths: list[int], rows: list[tuple[str, ...]], has_titles: bool = True) -> Table:
    table = Table(box=UNDERLINED, show_edge=False, pad_edge=False, padding=(0, GAP - 1, 0, 0), header_style="")
    table.show_header = has_titles
    for column, room in zip(columns, widths, strict=True):
        table.add_column(_text(column.title), justify="right" if column.is_numeric else "left", width=room)
    for row in rows:
        table.add_row(*map(_text, row))
    return table
