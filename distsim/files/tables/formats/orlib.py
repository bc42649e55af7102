"""J. E. Beasley's OR-Library files: portfolios (port1 to port5) and set covering (scp...)."""

import re
from pathlib import Path

import numpy as np

from distsim.core import caps
from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.formats.encoding import decode
from distsim.files.tables.reader import TableLike, opened, source_of
from distsim.files.tables.source import Notes

# Both formats open with their sizes, and go on with numbers where a table would have a header.
_NUMBERS_FOLLOW = r"[ \t]*(?:[\r\n]\s*(?:[-+.\d][-+.\deE \t]*(?:[\r\n]|$)|$)|$)"
_PORTFOLIO = re.compile(r"\s*\d{1,15}" + _NUMBERS_FOLLOW)
_COVERING = re.compile(r"\s*\d{1,15}[ \t]+\d{1,15}" + _NUMBERS_FOLLOW)
_OPENING_BYTES = 400
_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xff\xfe"


class _Numbers:
    """A file's numbers, taken in order, each with its line for messages."""

    def __init__(self, text: str, origin: str) -> None:
        self.origin = origin
        self.taken = 0
        rows = [line.split() for line in text.rstrip("\x1a").splitlines()]
        words = [word for row in rows for word in row]
        self.lines = np.repeat(np.arange(1, len(rows) + 1), [len(row) for row in rows])
        self.values = np.fromiter(map(_number, words), np.float64, len(words))
        is_finite = np.isfinite(self.values)
        if not is_finite.all():
            at = int(is_finite.argmin())
            raise self.fault(at, f"{quoted(words[at])} is not a finite number")

    def fault(self, at: int, cause: str) -> InputError:
        return InputError(f"{self.origin}, line {self.lines[at]}: {cause}")

    def take(self, count: int, what: str, per_line: int = 0) -> Floats:
        """Takes the next numbers. With `per_line`, each of their lines must have that many."""
        start = self.taken
        self.taken += count
        if per_line:
            lines = self.lines[start : self.taken]
            is_wrong = np.bincount(self.lines)[lines] != per_line
            if is_wrong.any():
                raise self.fault(start + int(is_wrong.argmax()), f"expected {per_line} numbers, as part of {what}")
        if self.taken > len(self.values):
            raise self.fault(-1, f"the file ends before the end of {what}; is it truncated?")
        return self.values[start : self.taken]

    def require(self, valid: Bools, cause: str) -> None:
        """Refuses the first of the numbers last taken that is not `valid`."""
        if not valid.all():
            raise self.fault(self.taken - valid.size + int(valid.argmin()), cause)

    def finish(self) -> None:
        if self.taken < len(self.values):
            raise self.fault(self.taken, "there are more numbers than the first line announces")


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _open(data: TableLike, opening: re.Pattern[str]) -> _Numbers | None:
    source = source_of(data)
    if source is None:
        return None
    with opened(source) as path:
        with path.open("rb") as file:
            start = file.read(_OPENING_BYTES).replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS)
        if not opening.match(start.decode("latin-1")):
            return None
        text, _ = decode(path.read_bytes(), source.encoding, path.name, Notes())
        return _Numbers(text, Path(source.file).name)


def _is_index(values: Floats, size: int) -> Bools:
    return (values >= 1) & (values <= size) & (values == np.floor(values))


def read_orlib_portfolio(data: TableLike) -> tuple[Floats, Floats, Floats] | None:
    """Reads means, standard deviations and correlations, or gives None if `data` is not such a file."""
    numbers = _open(data, _PORTFOLIO)
    if numbers is None:
        return None
    size = int(numbers.take(1, "the number of assets")[0])
    if not 1 <= size <= caps.MAX_DENSE_ITEMS:
        raise numbers.fault(0, f"{size:,} assets; the limit is from 1 to {caps.MAX_DENSE_ITEMS:,}")
    moments = numbers.take(2 * size, f"the {size} means and standard deviations", 2).reshape(size, 2)
    numbers.require((moments >= 0) | [True, False], "a standard deviation is negative")
    correlation = _correlations(numbers, size)
    numbers.finish()
    mean, sd = moments.T
    return mean.copy(), sd.copy(), correlation


def _correlations(numbers: _Numbers, size: int) -> Floats:
    """Reads a line of two assets and their correlation for each pair."""
    count = size * (size + 1) // 2
    triples = numbers.take(3 * count, f"the {count:,} correlations", 3).reshape(count, 3)
    numbers.require(_is_index(triples, size) | [False, False, True], f"assets are numbered from 1 to {size}")
    numbers.require((np.abs(triples) <= 1) | [True, True, False], "a correlation is outside -1 to 1")
    first, second = np.sort(triples[:, :2].astype(np.int64) - 1, axis=1).T
    is_new = np.zeros((count, 3), np.bool_)
    is_new[np.unique(first * size + second, return_index=True)[1]] = True
    numbers.require(is_new, "this pair of assets comes twice")
    correlation = np.empty((size, size))
    correlation[first, second] = correlation[second, first] = triples[:, 2]
    return correlation


def read_orlib_covering(data: TableLike) -> Bools | None:
    """Reads projects × requirements, or gives None if `data` is not such a file. Its column costs are not used."""
    numbers = _open(data, _COVERING)
    if numbers is None:
        return None
    requirements, projects = map(int, numbers.take(2, "the sizes"))
    if not requirements or not projects:
        raise numbers.fault(0, "there must be at least one row and one column")
    check_size(projects, requirements, numbers.origin)
    numbers.take(projects, f"the {projects:,} costs")
    covers = np.zeros((projects, requirements), np.bool_)
    for row in range(requirements):
        count = numbers.take(1, f"row {row + 1}")
        numbers.require(_is_index(count, projects) | (count == 0), f"a row has from 0 to {projects} columns")
        columns = numbers.take(int(count[0]), f"row {row + 1}")
        numbers.require(_is_index(columns, projects), f"columns are numbered from 1 to {projects}")
        covers[columns.astype(np.int64) - 1, row] = True
    numbers.finish()
    return covers
