"""The column `gate`: a project goes ahead only if the one that it names has succeeded."""

from graphlib import CycleError, TopologicalSorter

import numpy as np

from distsim.core.arrays import Ints
from distsim.errors import InputError
from distsim.files.tables.cells.names import fold, match, quoted, split_names
from distsim.problem.items import Items

GATE = "gate"
MANY_CELLS = 3  # so many that name no project are no slip of the pen, but stages such as "G2"


def read_gates(items: Items) -> Ints:
    """Gives a row (project, its gate) for each link."""
    named = _names_by_item(items)
    pairs = [(item, items.position(name, items.place(item, GATE))) for item, names in named.items() for name in names]
    gates = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    if cycle := cycle_in(gates):
        words = " waits for ".join(items.ids[item] for item in cycle)
        raise InputError(
            f"{items.place(cycle[0], GATE)}: the gates have a cycle: {words}. Leave the first phase's empty"
        )
    return gates


def cycle_in(pairs: Ints) -> list[int]:
    """Gives a path along these (from, to) rows that comes back to its start, or else an empty list."""
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for item, needed in pairs.tolist():
        sorter.add(item, needed)
    try:
        sorter.prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def _names_by_item(items: Items) -> dict[int, list[str]]:
    """Gives nothing if the column has that header for another reason."""
    table = items.table
    if table is None or not table.is_unambiguous(GATE) or (at := table.find(GATE)) is None:
        return {}
    cells = dict(zip(items.of_rows.tolist(), table.body.column(at), strict=True))
    named = {item: names for item, cell in cells.items() if (names := split_names(cell, items.positions))}
    distinct = list({name for names in named.values() for name in names})
    if all(each is None for each in match(items.ids, distinct)):
        _refuse_project_names(items, cells)
        if len(named) >= min(MANY_CELLS, len(items)) or table.holds_flags(at):
            return {}
    elif table.holds_flags(at) and len(named) == len(items):
        return {}
    table.used.add(at)
    return named


def _refuse_project_names(items: Items, cells: dict[int, str]) -> None:
    """A gate that is given by a project's name would otherwise pass for a stage, and be ignored."""
    ids_by_name = {fold(name): own_id for name, own_id in zip(items.texts("name"), items.ids, strict=True) if name}
    for item, cell in cells.items():
        if gate_id := ids_by_name.get(fold(cell)):
            raise InputError(f"{items.place(item, GATE)}: {quoted(cell)} is a project's name; write its id, {gate_id}")
