"""A document as text that fits 80 columns. Users' text is never read as markup or as control codes."""

import io
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from distsim.report.document import Chapter, Column, Document, TextGrid, printable

WIDTH = 80
GAP = 2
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
            yield _table(piece.columns, width)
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


def _table(columns: list[Column], width: int) -> Table:
    table = Table(box=UNDERLINED, show_edge=False, pad_edge=False, padding=(0, GAP - 1, 0, 0), header_style="")
    for column, room in zip(columns, _widths(columns, width), strict=True):
        table.add_column(_text(column.title), justify="right" if column.is_numeric else "left", width=room)
    for row in TextGrid(columns).rows:
        table.add_row(*map(_text, row))
    return table
