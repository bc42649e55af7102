"""What a report says, apart from how it is drawn. The terminal and the HTML page render the same document."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from distsim.report.numbers import aligned, percent, with_fewer_digits

# A Plotly figure as plain data, so that a report needs no import of Plotly.
Plot = dict[str, Any]
Row = dict[str, Any]


class Room(NamedTuple):
    """How much a medium can show. The saved tables always hold everything."""

    rows: int
    names: int  # in one cell or sentence
    is_page: bool


TERMINAL = Room(rows=25, names=6, is_page=False)
PAGE = Room(rows=500, names=12, is_page=True)
UNFOLDED_ROWS = 20  # that a page shows of a long table
FOLDED_BEYOND = 25  # rows; folding a shorter table would hide too few to be worth a click
ALWAYS_FOLDED_BEYOND = 100
NARROWEST_TEXT = 16  # characters, to which a column of text may be wrapped
SHARE_WORDS = {"share", "probability", "rate", "weight"}  # a column with one in its title is in percent
LARGEST_SHARE = 10  # unless it has an entry above this
# Control characters, and those that turn the direction of the text that follows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NAMES_A_KEY = re.compile(r"\w = [\[{]")  # as advice does that says skip_columns = ["Score"]


@dataclass
class Column:
    title: str
    cells: list[str]
    is_numeric: bool = True

    @property
    def least_width(self) -> int:
        """The characters that it needs. Text and titles may wrap; a number may not."""
        from rich.cells import cell_len  # here, so that `distsim --help` stays quick

        widest = max((cell_len(printable(cell)) for cell in self.cells), default=0)
        if not self.is_numeric:
            widest = min(widest, NARROWEST_TEXT)
        longest_word = max(map(cell_len, self.title.split()), default=0)
        return max(widest, min(longest_word, NARROWEST_TEXT), 1)


@dataclass
class TextGrid:
    """A table of finished text. `caption` says what was left out, or what a mark means."""

    columns: list[Column]
    caption: str = ""
    is_ordered_sample: bool = False  # if it is long, rows from all along it stand for it better than the first do
    is_folded: bool = True  # if it is long
    marked: int | None = None  # a row that stands out, and is never folded
    shown_rows: int | None = None  # if given, all further rows are folded

    @property
    def unfolded(self) -> set[int]:
        """The rows that a page shows until the reader asks for the rest."""
        count = len(self.columns[0].cells) if self.columns else 0
        if self.shown_rows is not None:
            return set(range(min(count, self.shown_rows)))
        if count <= (FOLDED_BEYOND if self.is_folded else ALWAYS_FOLDED_BEYOND):
            return set(range(count))
        rows = spread_over(count, UNFOLDED_ROWS) if self.is_ordered_sample else list(range(UNFOLDED_ROWS))
        if (marked := self.marked) is not None:
            nearest = min(rows, key=lambda row: abs(row - marked))
            rows[rows.index(nearest)] = marked
        return set(rows)

    def width(self, gap: float) -> float:
        """Gives the characters that it needs, with every text wrapped."""
        return sum(column.least_width + gap for column in self.columns) - gap

    def pieces(self, width: float, gap: float) -> list["TextGrid"]:
        """Cuts a table that is too wide into pieces that each begin with its first column. The last has the caption."""
        pieces = [self.columns[:1]]
        for column in self.columns[1:]:
            if len(pieces[-1]) > 1 and TextGrid([*pieces[-1], column]).width(gap) > width:
                pieces.append(self.columns[:1])
            pieces[-1].append(column)
        *earlier, last = pieces
        return [*(replace(self, columns=each, caption="") for each in earlier), replace(self, columns=last)]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass
class Chapter:
    name: str
    title: str
    paragraphs: list[str] = field(default_factory=list)
    grids: list[TextGrid] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    points: list[str] = field(default_factory=list)  # a bulleted list
    command: str = ""


@dataclass
class Document:
    title: str
    subtitle: str
    lead: list[str]
    chapters: list[Chapter]
    headlines: list[tuple[str, str]] = field(default_factory=list)  # label and figure
    warnings: list[str] = field(default_factory=list)


def grid_of(rows: Sequence[Mapping[str, Any]], room: Room) -> TextGrid:
    """Makes a table of any rows of plain values, with each column written as its name and content suggest."""
    shown = rows[: room.rows]
    names = dict.fromkeys(name for row in shown for name in row)
    columns = [_column(name, [row.get(name) for row in shown]) for name in names]
    return TextGrid(columns, first_of(len(shown), len(rows), "rows"))


def columns_of(titles: Iterable[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    """Makes columns of numbers that were written row by row."""
    return [Column(title, [row[at] for row in rows]) for at, title in enumerate(titles)]


def notes_chapter(notes: Sequence[str]) -> Chapter:
    return Chapter("notes", "Notes", points=[sentence(note) for note in notes])


def appendix(advice: Sequence[str]) -> Chapter:
    return Chapter("appendix", "Appendix: advice on the input", points=[sentence(line) for line in advice])


def with_appendix(document: Document, advice: Sequence[str]) -> Document:
    """Moves advice on the input from the top of a page to its end, where a committee need not read it."""
    moved = [line for line in document.warnings if line in map(sentence, advice) or _NAMES_A_KEY.search(line)]
    if not moved:
        return document
    kept = [line for line in document.warnings if line not in moved]
    count = "a remark" if len(moved) == 1 else f"{len(moved):,} remarks"
    pointer = f"The appendix has {count} on the input, for whoever prepared it."
    return replace(document, warnings=[*kept, pointer], chapters=[*document.chapters, appendix(moved)])


def first_of(shown: int, total: int, nouns: str) -> str:
    """Gives the caption of a table that has only the first rows, or an empty one if it has all."""
    return f"The first {shown:,} of {total:,} {nouns}; the saved result has all." if shown < total else ""


def evenly_spaced(shown: int, total: int, nouns: str) -> str:
    """Gives the caption of a table whose rows were picked by `spread_over`, or an empty one if it has all."""
    return f"{shown:,} of the {total:,} {nouns}, evenly spaced; the saved result has all." if shown < total else ""


def joined(sentences: Iterable[str]) -> str:
    """Joins those sentences that are not empty."""
    return " ".join(filter(None, sentences))


def sentence(message: str) -> str:
    """Gives a message a full stop. It keeps its first letter, which may belong to an id or a key."""
    return message if message.endswith((".", "?")) else f"{message}."


def printable(text: str) -> str:
    """Spells out anything in the text that a terminal would obey."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def some_of(names: Sequence[str], most: int) -> str:
    """Lists `most` names and counts the rest. A single one more is listed too, being shorter than "and 1 more"."""
    if len(names) <= most + 1:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def some_faults(violations: Sequence[str], most: int) -> str:
    return some_of([with_fewer_digits(each) for each in violations], most)


def spread_over(total: int, most: int) -> list[int]:
    """Picks at most `most` evenly spaced positions, with both ends."""
    if total <= most or most < 2:
        return list(range(min(total, max(most, 1))))
    return [round(at * (total - 1) / (most - 1)) for at in range(most)]


def _column(name: str, values: list[Any]) -> Column:
    title = name.replace("_", " ")
    known = [value for value in values if value is not None]
    if not known or not all(isinstance(value, int | float) and not isinstance(value, bool) for value in known):
        return Column(title, [_text(value) for value in values], is_numeric=False)
    is_share = not SHARE_WORDS.isdisjoint(title.split()) and not name.startswith("uses_")
    if is_share and all(abs(value) <= LARGEST_SHARE for value in known):
        decimals = 2 if "rate" in name else 1
        return Column(title, [percent(value, decimals) for value in values])
    return Column(title, aligned(values))


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return "" if value is None else str(value)
