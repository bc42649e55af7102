"""Words such as Mandatory and Cancelled in the items table, which sound like rules but are none."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Bools
from distsim.core.toml_text import as_toml
from distsim.errors import listing
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.statuses import rule_of
from distsim.problem.items import Items
from distsim.problem.problem import Problem

MOST_LISTED = 20  # ids in the advice; for more it gives a limit, which needs none


def unheeded_statuses(problem: Problem) -> Iterator[str]:
    """Warns of each column whose words call for items to be held or left out, where no rule does."""
    items = problem.model.items.afresh(Notes())
    table = items.table
    if table is None:
        return
    naming = {table.naming_column(), *(table.find(name) for name in ("name", "requires") if table.is_unambiguous(name))}
    for at, header in enumerate(table.headers):
        if at in naming or not header or not table.is_unambiguous(header) or not table.holds_words(at):
            continue
        if table.find(header) == at and (warning := _warning(problem, items, header)):
            yield f"{table.origin}: {warning}"


def _warning(problem: Problem, items: Items, header: str) -> str | None:
    rules = problem.constraints
    cells = np.array(items.texts(header), dtype=object)
    is_open = ~rules.forced & ~rules.banned
    unheeded: dict[str, list[str]] = {"include": [], "exclude": []}
    for cell in dict.fromkeys(cells[is_open]):
        rule = rule_of(cell)
        if rule and not _is_limited(problem, header, cell):
            unheeded[rule].append(cell)

    findings = []
    remedies = []
    for rule, words in unheeded.items():
        if words:
            is_meant = np.isin(cells, words)
            findings.append(f"{listing(map(quoted, words))} for {items.names(np.flatnonzero(is_meant & is_open))}")
            remedies.append(_remedy(problem, rule, header, words, is_meant))
    if not findings:
        return None
    warning = (
        f"the column {quoted(header)} says {' and '.join(findings)}, but it is no rule, so they may be chosen or not. "
        f"To obey it, say {' and '.join(remedies)} under [rules]"
    )
    if items.table is not None and items.table.source:
        warning += f"; {items.table.skipping_columns([header])} confirms leaving it out"
    return warning


def _is_limited(problem: Problem, header: str, cell: str) -> bool:
    """Whether a limit or a group selects by this word, which shows that the user has seen to it."""
    table = problem.model.items.table
    assert table is not None
    selections = [(column, wanted) for limit in problem.rules.limits for column, wanted in limit.where.items()]
    selections += [("group", name) for name in problem.rules.groups]
    for column, wanted in selections:
        values = wanted if isinstance(wanted, tuple) else (str(wanted),)
        if table.find(column) == table.find(header) and fold(cell) in map(fold, values):
            return True
    return False


def _remedy(problem: Problem, rule: str, header: str, words: list[str], is_meant: Bools) -> str:
    rules = problem.constraints
    is_contradicted = rules.banned if rule == "include" else rules.forced
    meant = np.flatnonzero(is_meant & ~is_contradicted)
    ids = list(dict.fromkeys([*getattr(problem.rules, rule), *(problem.ids[item] for item in meant)]))
    if len(ids) <= MOST_LISTED:
        return f"{rule} = {as_toml(ids)}"
    bound = f"min = {len(meant)}" if rule == "include" else f"max = {int((is_meant & is_contradicted).sum())}"
    return f'an entry {{ sum = "count", where = {{ {as_toml(header)} = {as_toml(words)} }}, {bound} }} in limits'
