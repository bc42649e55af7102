"""Reads the budgets of the rules and of a schedule, with the costs that they hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, suggestion
from distsim.files.tables import Notes
from distsim.problem.funding.budgets import ALWAYS, Budget, Budgets, period_budgets
from distsim.problem.funding.costs import CostEvents, Costs
from distsim.problem.items import Items
from distsim.problem.reading.cost_columns import read_costs, stated_column
from distsim.problem.schedule import Timing, resource_among
from distsim.problem.values.covariance import Covariance
from distsim.problem.values.gates import Gates

ROUNDED = 0.01  # a stated total within this share of its profile's sum is taken to agree with it


class CostRisk(NamedTuple):
    """What a model and the rules say about uncertain costs, beside the columns of the items."""

    correlation: Covariance | None = None
    events: CostEvents | None = None
    confidence: float | None = None
    penalties: Mapping[str, float] = {}
    gates: Gates | None = None


def read_budgets(
    totals: Mapping[str, float], items: Items, timing: Timing | None, risk: CostRisk | None, notes: Notes
) -> Budgets:
    """The `totals` come first. Without `risk`, every cost is taken as stated."""
    scheduled = [timing.resources[at] for at in timing.budgeted] if timing else []
    names = list(scheduled)
    periods = (timing.first, ALWAYS[1]) if timing and timing.has_sunk_costs else ALWAYS
    budgets = []
    for name, limit in totals.items():
        resource = resource_among(scheduled, name)
        if resource is None:
            resource = len(names)
            names.append(name)
        budgets.append(Budget(name, resource, limit, periods))
    profiles = np.zeros((len(names), len(items), timing.profiles.shape[2] if timing else 1))
    for profile, name in zip(profiles, names, strict=True):
        profile[:] = profile_of(name, items, timing, "[rules] budget")
    stated = profiles.sum(axis=2)
    priced_at = None
    if timing:
        budgets += period_budgets(timing)
        budgets = [each._replace(escalation=timing.escalation_of(names[each.resource])) for each in budgets]
        priced_at = timing.priced_at if timing.escalation else None
        _question_totals(names, stated, items, notes)
    if risk is None:
        return Budgets(budgets, Costs.certain(names, stated), profiles, None, {})
    impacts = _impacts(names, risk.events, notes)
    costs = read_costs(names, stated, items, risk.correlation, risk.events, impacts, notes)
    read = Budgets(budgets, replace(costs, gates=risk.gates), profiles, risk.confidence, risk.penalties, priced_at)
    _question_risk(read, risk, notes)
    return read


def profile_of(name: str, items: Items, timing: Timing | None, place: str) -> Floats:
    """Gives what is used, as items × periods since the start. A column of the items falls in the first."""
    if timing and (resource := timing.resource(name)) is not None:
        return timing.profiles[resource]
    profile = np.zeros((len(items), timing.profiles.shape[2] if timing else 1))
    column = stated_column(name, items) or column_named(name, items, place)
    profile[:, 0] = items.numbers(column, dash=0.0)
    return profile


def column_named(name: str, items: Items, place: str) -> str:
    if not items.has(name):
        hint = suggestion(name, items.table.headers) if items.table is not None else "; supply `items`"
        raise InputError(f"{place}: the items table has no column '{name}'{hint}")
    return name


def _impacts(names: list[str], events: CostEvents | None, notes: Notes) -> list[Floats | None]:
    impacts: list[Floats | None] = [None] * len(names)
    if events is None:
        return impacts
    for name, amounts in events.impacts.items():
        if (resource := resource_among(names, name)) is not None:
            impacts[resource] = amounts
        else:
            notes.warn(f"the register's impacts on '{name}' have no effect, as there is no budget of that name")
    return impacts


def _question_totals(names: list[str], totals: Floats, items: Items, notes: Notes) -> None:
    for name, total in zip(names, totals, strict=True):
        stated = items.numbers(name, np.nan) if items.has(name) else total
        differs = np.abs(stated - total) > ROUNDED * np.abs(stated)
        if differs.any():
            item = int(differs.argmax())
            notes.warn(
                f"{items.place(item, name)}: {items.ids[item]} has {stated[item]:.10g} here, but its profile adds up "
                f"to {total[item]:.10g}; the profiles are what counts"
            )


def _question_risk(budgets: Budgets, risk: CostRisk, notes: Notes) -> None:
    if risk.confidence is not None and not len(budgets):
        raise InputError("[rules] budget_confidence needs a budget, such as budget = { cost = 1000 }")
    if not budgets.is_uncertain.any():
        name = next(iter(budgets.costs.resources), "cost")
        keys = {"[rules] budget_confidence": risk.confidence, "[model] cost_correlation": risk.correlation}
        for key, value in keys.items():
            if value is not None:
                notes.warn(
                    f"{key} has no effect, as no cost is uncertain; the items need {name}_sd, "
                    f"or {name}_low and {name}_high, or {name}_p10 and {name}_p90"
                )
    if (budgets.is_priced & budgets.is_firm).any():
        notes.warn("under budget_confidence a certain cost can never overrun, so its overrun_penalty has no effect")
