"""Where a table is, the keys that settle how to read it, and the record of what was understood."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from distsim.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class Source:
    """A table in a file. Whatever is left as None is worked out from the file.

    Args:
        file: A CSV, TSV, xlsx or Parquet file.
        sheet: A sheet's name, or its number from 1.
        encoding: Such as "cp1250".
        delimiter: One character, or "tab".
        decimal: "." or ",".
        date_format: "dmy", "mdy", "ymd", or a pattern such as "%d/%m/%Y".
        header_row: The header's line, from 1.
        columns: For each standard name, your header.
        skip_columns: Headers to leave out.
        skip_rows: The ids of rows to leave out.

    Example:
        >>> model = ds.History(ds.Source("instances/history/prices.csv", skip_columns=["A12"]))
    """

    file: str | Path
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] | None = field(default=None, hash=False)
    skip_columns: Sequence[str] | None = field(default=None, hash=False)
    skip_rows: Sequence[str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if isinstance(self.delimiter, str):
            object.__setattr__(self, "delimiter", _DELIMITER_NAMES.get(self.delimiter, self.delimiter))
        if not isinstance(self.file, str | Path) or not str(self.file).strip() or "\0" in str(self.file):
            raise InputError(f"file must be the path of a table, not {self.file!r}")
        for key, (is_valid, expected) in _CHECKS.items():
            value = getattr(self, key)
            if value is not None and not is_valid(value):
                raise InputError(f"{key} must be {expected}, not {value!r}")


def _is_count(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= 1


def _is_encoding(value: object) -> bool:
    try:
        "a".encode(codecs.lookup(str(value)).name)
    except (LookupError, ValueError):
        return False
    return isinstance(value, str)


def _is_renaming(value: object) -> bool:
    return isinstance(value, Mapping) and all(isinstance(name, str) for name in (*value, *value.values()))


def _is_names(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)


def _is_sheet(value: object) -> bool:
    return isinstance(value, str) or _is_count(value)


def _is_delimiter(value: object) -> bool:
    return isinstance(value, str) and len(value) == 1 and value not in '"\r\n'


def _is_decimal_mark(value: object) -> bool:
    return value in (".", ",")


def _is_date_format(value: object) -> bool:
    return isinstance(value, str) and (value in DATE_ORDERS or "%" in value)


# By key: the test of a value, and what a message asks for instead.
_CHECKS = {
    "sheet": (_is_sheet, "a sheet's name, or its number from 1"),
    "encoding": (_is_encoding, 'the name of a text encoding, such as "utf-8" or "cp1252"'),
    "delimiter": (_is_delimiter, 'one character or "tab"'),
    "decimal": (_is_decimal_mark, '"." or ","'),
    "date_format": (_is_date_format, '"dmy", "mdy", "ymd" or a pattern such as "%d/%m/%Y"'),
    "header_row": (_is_count, "a line number, from 1"),
    "columns": (_is_renaming, 'a table of our name = your header, such as { id = "Ticker" }'),
    "skip_columns": (_is_names, 'a list of headers, such as ["Score"]'),
    "skip_rows": (_is_names, 'a list of ids, such as ["South total"]'),
}


@dataclass
class Notes:
    """What the readers understood (`distsim check` shows it) and what they want the user to look at."""

    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def copy(self) -> "Notes":
        return Notes(list(self.understood), list(self.warnings))

    def tell(self, line: str) -> None:
        if line not in self.understood:
            self.understood.append(line)

    def warn(self, line: str) -> None:
        if line not in self.warnings:
            self.warnings.append(line)
