"""A run's record as Arrow tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from distsim.analysis.trades import trade_rows
from distsim.errors import InputError
from distsim.files.exports import table_of
from distsim.records import RunRecord, ScoredPortfolio, held_out_estimates
from distsim.report.reading import Reading
from distsim.report.spending_plan import spending_plans, with_total

MOST_SPENDING_CELLS = 2_000_000
HOLDINGS = pa.map_(pa.string(), pa.float64())
CANDIDATES = pa.schema(
    {
        "candidate": pa.int64(),
        "holdings": pa.string(),
        "runs": pa.int64(),
        "goal": pa.float64(),
        "keeps_rules": pa.bool_(),
        "error": pa.string(),
    }
)


def portfolios_table(portfolios: Sequence[ScoredPortfolio]) -> pa.Table:
    """Makes a table with a row for each portfolio."""
    rows = [_figures(portfolio) for portfolio in portfolios]
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table(
        {
            "portfolio": pa.array(range(1, len(rows) + 1), pa.int64()),
            "level": pa.array([portfolio.level for portfolio in portfolios], pa.float64()),
            "held": pa.array([len(portfolio.holdings) for portfolio in portfolios], pa.int64()),
            **{name: pa.array([row.get(name) for row in rows]) for name in names},
            "holdings": pa.array([portfolio.holdings for portfolio in portfolios], HOLDINGS),
        }
    )


def holdings_table(record: RunRecord) -> pa.Table:
    """Makes a table with a row for each item of each portfolio."""
    portfolios = record.portfolios
    places = [place for place, each in enumerate(portfolios, 1) for _ in each.holdings]
    ids = [item for each in portfolios for item in each.holdings]
    weights = [weight for each in portfolios for weight in each.holdings.values()]
    columns = {
        "portfolio": pa.array(places, pa.int64()),
        "id": pa.array(ids, pa.string()),
        "weight": pa.array(weights, pa.float64()),
    }
    if starts := [start for each in portfolios for start in (each.starts or {}).values()]:
        columns["start"] = starts
    if any(each.shares for each in portfolios):
        columns["shares"] = [shares for each in portfolios for shares in (each.shares or {}).values()]
    if names := names_in(record):
        columns["name"] = [names.get(item, "") for item in ids]
    return pa.table(columns)


def names_in(record: RunRecord) -> dict[str, str]:
    """Gives the name of each item held, by id, if the items table gave names."""
    rows = _section_rows(record, "items") or []
    return {row["id"]: row["name"] for row in rows if "name" in row}


def budgets_table(portfolios: Sequence[ScoredPortfolio]) -> pa.Table:
    rows = ({"portfolio": place} | row for place, each in enumerate(portfolios, 1) for row in each.budgets)
    return table_of([{key: value for key, value in row.items() if key != "histogram"} for row in rows])


def spending_by_budget(record: RunRecord) -> pa.Table:
    """Is `budgets_table`, and under a schedule has a column for each project with its part of what is `planned`."""
    table = budgets_table(record.portfolios)
    run = Reading(record)
    parts = [part for each in record.portfolios for part in _parts_of_budgets(run, each)]
    held = {item for part in parts for item in part}
    if len(held) * len(parts) > MOST_SPENDING_CELLS:
        return table
    taken = set(table.column_names)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for item in filter(held.__contains__, record.items):
        columns[f"project {item}" if item in taken else item] = pa.array(
            [part.get(item) for part in parts], pa.float64()
        )
    return pa.table(columns)


def _parts_of_budgets(run: Reading, portfolio: ScoredPortfolio) -> Iterator[dict[str, float]]:
    """Gives, for each of a portfolio's budgets, what each project takes of it."""
    plans = {plan.resource: plan for plan in spending_plans(run, portfolio)}
    for row in portfolio.budgets:
        plan = plans.get(row["resource"])
        if plan is None:
            yield {}
            continue
        last = len(plan.periods) if row["period"] is None else row["period"] - plan.periods[0] + 1
        is_one_period = row["period"] is not None and not run.schedule.get("carry_over")
        within = slice(last - 1 if is_one_period else 0, last)
        yield {item: sum(filter(None, own[within])) for item, own in plan.projects.items()}


def plan_table(record: RunRecord) -> pa.Table:
    """Gives the spending of the portfolio in focus, resource by resource, with a row of totals under each."""
    run = Reading(record)
    if not record.portfolios or not (plans := spending_plans(run, run.focus)):
        raise InputError("there is spending by project and period only under a [schedule] with a budget")
    names = names_in(record)
    starts = run.focus.starts or {}
    rows = []
    for plan in plans:
        for label, amounts in (*plan.projects.items(), ("Total", plan.totals)):
            row: dict[str, Any] = {"resource": plan.resource, "id": label}
            if names:
                row["name"] = names.get(label)
            row["start"] = starts.get(label)
            rows.append(row | dict(zip([*map(str, plan.periods), "total"], with_total(amounts), strict=True)))
    return table_of(rows)


def changes_table(record: RunRecord) -> pa.Table:
    rows = [{"portfolio": place} | row for place, each in enumerate(record.portfolios, 1) for row in each.changes or ()]
    return table_of(rows) if rows else table_of([{"portfolio": 1, "id": "", "change": ""}]).slice(0, 0)


def trades_table(record: RunRecord) -> pa.Table:
    if not record.portfolios or record.portfolios[0].trades is None:
        raise InputError("there are trades only under [trading]")
    rows = _section_rows(record, "trades")
    if rows is None:
        wealth = record.settings["trading"]["wealth"]
        rows = [
            {"portfolio": place} | row
            for place, each in enumerate(record.portfolios, 1)
            for row in trade_rows(each.trades or {}, each.holdings, wealth)
        ]
    if not rows:
        # A made-up trade gives the empty table its columns.
        return table_of(trade_rows({"": 0.0}, {}, None)).slice(0, 0)
    return table_of(rows)


def explained_table(record: RunRecord, name: str) -> pa.Table:
    rows = _section_rows(record, name)
    if rows is None:
        raise InputError(f"{name} come from explain, and this is the result of {record.command}")
    return table_of(rows)


def candidates_table(record: RunRecord) -> pa.Table:
    """Gives a row for each portfolio that a portfolio simulator was asked about. Other models have none."""
    table = table_of(_section_rows(record, "candidates") or [])
    if not table.num_rows:
        return CANDIDATES.empty_table()
    # Where nothing failed, the errors would have no type.
    return table.set_column(table.column_names.index("error"), "error", table["error"].cast(pa.string()))


def shortlist_table(record: RunRecord) -> pa.Table:
    """Gives the core and borderline items of a frontier, as an items table."""
    rows = _section_rows(record, "core_items")
    if rows is None:
        raise InputError(f"a shortlist is drawn from a frontier, and this is the result of {record.command}")
    schema = pa.schema({"id": pa.string(), "class": pa.string(), "share": pa.float64()})
    return pa.Table.from_pylist([row for row in rows if row["class"] != "exterior"], schema)


def _section_rows(record: RunRecord, name: str) -> list[dict[str, Any]] | None:
    return next((section.rows for section in record.sections if section.name == name), None)


def _figures(portfolio: ScoredPortfolio) -> dict[str, Any]:
    row: dict[str, Any] = dict(portfolio.figures)
    row |= {f"spent_{name}": amount for name, amount in portfolio.spent.items()}
    if portfolio.cash is not None:
        row["cash"] = portfolio.cash
    marks = {"efficient": portfolio.efficient, "tied_with_best": portfolio.tied_with_best}
    row |= {name: mark for name, mark in marks.items() if mark is not None}
    row |= held_out_estimates(portfolio.validation)
    for name, entry in portfolio.simulated.items():
        if name == "runs":
            row["runs"] = entry
        else:
            row |= {f"{name}_simulated": entry["estimate"], f"{name}_low": entry["low"], f"{name}_high": entry["high"]}
    for name, output in portfolio.outputs.items():
        row |= {f"output_{name}_{part}": value for part, value in output.items()}
    return row
