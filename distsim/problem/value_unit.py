"""The currency or unit of a problem's values, for its report."""

import numpy as np

from distsim.files.tables.cells.numerals import CURRENCY, currencies
from distsim.files.tables.cells.units import is_in_percent, is_unit, split_unit, words_of
from distsim.problem.column_goal import ColumnSum
from distsim.problem.problem import Problem

VALUE_COLUMNS = ("mean", "likely", "p50", "value", "estimate")
MONEY_WORDS = {"cost", "costs", "capex", "opex", "spend", "spending", "budget", "investment", "outlay"}
ALIKE = 30  # values within this factor of the costs can be in the same unit
SAMPLED_ROWS = 100  # in which currency signs are sought


def value_unit(problem: Problem) -> tuple[str, str]:
    """Gives the key `unit`, or else what the values' column shows, or else the budgets' currency.

    With it comes a note if the unit is a guess. Either may be empty.
    """
    model = problem.model
    if isinstance(model, ColumnSum):
        return unit_of_column(problem, model.column), ""
    if model.unit is not None or model.valuation == "coverage" or model.kind == "history":
        return model.unit or "", ""
    for column in VALUE_COLUMNS:
        if unit := _unit_of(problem, column):
            return unit, ""
    if currency := _currency_like_costs(problem):
        return (
            currency,
            f"values are taken to be in {currency}, like the costs; the key `unit` of [model] says otherwise",
        )
    return "", ""


def unit_of_column(problem: Problem, name: str) -> str:
    """Gives the unit of a column or a resource, if its header or its cells show one."""
    return _unit_of(problem, name) or split_unit(name)[1]


def unit_of_resource(problem: Problem, name: str) -> str:
    """Money that shows no unit of its own is taken to be in that of the values, if that is a currency."""
    of_values = problem.model.valued.unit or ""
    return unit_of_column(problem, name) or (of_values if is_money(name) and CURRENCY.search(of_values) else "")


def is_money(resource: str, unit: str = "") -> bool:
    return bool(CURRENCY.search(unit)) or not MONEY_WORDS.isdisjoint(words_of(resource))


def _currency_like_costs(problem: Problem) -> str:
    """Gives the budgets' one currency, if the values are of a size to be in it too."""
    costs = problem.funding.costs
    units = [unit_of_column(problem, name) for name in costs.resources]
    in_money = [at for at, unit in enumerate(units) if CURRENCY.search(unit)]
    if len({units[at] for at in in_money}) != 1 or problem.rules.allocation == "weights":
        return ""
    values = float(np.abs(problem.model.mean).sum())
    spent = float(np.abs(costs.stated[in_money]).sum())
    return units[in_money[0]] if spent / ALIKE < values < spent * ALIKE else ""


def _unit_of(problem: Problem, column: str) -> str:
    table = problem.model.items.table
    if table is None or not table.is_unambiguous(column) or (at := table.find(column)) is None:
        return ""
    unit = split_unit(table.headers[at])[1]
    signs = currencies(table.body.text[:SAMPLED_ROWS, at].tolist())
    if is_unit(unit) and not is_in_percent(table.headers[at]):
        return unit.removeprefix("in ")
    return signs[0] if len(signs) == 1 else ""
