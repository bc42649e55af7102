"""CSV and its relatives: find the separator, and split the text into cells."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from distsim.errors import InputError
from distsim.files.tables.cells.grid import ESCAPE_START, Grid, grid_of_rows, unescaped

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r+\n|\r|\n)|[^\r\n]+")
_FIGURE = re.compile(r"\s*[-+−($€£]*\d[\d.,]*(?:[eE][-+]?\d+)?\s*[%)€]?\s*")
_GUARD = re.compile(r"""^="([^"]*)"$|^'(?=[-=+@])""")
_GUARD_STARTS = ('="', "'=", "'+", "'-", "'@", ESCAPE_START)
_END = "\0"  # never in decoded text; an open quote swallows it
_MARKUP_START = re.compile(r'\s*(?:<!doctype|<html|<\?xml|<table|\{"|\[\{)', re.IGNORECASE)
# The separator is judged by this much of the file.
_SAMPLED_LINES = 60
_SAMPLED_CHARACTERS = 5_000  # of each


def read_delimited(text: str, delimiter: str | None, origin: str) -> tuple[Grid, str, dict[int, int]]:
    """Gives the cells, the separator, and how many cells each line had before padding."""
    if _MARKUP_START.match(text):
        raise InputError(f"{origin}: this is a web page, XML or JSON, not a table; save it as CSV or xlsx")
    if declared := _DECLARED.match(text):
        delimiter = declared[1]
        text = text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text)
    widths: dict[int, int] = {}

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, cells in _records(text, delimiter, origin):
            widths[line] = len(cells)
            yield line, cells

    return grid_of_rows(rows(), origin), delimiter, widths


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _records(text: str, delimiter: str, origin: str) -> Iterator[tuple[int, list[str]]]:
    """Yields each record with its first line, less the Markdown fences around a pasted table."""
    reader = csv.reader(chain(_lines(text), [_END]), delimiter=delimiter, skipinitialspace=True)
    has_guards = any(guard in text for guard in _GUARD_STARTS)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if cells and not (len(cells) == 1 and cells[0].startswith("```")):
                yield line, _unguarded(cells) if has_guards else cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{origin}, line {line}: a cell is too long; is a quote left open?") from None
    raise InputError(f'{origin}, line {line}: a quote (") is opened and never closed')


def _unguarded(cells: list[str]) -> list[str]:
    """Undoes what exports write: ="007" to keep the zeros, and '=1+1 to stop a spreadsheet from running it."""
    return [unescaped(_GUARD.sub(r"\1", cell)) for cell in cells]


def _find_delimiter(text: str) -> str:
    """Picks, of the separators that split the lines, the one that leaves the most figures whole."""
    first_lines = islice(filter(str.strip, _lines(text)), _SAMPLED_LINES)
    sample = [line[:_SAMPLED_CHARACTERS].strip("\r\n") for line in first_lines]
    if not sample:
        return ","
    scores = {}
    for delimiter in "\t;|,":
        rows = [_split(line, delimiter) for line in sample]
        split = sum(len(row) > 1 for row in rows)
        if split >= min(2, len(rows)):
            figures = sum(len(cell) for row in rows for cell in row if _FIGURE.fullmatch(cell))
            scores[delimiter] = (figures, split)
    if list(scores) == [","] and all("," not in line or _FIGURE.fullmatch(line) for line in sample):
        return ";"  # one column, with decimal commas
    if scores:
        return max(scores, key=scores.__getitem__)
    counts = {len(_split(line.strip(), " ")) for line in sample}
    if len(counts) == 1 and counts != {1} and _FIGURE.fullmatch(sample[-1].split()[-1]):
        return " "
    return ";" if any(_FIGURE.fullmatch(line) and "," in line for line in sample) else ","


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
