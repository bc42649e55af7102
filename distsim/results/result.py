"""The result of a run, as Python users meet it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from distsim.errors import DistsimError, InputError, suggestion
from distsim.files.exports import csv_writer, parquet_writer
from distsim.files.problem_workbook import refuse_to_replace_problem
from distsim.files.saving import text_writer, write_together
from distsim.records import RunRecord, ScoredPortfolio
from distsim.report.chapters.explanation import SECTIONS
from distsim.report.document import Document, Room
from distsim.report.documents.run import run_document
from distsim.report.plots import figure_of
from distsim.report.render.display import Tabulated
from distsim.report.render.tables import (
    budgets_table,
    candidates_table,
    changes_table,
    explained_table,
    holdings_table,
    plan_table,
    portfolios_table,
    shortlist_table,
    spending_by_budget,
    trades_table,
)
from distsim.report.render.workbook import result_workbook
from distsim.results import result_json
from distsim.storage.identity import MAY_GROW, changes, identity_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

WORKBOOK = "portfolios.xlsx"


class Result(Tabulated, RunRecord):
    """What `solve`, `frontier`, `explain` or `evaluate` found. Print it for the recommendation and its tables.

    Each key of result.json but `format` is an attribute. These are the most used.

    Args:
        status: "optimal" only with a proof; else "best found", "interrupted", "feasible" or "infeasible".
        portfolios: The best first, or along a frontier. `best` is the first of them.
        validation: A history's held-out figures.
        counts: The work done, such as `rounds` and `replications`.
        warnings: What you should know before you rely on the answer.

    Example:
        >>> projects = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [100, 50, 80]}
        >>> problem = ds.Problem(ds.Moments(items=projects), ds.Rules(allocation="whole", budget={"cost": 160}))
        >>> result = ds.solve(problem, workers=0)
        >>> result.status, result.best.mean, result.best.spent
        ('optimal', 50.0, {'cost': 150.0})
    """

    @property
    def best(self) -> ScoredPortfolio:
        """The first portfolio: the best of a solve, and the safest (or smallest) of a frontier."""
        if not self.portfolios:
            raise DistsimError("the run was stopped before it had found a portfolio")
        return self.portfolios[0]

    @property
    def table(self) -> pa.Table:
        """A row for each portfolio, with its figures, their intervals and its holdings."""
        return portfolios_table(self.portfolios)

    @property
    def holdings_table(self) -> pa.Table:
        """`portfolio`, `id` and `weight`, and any `start` and `name`: a row for each item of each portfolio."""
        return holdings_table(self)

    @property
    def budgets_table(self) -> pa.Table:
        """Under a schedule or uncertain costs: a row for each budget of each portfolio."""
        return budgets_table(self.portfolios)

    @property
    def plan_table(self) -> pa.Table:
        """Under a schedule: a row for each project of the best plan, a column for each period, and their totals."""
        return plan_table(self)

    @property
    def trades_table(self) -> pa.Table:
        """The trades that lead to the best portfolio, or on a frontier to each. `amount` is in money."""
        return trades_table(self)

    @property
    def decisions(self) -> pa.Table:
        """Of an explanation: each item's `loss` from reversing its decision, and what else `goes` or `comes`."""
        return explained_table(self, "decisions")

    @property
    def budget_steps(self) -> pa.Table:
        """Of an explanation: the `gain` from each `change` of each `budget`."""
        return explained_table(self, "budget_steps")

    @property
    def binding_rules(self) -> pa.Table:
        """Of an explanation: whether each `rule` `binds`, and the `gain` from lifting it."""
        return explained_table(self, "binding_rules")

    @property
    def candidates(self) -> pa.Table:
        """Of a portfolio simulator: each portfolio simulated, with its `runs`, `goal`, outputs and any `error`."""
        return candidates_table(self)

    def shortlist(self) -> pa.Table:
        """A frontier's core and borderline items, as an items table of `id`, `class` and `share`."""
        return shortlist_table(self)

    def document(self, room: Room) -> Document:
        return run_document(self, room)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write result.json, the tables, the workbook and the report. A failure leaves earlier files as they were.

        The result of another run is replaced only with `overwrite`.
        """
        folder = Path(folder)
        table = self.table
        if not overwrite:
            result_json.refuse_to_replace(folder, self._is_same_run)
        writers = {
            "portfolios.parquet": parquet_writer(table),
            "portfolios.csv": csv_writer(table),
            "holdings.csv": csv_writer(self.holdings_table),
            WORKBOOK: result_workbook(self),
            "report.html": text_writer(self.to_html()),
        }
        writers |= {name: csv_writer(make()) for name, make in self._optional_tables().items()}
        writers[result_json.NAME] = text_writer(result_json.as_json(self.to_json()))
        refuse_to_replace_problem(folder / WORKBOOK)
        stale: set[str] = set()
        if overwrite:
            # There may be no earlier result, or a damaged one, or one of another kind.
            with suppress(InputError, TypeError, LookupError, AttributeError):
                earlier = Result.from_json(result_json.read_json(folder))
                stale = earlier._optional_tables().keys() - writers.keys()
        write_together(folder, writers, self)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        return folder

    def to_excel(self, path: str | Path) -> Path:
        """Writes the result as one workbook, and gives its path."""
        path = Path(path)
        refuse_to_replace_problem(path)
        write_together(path.parent, {path.name: result_workbook(self)})
        return path

    def plot(self) -> "Figure":
        """The main picture: the frontier of a frontier, and otherwise the distribution of value."""
        of_one = "holdings" if self.objective == "redundancy" else "distribution"
        return figure_of(self, "frontier" if self.command == "frontier" else of_one)

    def plot_holdings(self) -> "Figure":
        """The weights of the best portfolio, or of every portfolio along a frontier."""
        return figure_of(self, "holdings")

    def plot_budgets(self) -> "Figure":
        """How much of each budget is used."""
        return figure_of(self, "budgets")

    def plot_gantt(self) -> "Figure":
        """When each project of a schedule runs."""
        return figure_of(self, "gantt")

    def plot_periods(self) -> "Figure":
        """A schedule's spending against each period's budget."""
        return figure_of(self, "periods")

    def plot_cost_risk(self) -> "Figure":
        """The spread of uncertain spending."""
        return figure_of(self, "cost_risk")

    def plot_decisions(self) -> "Figure":
        """What an explanation finds lost by reversing each decision."""
        return figure_of(self, "decisions")

    def plot_budget_steps(self) -> "Figure":
        """What an explanation finds gained or lost as each budget changes."""
        return figure_of(self, "budget_steps")

    def plot_distribution(self) -> "Figure":
        """The simulated distribution of the first portfolio's value."""
        return figure_of(self, "distribution")

    def plot_finalists(self) -> "Figure":
        """The finalists' figures, side by side."""
        return figure_of(self, "finalists")

    def plot_frontier(self) -> "Figure":
        """Every portfolio of a frontier, on its two axes."""
        return figure_of(self, "frontier")

    def plot_frontier_spending(self) -> "Figure":
        """The spread of uncertain spending, for each portfolio of a frontier."""
        return figure_of(self, "frontier_spending")

    def plot_comparison(self) -> "Figure":
        """The answer beside the choice that ignores the uncertainty, or beside the starts."""
        return figure_of(self, "comparison")

    def plot_core_items(self) -> "Figure":
        """How often each item is held along a frontier."""
        return figure_of(self, "core_items")

    def plot_output_limits(self, output: str | None = None) -> "Figure":
        """A simulator's candidates: a limited output, by default the first, against the goal."""
        limited = [limit["output"] for limit in self.settings.get("goal", {}).get("output_limits", ())]
        if limited and output is not None and output not in limited:
            raise InputError(f"this result has no limit on an output '{output}'{suggestion(output, limited)}")
        return figure_of(self, "output_limits", output)

    def plot_convergence(self) -> "Figure":
        """The search's best figure against its rounds or, for a portfolio simulator, the replications spent."""
        return figure_of(self, "convergence")

    def _optional_tables(self) -> dict[str, Callable[[], pa.Table]]:
        names = {section.name for section in self.sections if section.rows}
        tables: dict[str, Callable[[], pa.Table]] = {
            f"{name}.csv": partial(explained_table, self, name) for name in SECTIONS if name in names
        }
        if "candidates" in names:
            tables["candidates.csv"] = partial(candidates_table, self)
        if "core_items" in names:
            tables["shortlist.csv"] = self.shortlist
        if self.portfolios and self.best.trades is not None:
            tables["trades.csv"] = partial(trades_table, self)
        if self.portfolios and self.best.budgets:
            tables["spending.csv"] = partial(spending_by_budget, self)
        if self.portfolios and self.best.starts and self.best.spending:
            tables["plan.csv"] = partial(plan_table, self)
        if self.portfolios and self.best.changes is not None:
            tables["changes.csv"] = partial(changes_table, self)
        return tables

    def _is_same_run(self, saved: dict[str, Any]) -> bool:
        """Whether a saved result is of this run, or of an earlier stage of it."""
        earlier = identity_of(saved["command"], saved["settings"], saved["fingerprint"])
        if changes(earlier, identity_of(self.command, self.settings, self.fingerprint), MAY_GROW):
            return False
        return self.command != "evaluate" or saved["portfolios"][0]["holdings"] == self.best.holdings
