"""Names a few rules that cannot all hold, by Chinneck and Dravnieks' deletion filter."""

import math
from dataclasses import replace

import numpy as np

from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.integer_program import program_of
from distsim.problem.linear.rows import CHANGES, COUNT, STRUCTURE, Row

MOST_NAMED = 40  # rows, up to which a conflict is narrowed down one row at a time
NODE_LIMIT = 200  # a row stays in the conflict unless it is soon proved to be unneeded


def conflicting_rules(rules: Constraints) -> str:
    """Names a few of the rules, which were proved infeasible, that already are so by themselves."""
    rows = [row for row in rules.rows if row.key != STRUCTURE]
    keys = dict.fromkeys(row.key for row in rows)
    by_key = [[row for row in rows if row.key == key] for key in keys]
    rows = _without_unneeded(rules, rows, by_key)
    if len(rows) <= MOST_NAMED:
        one_by_one = [[row] for row in rows]
        named = [_in_words(row) for row in _without_unneeded(rules, rows, one_by_one)]
    else:
        named = list(dict.fromkeys(_in_short(row) for row in rows))
    if rules.units:
        named += _bounds_on_units(rules)
    elif not rules.whole and (rules.floors.any() or rules.ceilings.min() < 1):
        named.append("floors and ceilings")
    if (rules.include.any() or rules.exclude.any()) and _fixed_items_matter(rules):
        named.append("the items that must be held, or cannot be")
    return "; ".join(named)


def _fixed_items_matter(rules: Constraints) -> bool:
    """Whether the rules could hold if no item were forced or banned. A reformulation fixes items of its own."""
    if not rules.whole:
        return True
    program = replace(program_of(rules, rules.rows), least=np.zeros(rules.size), most=np.ones(rules.size))
    return not program.maximise(np.zeros(1), NODE_LIMIT).is_infeasible


def _bounds_on_units(rules: Constraints) -> list[str]:
    bounds = []
    if rules.min_units.any():
        bounds.append("min_units")
    if np.isfinite(rules.max_units).any():
        bounds.append("max_units")
    if (rules.ceilings < rules.max_units)[~rules.banned].any():
        bounds.append("the units of each item that the budgets and limits leave room for")
    return bounds


def _without_unneeded(rules: Constraints, rows: list[Row], parts: list[list[Row]]) -> list[Row]:
    """Drops each part in turn, if the rest is still infeasible."""
    structure = [row for row in rules.rows if row.key == STRUCTURE]
    for part in map(set, parts):
        rest = [row for row in rows if row not in part]
        if program_of(rules, rest + structure).maximise(np.zeros(1), NODE_LIMIT).is_infeasible:
            rows = rest
    return rows


def _in_short(row: Row) -> str:
    """A rule of which there may be many is named only by its key."""
    return _in_words(row) if row.key.startswith((COUNT, CHANGES, "budget", "trading")) else row.key


def _in_words(row: Row) -> str:
    if row.key.startswith(("requires", "conflicts", "trading", "include", CHANGES)):
        return row.name
    sides = []
    if row.low > -math.inf and (row.low or row.key == "limits"):
        sides.append(f"at least {row.words(row.low)}")
    if row.high < math.inf:
        sides.append(f"at most {row.words(row.high)}")
    return f"{row.name}, {' and '.join(sides)}"
