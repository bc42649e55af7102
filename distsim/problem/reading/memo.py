"""Remembers what the tables of [trading] and [schedule] held, so that changing another key needs no file."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from distsim.files.tables import Notes

Contents = TypeVar("Contents")


class _Reading(NamedTuple):
    table: Any
    context: Any
    contents: Any
    notes: Notes


class TableMemo:
    """A what-if may run on a node that does not have the user's files."""

    def __init__(self, earlier: "TableMemo | None" = None) -> None:
        self._readings: dict[str, _Reading] = {} if earlier is None else dict(earlier._readings)

    def read(self, key: str, table: Any, context: Any, reader: Callable[[Notes], Contents], notes: Notes) -> Contents:
        """Calls `reader` unless this very table was read for this key, in an equal `context`."""
        reading = self._readings.get(key)
        if reading is None or reading.table is not table or reading.context != context:
            own_notes = Notes()
            reading = self._readings[key] = _Reading(table, context, reader(own_notes), own_notes)
        for line in reading.notes.understood:
            notes.tell(line)
        for line in reading.notes.warnings:
            notes.warn(line)
        return reading.contents
