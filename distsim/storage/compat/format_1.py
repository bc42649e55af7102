"""The migration of a search's state from checkpoint format 1, where it was loose `values` and named `tables`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.problem.portfolio import Portfolio, Solution
from distsim.search.strategy import Strategy
from distsim.search.tables import genome_table, portfolios_in, solution_table
from distsim.simulation.scenarios import MARGINS

Saved = dict[str, Any]


def attach_tables(search: Saved, read_table: Callable[[int], pa.Table]) -> None:
    """Format 1 lists only the tables' names, in the order of their files."""
    search["tables"] = {name: read_table(number) for number, name in enumerate(search["tables"])}


def from_format_1(search: dict[str, Any], strategy: Strategy) -> Any:
    """Gives the fields of the strategy's state. Those that are no longer wanted are left in, and are ignored."""
    migrate = MIGRATIONS.get(type(strategy).__name__) if type(strategy).__module__.startswith("distsim.") else None
    return search if migrate is None else search["values"] | migrate(search["values"], search["tables"], strategy)


def _solutions(table: pa.Table, strategy: Strategy) -> pa.Table:
    rows = zip(portfolios_in(table), table.drop_columns(["items", "weights"]).to_pylist(), strict=True)
    solutions = []
    groups = []
    for portfolio, row in rows:
        solutions.append(
            Solution(portfolio, row.get("mean", strategy.problem.mean(portfolio)), row["loss"], row.get("missed", 0))
        )
        groups.append(MARGINS.index(row["margin"]) if "margin" in row else row.get("target", 0))
    return solution_table(solutions, groups)


def _islands(tables: Saved) -> list[pa.Table]:
    return [table for name, table in tables.items() if name.startswith("island")]


def _weighted_vns(values: Saved, tables: Saved, strategy: Strategy) -> Saved:
    return {
        "top": {"bound": values["bound"], "items": values["richest"], "mean": values["richest_mean"]},
        "targets": [each | {"progress": each, "is_proved": each["proved"]} for each in values["targets"]],
        "elites": _solutions(tables["elites"], strategy),
        "surrogates": _solutions(tables["stand_ins"], strategy),
    }


def _collections(values: Saved, tables: Saved, strategy: Strategy) -> Saved:
    def collection(name: str) -> Saved:
        own = values[name]
        table = _solutions(tables[name], strategy)
        top = {"bound": own["bound"], "items": own["richest"], "mean": own["highest"]}
        return own | {"archive": {"table": table, "progress": own, "is_thinned": own["was_thinned"]}, "top": top}

    found, *rest = [collection(name) for name in ("kept", "front") if name in tables] or [collection("kept")]
    return {"found": found, "helper": rest[0] if rest else None, "populations": _islands(tables)}


def _whole(values: Saved, tables: Saved, strategy: Strategy) -> Saved:
    table = tables["found"] if "bits" in tables["found"].column_names else _solutions(tables["found"], strategy)
    archive = {
        "table": table,
        "progress": values | {"stalled": values["quiet"]},
        "is_thinned": values.get("thinned", 0),
    }
    return {"archive": archive, "incumbents": values.get("starts", []), "populations": _islands(tables)}


def _enumeration(values: Saved, tables: Saved, strategy: Any) -> Saved:
    kept = tables["kept"]
    words = np.column_stack([column.to_numpy() for column in kept.columns[2:]])  # of 32 bits each
    genomes = (words[:, :, None] >> np.arange(32) & 1).reshape(len(words), 32 * words.shape[1]) == 1
    columns = {"mean": kept["mean"], "loss": -kept["gain"].to_numpy(), "key": np.zeros(len(words), dtype=np.int64)}
    return {"elite": genome_table(genomes[:, : len(strategy.order)], **columns), "is_thinned": values["lost"] > 0}


def _programs(values: Saved, tables: Saved, strategy: Strategy) -> Saved:
    def target(saved: Saved) -> Saved:
        found = [Solution(Portfolio.of(at["items"], at["weights"]), at["mean"], at["loss"]) for at in saved["found"]]
        return saved | {"found": solution_table(found), "unsettled": saved["doubt"], "is_proved": saved["proved"]}

    return {"targets": list(map(target, values["targets"]))}


def _covers(values: Saved, tables: Saved, strategy: Strategy) -> Saved:
    keys = {"progress": "improved_at", "walk_progress": "walked_at"}
    rounds = values["rounds"]
    return tables | {name: {"rounds": rounds, "stalled": rounds - values[key]} for name, key in keys.items()}


MIGRATIONS: dict[str, Callable[[Saved, Saved, Strategy], Saved]] = {
    "RelaxingVns": _weighted_vns,
    **dict.fromkeys(["Mdls", "RandomSearch", "WeightedNsga2"], _collections),
    **dict.fromkeys(["WholeVns", "TryingVns", "LevelVns", "WholeNsga2"], _whole),
    **dict.fromkeys(["Programs", "ConeSelection"], _programs),
    "Enumeration": _enumeration,
    "Covers": _covers,
    "LinearSelection": lambda values, *_: {"is_proved": values["proved"], "is_finished": values["finished"]},
    "Exclusion": lambda values, *_: {"open": [each | {"excluded": each["barred"]} for each in values["open"]]},
}
