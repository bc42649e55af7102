"""The result of a comparison of cases, as Python users meet it."""

import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from distsim.analysis.case_comparison import CasesRecord
from distsim.errors import InputError
from distsim.files.exports import csv_writer
from distsim.files.problem_workbook import refuse_to_replace_problem
from distsim.files.saving import text_writer, write_together
from distsim.report.document import Document, Room
from distsim.report.documents.cases import cases_document
from distsim.report.plots import as_figure
from distsim.report.plots.cases import goal_by_case
from distsim.report.render.case_tables import cases_workbook, decisions_table, figures_table, judged_table
from distsim.report.render.display import Tabulated
from distsim.results import result_json
from distsim.results.result import Result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

WORKBOOK = "cases.xlsx"
LONGEST_FOLDER_NAME = 60


class CasesResult(Tabulated, CasesRecord[Result]):
    """`cases` has a `Result` for each name, and for "base". Print it for the cases side by side."""

    def __init__(self, **parts: Any) -> None:
        super().__init__(**parts)
        self.cases = {name: Result(**vars(run)) for name, run in self.cases.items()}

    @property
    def table(self) -> pa.Table:
        """A row for each case: its status, its figures and its spending, or the `reason` why it has no plan."""
        return figures_table(self)

    @property
    def decisions(self) -> pa.Table:
        """A row for each item that some plan holds, and a column for each case with its weight or its start."""
        return decisions_table(self)

    @property
    def judged_table(self) -> pa.Table:
        """A row for each `plan` under each `case`: its figures there, and the rules that it breaks."""
        return judged_table(self)

    def document(self, room: Room) -> Document:
        return cases_document(self, room)

    def plot(self) -> "Figure":
        """The goal's figure in each case."""
        if (drawing := goal_by_case(self)) is None:
            raise InputError("there is nothing to draw: the cases have no plans, or no goal in common")
        return as_figure(drawing)

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Writes result.json, the tables, the workbook and the report, and each case's own result under cases/."""
        folder = Path(folder)
        if not overwrite:
            result_json.refuse_to_replace(folder, lambda saved: saved["seconds"] == self.seconds)
        refuse_to_replace_problem(folder / WORKBOOK)
        for name, place in _folder_names(list(self.cases)).items():
            own = text_writer(result_json.as_json(self.cases[name].to_json()))
            write_together(folder / "cases" / place, {result_json.NAME: own}, self)
        writers = {
            "figures.csv": csv_writer(self.table),
            "decisions.csv": csv_writer(self.decisions),
            "judged.csv": csv_writer(self.judged_table),
            WORKBOOK: cases_workbook(self),
            "report.html": text_writer(self.to_html()),
            result_json.NAME: text_writer(result_json.as_json(self.to_json())),
        }
        write_together(folder, writers, self)
        return folder

    def to_excel(self, path: str | Path) -> Path:
        path = Path(path)
        refuse_to_replace_problem(path)
        write_together(path.parent, {path.name: cases_workbook(self)})
        return path

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        parts = {part.name: data[part.name] for part in fields(CasesRecord) if part.name in data}
        return cls(**parts | {"cases": {name: Result.from_json(run) for name, run in data["cases"].items()}})


def _folder_names(cases: list[str]) -> dict[str, str]:
    """Gives each case a name that is safe and distinct on any file system."""
    names: dict[str, str] = {}
    for number, case in enumerate(cases):
        name = re.sub(r"[^\w-]+", "-", case).strip("-")[:LONGEST_FOLDER_NAME] or "case"
        while name.casefold() in map(str.casefold, names.values()):
            name = f"{name}-{number}"
        names[case] = name
    return names
