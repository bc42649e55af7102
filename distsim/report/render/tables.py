"""A run's record as Arrow tables."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from distsim.analysis.trades import trade_rows
from distsim.errors import InputError
from distsim.files.exports import table_of
from distsim.records import RunRecord, ScoredPortfolio, held_out_estimates

HOLDINGS = pa.map_(pa.string(), pa.float64())


def portfolios_table(portfolios: Sequence[ScoredPortfolio]) -> pa.Table:
    """A row for each portfolio."""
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
    """A row for each item of each portfolio."""
    portfolios, names = record.portfolios, names_in(record)
    starts = [start for each in portfolios for start in (each.starts or {}).values()]
    places = [place for place, portfolio in enumerate(portfolios, 1) for _ in portfolio.holdings]
    return pa.table(
        {
            "portfolio": pa.array(places, pa.int64()),
            "id": pa.array([name for each in portfolios for name in each.holdings], pa.string()),
            "weight": pa.array([weight for each in portfolios for weight in each.holdings.values()], pa.float64()),
            **({"start": starts} if starts else {}),
            **({"name": [names.get(item, "") for each in portfolios for item in each.holdings]} if names else {}),
        }
    )


def names_in(record: RunRecord) -> dict[str, str]:
    """Of the items held, by id, if the items table gave them."""
    return {
        row["id"]: row["name"] for each in record.sections if each.name == "items" for row in each.rows if "name" in row
    }


def budgets_table(portfolios: Sequence[ScoredPortfolio]) -> pa.Table:
    rows = ({"portfolio": place} | row for place, each in enumerate(portfolios, 1) for row in each.budgets)
    return table_of([{key: value for key, value in row.items() if key != "histogram"} for row in rows])


def trades_table(record: RunRecord) -> pa.Table:
    if not record.portfolios or record.portfolios[0].trades is None:
        raise InputError("there are trades only under [trading]")
    rows = next((section.rows for section in record.sections if section.name == "trades"), None)
    if rows is None:
        wealth = record.settings["trading"]["wealth"]
        rows = [
            {"portfolio": place} | row
            for place, each in enumerate(record.portfolios, 1)
            for row in trade_rows(each.trades or {}, each.holdings, wealth)
        ]
    return table_of(rows) if rows else table_of(trade_rows({"": 0.0}, {}, None)).slice(0, 0)


def explained_table(record: RunRecord, name: str) -> pa.Table:
    for section in (section for section in record.sections if section.name == name):
        return table_of(section.rows)
    raise InputError(f"{name} come from explain, and this is the result of {record.command}")


def shortlist_table(record: RunRecord) -> pa.Table:
    """The core and borderline items of a frontier, as an items table."""
    for section in record.sections:
        if section.name == "core_items":
            schema = pa.schema({"id": pa.string(), "class": pa.string(), "share": pa.float64()})
            return pa.Table.from_pylist([row for row in section.rows if row["class"] != "exterior"], schema)
    raise InputError(f"a shortlist is drawn from a frontier, and this is the result of {record.command}")


def _figures(portfolio: ScoredPortfolio) -> dict[str, Any]:
    row: dict[str, Any] = dict(portfolio.figures)
    row |= {f"spent_{name}": amount for name, amount in portfolio.spent.items()}
    marks = {"efficient": portfolio.efficient, "tied_with_best": portfolio.tied_with_best}
    row |= {name: mark for name, mark in marks.items() if mark is not None}
    row |= held_out_estimates(portfolio.validation)
    for name, entry in portfolio.simulated.items():
        if name == "runs":
            row["runs"] = entry
        else:
            row |= {f"{name}_simulated": entry["estimate"], f"{name}_low": entry["low"], f"{name}_high": entry["high"]}
    return row
