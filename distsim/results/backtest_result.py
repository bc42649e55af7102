"""The result of a backtest, as Python users meet it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from distsim.analysis.track_record import BacktestRecord
from distsim.errors import InputError, suggestion
from distsim.files.exports import csv_writer, table_of
from distsim.files.saving import text_writer, write_together
from distsim.report.document import Document, Room
from distsim.report.documents.backtest import backtest_document
from distsim.report.plots import as_figure
from distsim.report.plots.track_record import TRACK_PLOTS
from distsim.report.render.display import Tabulated
from distsim.results import result_json

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class BacktestResult(Tabulated, BacktestRecord):
    """What `backtest` found: the `returns` of each period held, the `rebalances`, and a `summary` of both."""

    @property
    def table(self) -> pa.Table:
        """A row for each period held, with the net return of the portfolio, of equal weights and of any benchmark."""
        return pa.table({"period": self.periods, **self.series})

    @property
    def rebalances_table(self) -> pa.Table:
        return table_of([{key: each[key] for key in each if key != "holdings"} for each in self.rebalances])

    @property
    def holdings_table(self) -> pa.Table:
        """`row`, `period`, `id` and `weight`: a row for each asset of each rebalancing."""
        held = ((each, *holding) for each in self.rebalances for holding in each["holdings"].items())
        return table_of(
            [{"row": at["row"], "period": at["period"], "id": name, "weight": weight} for at, name, weight in held]
        )

    def document(self, room: Room) -> Document:
        return backtest_document(self, room)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write result.json, the tables and the report. A failure leaves earlier files as they were."""
        if not overwrite:
            result_json.refuse_to_replace(Path(folder), self._continues)
        writers = {
            "returns.csv": csv_writer(self.table),
            "rebalances.csv": csv_writer(self.rebalances_table),
            "holdings.csv": csv_writer(self.holdings_table),
            "report.html": text_writer(self.to_html()),
            result_json.NAME: text_writer(result_json.as_json(self.to_json())),
        }
        write_together(Path(folder), writers, self)
        return Path(folder)

    def plot(self, name: str = "growth") -> "Figure":
        """One of "growth", "drawdown", "risk" and "turnover"."""
        if name not in TRACK_PLOTS:
            raise InputError(f"a backtest has no plot '{name}'{suggestion(name, TRACK_PLOTS)}")
        return as_figure(TRACK_PLOTS[name](self))

    def _continues(self, saved: dict[str, Any]) -> bool:
        return saved["command"] == self.command and saved["returns"] == self.returns[: len(saved["returns"])]
