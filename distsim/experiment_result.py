"""The result of an experiment, as Python users meet it."""

from pathlib import Path
from typing import Any

import pyarrow as pa

from distsim.analysis.run_comparison import ExperimentRecord
from distsim.files import result_json
from distsim.files.exports import csv_writer, parquet_writer
from distsim.files.saving import text_writer, write_together
from distsim.report.display import Displayed
from distsim.report.document import Chapter, Document, Room, grid_of


class ExperimentResult(Displayed, ExperimentRecord):
    @property
    def table(self) -> pa.Table:
        """A row for each cell: problem, setting, each key of the grid, seed, status, error and figures."""
        return _as_table(self.cells)

    def summary(self, measure: str | None = None, baseline: str | None = None) -> pa.Table:
        """Mean, spread, Mann-Whitney `p` and Vargha-Delaney `a12` of each setting against the baseline."""
        return _as_table(self.compared(measure, baseline))

    def document(self, room: Room) -> Document:
        rows = self.compared()
        chapters = [
            Chapter(
                name, name.replace("_", " "), grids=[grid_of([row for row in rows if row["measure"] == name], room)]
            )
            for name in self.measures
        ]
        lead = [f"Each setting is compared with {self.baseline}.", *self.notes]
        return Document("Experiment", f"{len(self.cells):,} runs", lead, chapters, warnings=self.warnings)

    def save(self, folder: str | Path) -> Path:
        """Write result.json, the two tables and the report. A failure leaves earlier files as they were."""
        writers = {
            "cells.parquet": parquet_writer(self.table),
            "cells.csv": csv_writer(self.table),
            "summary.csv": csv_writer(self.summary()),
            "report.html": text_writer(self.to_html()),
            result_json.NAME: text_writer(result_json.as_json(self.to_json())),
        }
        write_together(Path(folder), writers)
        return Path(folder)


def _as_table(rows: list[dict[str, Any]]) -> pa.Table:
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})
