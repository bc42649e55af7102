"""The currency or unit of a problem's values, for its report."""

import numpy as np

from distsim.files.tables.cells.numerals import CURRENCY, currencies
from distsim.files.tables.cells.units import is_in_percent, is_unit, split_unit
from distsim.problem.problem import Problem

VALUE_COLUMNS = ("mean", "likely", "p50", "value", "estimate")
ALIKE = 30  # values within this factor of the costs can be in the same unit


def value_unit(problem: Problem) -> tuple[str, str]:
    """The key `unit`, or else what the values' column shows, or else the budgets' currency; and a note on a guess."""
    model, costs = problem.model, problem.funding.costs
    if model.unit is not None or model.valuation == "coverage" or model.kind == "history":
        return model.unit or "", ""
    if own := next(filter(None, (_unit_of(problem, column) for column in VALUE_COLUMNS)), ""):
        return own, ""
    units = [_unit_of(problem, name) or split_unit(name)[1] for name in costs.resources]
    is_money = np.array([bool(CURRENCY.search(unit)) for unit in units], dtype=bool)
    if len(found := {unit for unit, is_one in zip(units, is_money, strict=True) if is_one}) != 1:
        return "", ""
    values, spent = float(np.abs(model.mean).sum()), float(np.abs(costs.stated[is_money]).sum())
    if problem.rules.allocation == "weights" or not spent / ALIKE < values < spent * ALIKE:
        return "", ""
    return min(
        found
    ), f"values are taken to be in {min(found)}, like the costs; the key `unit` of [model] says otherwise"


def _unit_of(problem: Problem, column: str) -> str:
    table = problem.model.items.table
    if table is None or not table.is_unambiguous(column) or (at := table.find(column)) is None:
        return ""
    unit, signs = split_unit(table.headers[at])[1], currencies(table.body.text[:100, at].tolist())
    if is_unit(unit) and not is_in_percent(table.headers[at]):
        return unit.removeprefix("in ")
    return signs[0] if len(signs) == 1 else ""
