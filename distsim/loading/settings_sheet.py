"""The sheet Settings of a workbook, as the document that a problem file would give.

Each row has a table, a key and a value. A dotted key reaches into a nested table, as it does in TOML.
"""

import re
import tomllib
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from distsim.errors import InputError, listing, suggestion
from distsim.files.problem_workbook import SETTINGS_SHEET
from distsim.files.tables import Notes, Source
from distsim.files.tables.cells.flags import flag_of
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.numerals import readings
from distsim.files.tables.formats.workbook import read_sheet, sheet_titles
from distsim.files.tables.reader import opened
from distsim.loading.building import CASES, Keys, unknown_key_in
from distsim.loading.cases_sheet import CASES_SHEET, read_cases_sheet
from distsim.loading.keys import FLAGS, LISTS_OF_LISTS, SETTINGS, Key, keys_of
from distsim.loading.sheet_entries import Entry, cell_name

HEADERS = ("table", "key", "value")
TABLES = ("model", *SETTINGS)
# What follows the dot of these is one name, whatever it holds.
BY_NAME = ("budget", "overrun_penalty", "where", "columns", "escalation", "budget_factor")
READ_ON_REQUEST = ("portfolio", "levels")  # sheets that a command may read, though no setting names them
# The keys whose rows are numbered, as in limits.1.sum, by table; each with a key that an entry must have.
NUMBERED = {"rules": ("limits", "sum"), "goal": ("output_limits", "output")}
PLAIN_KEY = Key("", "")  # one of which nothing is known
LARGEST_EXACT = 2**53  # a float from here on may not be the whole number that was meant


class SettingsSheet:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes = Notes()
        with opened(Source(path)) as file:
            self.sheets = {fold(title): title for title in sheet_titles(file)}
            if fold(SETTINGS_SHEET) not in self.sheets:
                raise InputError(
                    f"{path}: has no sheet '{SETTINGS_SHEET}', so it is not a problem; `distsim new KIND plan.xlsx` "
                    "writes one that is, or a problem file can name this workbook's tables"
                )
            self.entries = self._read(file)
            cases = read_cases_sheet(file, self.sheets.get(fold(CASES_SHEET)), self.notes)
        self._used = {fold(SETTINGS_SHEET), *READ_ON_REQUEST}
        self.document = self._document()
        if cases:
            self._used.add(fold(CASES_SHEET))
            self.document[CASES] = {name: self._keys_of_case(entries) for name, entries in cases.items()}
        for table, (name, needed) in NUMBERED.items():
            self._list_limits(table, name, needed)
        if unused := [quoted(title) for name, title in self.sheets.items() if name not in self._used]:
            sheets, they_are = ("sheets", "they are") if len(unused) > 1 else ("sheet", "it is")
            self.notes.warn(f"{path.name}: no setting names the {sheets} {listing(unused)}, so {they_are} not read")

    # Places

    def place(self, message: str) -> str:
        """Names the cell of the key that a message about "[table] key" is about, or else the sheet."""
        heading, _, rest = message.removeprefix("[").partition("]")
        entries = self._entries_named(heading, rest)
        if not entries:
            return self._origin
        # Of several rows, the one with the first name that the message quotes is the likeliest.
        if quote := re.search(r"'([^']+)'", rest):
            entries = [each for each in entries if quote[1] in f"{each.key} {each.text}"] or entries
        return self._at(entries[0])

    def _entries_named(self, heading: str, rest: str) -> list[Entry]:
        """Gives the rows of the first key that a message names, or else those of a nested table that it names."""
        table, _, nested = heading.partition(".")
        prefix = re.sub(r"limits (\d+)$", r"limits.\1", nested) + "." if nested else ""
        own = [each for each in self.entries if each.table == table and each.key.startswith(prefix)]
        for word in filter(None, [unknown_key_in(rest), *re.findall(r"[\w.]+", rest)]):
            start = f"{prefix}{word.rstrip('.')}."
            if found := [each for each in own if f"{each.key}.".startswith(start)]:
                return found
        return own if nested else []

    @property
    def _origin(self) -> str:
        return f"{self.path}, sheet '{self.sheets[fold(SETTINGS_SHEET)]}'"

    def _at(self, entry: Entry) -> str:
        return f"{self.path}, sheet '{self.sheets[fold(entry.sheet)]}', cell {entry.cell}"

    # Rows

    def _read(self, file: Path) -> list[Entry]:
        """Reads the rows that set something. An empty table cell repeats the one above."""
        grid, _ = read_sheet(file, SETTINGS_SHEET, SETTINGS_SHEET, self.notes)
        rows = [grid.row(row) for row in range(len(grid.lines))]
        header = next((row for row, cells in enumerate(rows) if set(HEADERS) <= set(map(fold, cells))), None)
        if header is None:
            raise InputError(f"{self._origin}: needs a header row with {listing(HEADERS)}")
        titles = [fold(cell) for cell in rows[header]]
        table_at, key_at, value_at = (titles.index(name) for name in HEADERS)

        cell = partial(cell_name, grid)
        entries = []
        table = ""
        for row in range(header + 1, len(rows)):
            table = rows[row][table_at].strip("[] ").lower() or table
            key = rows[row][key_at]
            text = rows[row][value_at]
            if not text:
                continue
            if table not in TABLES:
                hint = suggestion(table, TABLES)
                raise InputError(f"{self._origin}, cell {cell(row, table_at)}: {quoted(table)} is not a table{hint}")
            if not key:
                raise InputError(f"{self._origin}, cell {cell(row, key_at)}: the value {quoted(text)} has no key")
            entries.append(Entry(table, key, text, is_number=not grid.text[row, value_at], cell=cell(row, value_at)))
        return entries

    @cached_property
    def _known_keys(self) -> dict[tuple[str, str], Key]:
        kind = next((each.text for each in self.entries if (each.table, each.key) == ("model", "kind")), None)
        return {(key.table, key.name): key for key in keys_of(kind)}

    def _key_at(self, path: tuple[str, ...]) -> Key:
        address = _address(path)
        return self._known_keys.get(address, PLAIN_KEY) if address else _inner_key(path)

    def _keys_of_case(self, entries: list[Entry]) -> Keys:
        keys = {}
        for entry in entries:
            path = _path(entry)
            value = None if fold(entry.text) == "default" else self._value(entry, self._key_at(path))
            is_one_rule = path[-1] in LISTS_OF_LISTS and value and not isinstance(value[0], list)
            keys[".".join(path)] = [value] if is_one_rule else value
        return keys

    def _document(self) -> Keys:
        document: Keys = {}
        set_in: dict[tuple[str, ...], str] = {}  # the cell that set each path
        with_inner_keys = {path[:2] for path in map(_path, self.entries) if len(path) > 2}
        for entry in self.entries:
            path = _path(entry)
            *parents, name = path
            address = _address(path)
            key = self._key_at(path)
            value = self._value(entry, key)
            holder = self._holder(document, parents, entry)
            if key.names_table and _is_file(value) and path in with_inner_keys:
                value = {"file": value}
            if key.names_table and isinstance(holder.get(name), dict) and isinstance(value, dict):
                if path in set_in:
                    raise InputError(
                        f"{self._at(entry)}: {entry.table}.{entry.key} is already set, in cell {set_in[path]}"
                    )
                holder[name] = value | holder[name]  # rows above said how to read this table
                set_in[path] = entry.cell
            elif address and name in LISTS_OF_LISTS:
                lists = value if value and isinstance(value[0], list) else [value]
                holder[name] = holder.get(name, []) + lists
            elif name in holder:
                earlier = f", in cell {set_in[path]}" if path in set_in else ""
                raise InputError(f"{self._at(entry)}: {entry.table}.{entry.key} is already set{earlier}")
            else:
                holder[name] = value
                set_in[path] = entry.cell
        return document

    def _holder(self, document: Keys, parents: list[str], entry: Entry) -> Keys:
        """Gives the table that these names lead to, and makes any that is missing on the way."""
        holder = document
        for name in parents:
            holder = holder.setdefault(name, {})
            if not isinstance(holder, dict):
                raise InputError(f"{self._at(entry)}: '{name}' has a value above, so it cannot have keys too")
        return holder

    def _list_limits(self, table: str, key: str, needed: str) -> None:
        """Makes a list of limits.1.sum and so on. Entries are renumbered in their order, as messages count them."""
        keys = self.document.get(table, {})
        limits = keys.get(key)
        if not isinstance(limits, dict):
            return
        keys[key] = [limits] if needed in limits else list(limits.values())
        prefixes = {f"{key}.{name}.": f"{key}.{number}." for number, name in enumerate(limits, 1)}
        self.entries = [_renumbered(entry, prefixes) for entry in self.entries]

    # Values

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
            return self._toml_value(entry)
        if (key.table, key.name) == ("search", "start"):
            return self._starts(text)
        if key.is_list:
            return _split(text)
        if key.choices == FLAGS:
            flag = flag_of(text)
            return text if flag is None else flag
        if not key.is_text and (number := self._number(entry)) is not None:
            return number
        self._refuse_missing_sheet(entry, key)
        return text if key.is_text else {"true": True, "false": False}.get(text.lower(), text)

    def _starts(self, text: str) -> list[Any]:
        """Gives a table for each name of a sheet. Any other name is a file's, or an id."""
        names = _split(text)
        self._used.update(map(fold, names))
        titles = [self.sheets.get(fold(name)) for name in names]
        return [
            {"file": self.path.name, "sheet": title} if title else name
            for name, title in zip(names, titles, strict=True)
        ]

    def _toml_value(self, entry: Entry) -> Any:
        self._used.update(map(fold, re.findall(r'"([^"]*)"', entry.text)))  # any text in it may name a sheet
        with_straight_quotes = re.sub("[“”]", '"', entry.text)
        try:
            return tomllib.loads(f"value = {with_straight_quotes}")["value"]
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{self._at(entry)}: {quoted(entry.text)} is not valid TOML: {error}") from None

    def _number(self, entry: Entry) -> float | None:
        """Reads a value as a number, and as an integer if it is whole. Gives None if it is no number."""
        number = float(entry.text) if entry.is_number else self._typed_number(entry)
        if entry.text.isdecimal():
            return int(entry.text)
        if number is not None and number % 1 == 0 and abs(number) < LARGEST_EXACT:
            return int(number)
        return number

    def _typed_number(self, entry: Entry) -> float | None:
        point, comma = readings(entry.text)
        if point is not None and comma is not None and point != comma:
            raise InputError(
                f"{self._at(entry)}: the text {quoted(entry.text)} may be {point:g} or {comma:g}; enter it as a number"
            )
        return comma if point is None else point

    def _refuse_missing_sheet(self, entry: Entry, key: Key) -> None:
        """Refuses a table's name that is no sheet and no file. A benchmark's may be a column."""
        is_saved_result = key.name == "plan" and (self.path.parent / entry.text).is_dir()
        if key.names_table and key.name != "benchmark" and not Path(entry.text).suffix and not is_saved_result:
            hint = suggestion(entry.text, self.sheets.values())
            kind = "saved result or sheet" if key.name == "plan" else "sheet"
            raise InputError(f"{self._at(entry)}: there is no {kind} {quoted(entry.text)}{hint}")


def _path(entry: Entry) -> tuple[str, ...]:
    """Gives the names that lead to a row's value: its table, and the parts of its dotted key."""
    parts = [part.strip() for part in entry.key.split(".")]
    dots = next((at + 1 for at, part in enumerate(parts[:-1]) if part in BY_NAME), len(parts) - 1)
    last = entry.key.split(".", dots)[-1].strip().strip('"')
    return (entry.table, *parts[:dots], last)


def _is_file(value: Any) -> bool:
    return isinstance(value, str) and bool(Path(value).suffix)


def _address(path: tuple[str, ...]) -> tuple[str, str] | None:
    """Gives the table and the name by which `keys_of` knows a path, or None if it leads inside a key's value."""
    match path:
        case (table, name):
            return table, name
        case (table, "limits" | "groups" | "output_limits" as nested, _, name):
            return f"{table}.{nested}", name
    return None


def _inner_key(path: tuple[str, ...]) -> Key:
    """Describes a key inside another's value: a budget's amount, a condition of a limit, or how to read a table."""
    *_, parent, name = path
    if parent == "where":
        return PLAIN_KEY
    if parent == "columns" or name in ("sheet", "decimal", "delimiter"):
        return PLAIN_KEY._replace(is_text=True)
    return PLAIN_KEY._replace(is_list=name in ("skip_columns", "skip_rows"))


def _renumbered(entry: Entry, prefixes: dict[str, str]) -> Entry:
    for old, new in prefixes.items():
        if entry.key.startswith(old):
            return entry._replace(key=new + entry.key.removeprefix(old))
    return entry


def _split(text: str) -> list[str]:
    """Splits a list at semicolons and line breaks or, if it has neither, at commas."""
    separator = r"[;\n]" if re.search(r"[;\n]", text) else ","
    return [part for part in map(str.strip, re.split(separator, text)) if part]
