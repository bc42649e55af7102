"""The sheet Settings of a workbook, as the document that a problem file would give.

Each row has a table, a key and a value. A dotted key reaches into a nested table, as it does in TOML.
"""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from distsim.errors import InputError, listing, suggestion
from distsim.files.problem_workbook import SETTINGS_SHEET
from distsim.files.tables import Notes, Source
from distsim.files.tables.cells.flags import flag_of
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.numerals import readings
from distsim.files.tables.formats.workbook import read_sheet, sheet_titles
from distsim.files.tables.reader import opened
from distsim.loading.keys import FLAGS, LISTS_OF_LISTS, SETTINGS, Key, keys_of

HEADERS = ("table", "key", "value")
TABLES = ("model", *SETTINGS)
BY_NAME = ("budget", "overrun_penalty", "where", "columns")  # what follows their dot is one name, whatever it holds


class Entry(NamedTuple):
    table: str
    key: str
    text: str
    is_number: bool  # as the workbook holds it, so 1.234 is in no doubt
    cell: str


class SettingsSheet:
    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, Notes()
        with opened(Source(path)) as file:
            self.sheets = {fold(title): title for title in sheet_titles(file)}
            if fold(SETTINGS_SHEET) not in self.sheets:
                raise InputError(
                    f"{path}: has no sheet '{SETTINGS_SHEET}', so it is not a problem; `distsim new KIND plan.xlsx` "
                    "writes one that is, or a problem file can name this workbook's tables"
                )
            self.entries = self._read(file)
        self._used = {fold(SETTINGS_SHEET), "portfolio", "levels"}
        self.document = self._document()
        if unused := [quoted(title) for name, title in self.sheets.items() if name not in self._used]:
            self.notes.warn(
                f"{path.name}: no setting names the sheet{'s' * (len(unused) > 1)} {listing(unused)}, so it is not read"
            )

    def place(self, message: str) -> str:
        """The cell of the key that a message about "[table] key" names."""
        heading, _, rest = message[1:].partition("]")
        table, _, nested = heading.partition(".")
        unknown, words = rest.partition("has no key '")[2].partition("'")[0], re.findall(r"[\w.]+", rest)
        prefix = re.sub(r"^limits (\d+)$", r"limits.\1", nested) + "." * bool(nested)
        own = [each for each in self.entries if each.table == table and each.key.startswith(prefix)]
        for word in filter(None, [unknown, *words]):
            if found := [each for each in own if f"{each.key}.".startswith(f"{prefix}{word.rstrip('.')}.")]:
                own = found
                break
        else:
            if not nested or not own:
                return self._origin
        named = re.findall(r"'([^']+)'", rest)[:1]
        return self._at(next((each for each in own if named and named[0] in f"{each.key} {each.text}"), own[0]))

    @property
    def _origin(self) -> str:
        return f"{self.path}, sheet '{self.sheets[fold(SETTINGS_SHEET)]}'"

    def _at(self, entry: Entry) -> str:
        return f"{self._origin}, cell {entry.cell}"

    def _read(self, file: Path) -> list[Entry]:
        """An empty table cell repeats the one above. A row without a value sets nothing."""
        from openpyxl.utils import get_column_letter

        grid, _ = read_sheet(file, SETTINGS_SHEET, SETTINGS_SHEET, self.notes)
        rows = [grid.row(row) for row in range(len(grid.lines))]
        header = next((row for row, cells in enumerate(rows) if set(HEADERS) <= set(map(fold, cells))), None)
        if header is None:
            raise InputError(f"{self._origin}: needs a header row with {listing(HEADERS)}")
        columns, entries, table = [list(map(fold, rows[header])).index(name) for name in HEADERS], [], ""
        for row in range(header + 1, len(rows)):
            own, key, text = (rows[row][at] for at in columns)
            cells = [f"{get_column_letter(int(grid.positions[at]) + 1)}{grid.lines[row]}" for at in columns]
            table = own.strip("[] ").lower() or table
            if not text:
                continue
            if table not in TABLES:
                raise InputError(
                    f"{self._origin}, cell {cells[0]}: {quoted(table)} is not a table{suggestion(table, TABLES)}"
                )
            if not key:
                raise InputError(f"{self._origin}, cell {cells[1]}: the value {quoted(text)} has no key")
            entries.append(Entry(table, key, text, not grid.text[row, columns[2]], cells[2]))
        return entries

    def _document(self) -> dict[str, Any]:
        kind = next((each.text for each in self.entries if (each.table, each.key) == ("model", "kind")), None)
        known, document, cells = (
            {(key.table, key.name): key for key in keys_of(kind)},
            dict[str, Any](),
            dict[Any, Entry](),
        )
        for entry in self.entries:
            path, holder = _path(entry), document
            nested = f"rules.{path[1]}" if path[1:2] in (["limits"], ["groups"]) and len(path) > 3 else None
            key = known.get((nested, path[3]) if nested else (entry.table, path[1]), Key("", ""))
            is_own = len(path) == (4 if nested else 2)
            value = self._value(entry, key if is_own else _nested_key(path))
            for name in path[:-1]:
                if not isinstance(holder := holder.setdefault(name, {}), dict):
                    raise InputError(f"{self._at(entry)}: '{name}' has a value above, so it cannot have keys too")
            last = path[-1]
            if is_own and key.names_table and isinstance(holder.get(last), dict) and isinstance(value, dict):
                holder[last] = value | holder[last]
            elif is_own and last in LISTS_OF_LISTS:
                holder[last] = holder.get(last, []) + (value if value and isinstance(value[0], list) else [value])
            elif last in holder:
                earlier = f", in cell {cells[tuple(path)].cell}" if tuple(path) in cells else ""
                raise InputError(f"{self._at(entry)}: {entry.table}.{entry.key} is already set{earlier}")
            else:
                holder[last], cells[tuple(path)] = value, entry
        return self._with_listed_limits(document)

    def _with_listed_limits(self, document: dict[str, Any]) -> dict[str, Any]:
        """limits.1.sum and so on. Entries are renumbered in their order, as messages count them."""
        if isinstance(limits := document.get("rules", {}).get("limits"), dict):
            document["rules"]["limits"] = [limits] if "sum" in limits else list(limits.values())
            numbers = {f"limits.{name}.": f"limits.{number}." for number, name in enumerate(limits, 1)}
            renamed = (
                next(
                    (each.key.replace(old, new, 1) for old, new in numbers.items() if each.key.startswith(old)),
                    each.key,
                )
                for each in self.entries
            )
            self.entries = [each._replace(key=key) for each, key in zip(self.entries, renamed, strict=True)]
        return document

    def _value(self, entry: Entry, key: Key) -> Any:
        text = entry.text
        if text.startswith(("=", "#")):
            raise InputError(
                f"{self._at(entry)}: {quoted(text)} has no saved result; calculate the workbook, and save it"
            )
        if key.names_table and (title := self.sheets.get(fold(text))):
            self._used.add(fold(text))
            return {"file": self.path.name, "sheet": title}
        if text.startswith(("[", "{", '"')):
            self._used.update(map(fold, re.findall(r'"([^"]*)"', text)))
            try:
                return tomllib.loads(f"value = {re.sub('[“”]', chr(34), text)}")["value"]
            except tomllib.TOMLDecodeError as error:
                raise InputError(f"{self._at(entry)}: {quoted(text)} is not valid TOML: {error}") from None
        if key.is_list:
            return [
                part for part in map(str.strip, re.split(r"[;\n]" if re.search(r"[;\n]", text) else ",", text)) if part
            ]
        if key.choices == FLAGS:
            return text if (flag := flag_of(text)) is None else flag
        if key.is_text or (number := self._number(entry)) is None:
            self._refuse_missing_sheet(entry, key)
            return {"true": True, "false": False}.get(text.lower(), text) if not key.is_text else text
        return number

    def _number(self, entry: Entry) -> float | None:
        point, comma = (float(entry.text),) * 2 if entry.is_number else readings(entry.text)[:2]
        if point is not None and comma is not None and point != comma:
            raise InputError(
                f"{self._at(entry)}: the text {quoted(entry.text)} may be {point:g} or {comma:g}; enter it as a number"
            )
        if entry.text.isdecimal():
            return int(entry.text)
        number = comma if point is None else point
        return int(number) if number is not None and number % 1 == 0 and abs(number) < 2**53 else number

    def _refuse_missing_sheet(self, entry: Entry, key: Key) -> None:
        if key.names_table and key.name != "benchmark" and not Path(entry.text).suffix:
            hint = suggestion(entry.text, self.sheets.values())
            raise InputError(f"{self._at(entry)}: there is no sheet {quoted(entry.text)}{hint}")


def _path(entry: Entry) -> list[str]:
    parts = [part.strip() for part in entry.key.split(".")]
    last = next((at + 1 for at, part in enumerate(parts[:-1]) if part in BY_NAME), len(parts) - 1)
    return [entry.table, *parts[:last], entry.key.split(".", last)[-1].strip().strip('"')]


def _nested_key(path: list[str]) -> Key:
    """Of a budget's amount, a condition of a limit, or how to read a table."""
    if path[-2] in ("where", "columns") or path[-1] in ("sheet", "decimal", "delimiter"):
        return Key("", "", is_text=path[-2] != "where")
    return Key("", "", is_list=path[-1] in ("skip_columns", "skip_rows"))
