"""The result of an experiment, as Python users meet it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from distsim.analysis.run_comparison import ExperimentRecord
from distsim.errors import InputError, suggestion
from distsim.files.exports import csv_writer, parquet_writer, rows_of, table_of, workbook_writer
from distsim.files.saving import text_writer, write_together
from distsim.report.document import Document, Room
from distsim.report.documents.experiment import experiment_document
from distsim.report.plots import as_figure
from distsim.report.plots.boxes import boxes
from distsim.report.render.display import Tabulated
from distsim.results import result_json

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class ExperimentResult(Tabulated, ExperimentRecord):
    """What `experiment` found. `table` has a row for each cell, and `summary()` one for each problem and setting."""

    @property
    def table(self) -> pa.Table:
        """A row for each cell: problem, setting, each key of the grid, seed, status, error and figures."""
        return table_of(self.cells)

    def summary(self, measure: str | None = None, baseline: str | None = None) -> pa.Table:
        """Mean, spread, Mann-Whitney `p` and Vargha-Delaney `a12` of each setting against the baseline."""
        return table_of(self.compared(measure, baseline))

    def document(self, room: Room) -> Document:
        return experiment_document(self, room)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write result.json, the tables and the report. A failure leaves earlier files as they were."""
        if not overwrite:
            result_json.refuse_to_replace(Path(folder), self._continues)
        writers = {
            "cells.parquet": parquet_writer(self.table),
            "cells.csv": csv_writer(self.table),
            "summary.csv": csv_writer(self.summary()),
            "report.html": text_writer(self.to_html()),
            result_json.NAME: text_writer(result_json.as_json(self.to_json())),
        }
        write_together(Path(folder), writers, self)
        return Path(folder)

    def to_excel(self, path: str | Path) -> Path:
        path = Path(path)
        sheets = {"Summary": rows_of(self.summary()), "Cells": rows_of(self.table)}
        write_together(path.parent, {path.name: workbook_writer(sheets)})
        return path

    def plot(self, measure: str | None = None, problem: str | None = None) -> "Figure":
        """Box plots of the settings. By default, of the main measure on the first problem."""
        measure = measure or self.measures[0]
        self.compared(measure)  # refuses a measure that there is not
        samples = self.samples(measure)
        problem = problem or next(iter(samples), "")
        if (drawing := boxes(problem, measure, samples.get(problem, {}), self.baseline)) is None:
            hint = suggestion(problem, samples)
            raise InputError(f"this experiment has no {measure} for a problem '{problem}'{hint}")
        return as_figure(drawing)

    def _continues(self, saved: dict[str, Any]) -> bool:
        """Whether every finished cell of a saved experiment is here too, as it is after a resume."""
        known = {_facts(cell) for cell in self.cells}
        return all(_facts(cell) in known for cell in saved["cells"] if not cell["error"])


def _facts(cell: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(cell.get(key) for key in ("problem", "setting", "seed", "seconds"))
