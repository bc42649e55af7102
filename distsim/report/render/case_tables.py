"""A comparison of cases as Arrow tables, and as a workbook."""

from typing import Any

import pyarrow as pa

from distsim.analysis.case_comparison import CasesRecord
from distsim.files.exports import rows_of, table_of, workbook_writer
from distsim.files.saving import Writer
from distsim.report.cases_reading import CasesReading
from distsim.report.document import PAGE
from distsim.report.documents.cases import TITLE, cases_subtitle, findings
from distsim.report.render.front_sheet import PERCENT, PLAIN, Block, Chart, FrontSheet, add_front_sheet
from distsim.report.render.plan_sheet import capitalised, figure_format
from distsim.report.render.workbook import format_numbers

OWN_COLUMNS = ("id", "name", "in_every_case")  # of the decisions; a case of such a name is headed "case NAME"


def figures_table(record: CasesRecord[Any]) -> pa.Table:
    rows = []
    for name, run in record.cases.items():
        row: dict[str, Any] = {"case": name, "status": run.status}
        if run.portfolios:
            best = run.portfolios[0]
            row |= {"held": len(best.holdings), **best.figures}
            row |= {f"spent_{resource}": spending["mean"] for resource, spending in best.spending.items()}
        else:
            row["reason"] = run.notes[0]
        rows.append(row)
    return table_of(rows)


def decisions_table(record: CasesRecord[Any]) -> pa.Table:
    cases = CasesReading(record)
    items = record.in_any_case
    core = set(record.in_every_case)
    columns: dict[str, Any] = {"id": pa.array(items, pa.string())}
    if any("name" in row for row in cases.details.values()):
        columns["name"] = [cases.details.get(item, {}).get("name") for item in items]
    columns["in_every_case"] = [item in core for item in items]
    for case in cases.plans:
        columns[f"case {case}" if case in OWN_COLUMNS else case] = [cases.decision(case, item) for item in items]
    return pa.table(columns)


def judged_table(record: CasesRecord[Any]) -> pa.Table:
    rows = []
    for row in record.judged:
        named = {key: row[key] for key in ("plan", "case", "keeps_rules")}
        rows.append(named | row["figures"] | {"violations": "; ".join(row["violations"])})
    return table_of(rows)


def cases_workbook(record: CasesRecord[Any]) -> Writer:
    def finish(book: Any) -> None:
        format_numbers(book)
        add_front_sheet(book, _front_sheet(CasesReading(record)))

    tables = {"Figures": figures_table(record), "Decisions": decisions_table(record), "Judged": judged_table(record)}
    return workbook_writer({title: rows_of(table) for title, table in tables.items()}, finish)


def _front_sheet(cases: CasesReading) -> FrontSheet:
    sheet = FrontSheet("Comparison", TITLE, cases_subtitle(cases.record), findings(cases, PAGE))
    if not cases.plans:
        return sheet
    names = list(cases.plans)
    figures = cases.figures()
    rows = [[row.label, *map(row.values.get, names)] for row in figures]
    formats = [figure_format(row.run, row.name, list(row.values.values())) for row in figures]
    sheet.blocks = [Block("The figures", ["figure", *names], rows, formats, is_by_row=True), _decisions(cases)]
    if cases.has_one_goal:
        goal = next(at for at, row in enumerate(figures) if row.name == cases.first.objective)
        sheet.chart = Chart(
            "columns", capitalised(figures[goal].label), sheet.blocks[0], 0, [goal], 1, len(names), across=True
        )
    return sheet


def _decisions(cases: CasesReading) -> Block:
    core = set(cases.record.in_every_case)
    differing = cases.differing()
    items = list(dict.fromkeys([*differing, *cases.record.in_any_case]))
    rows = [
        [cases.named(item), *(cases.decision(case, item) for case in cases.plans), "yes" if item in core else None]
        for item in items
    ]
    formats = ["", *(PLAIN if run.is_whole or run.is_units else PERCENT for run in cases.runs.values()), ""]
    return Block(
        "The decisions, with those that differ first", [cases.first.noun, *cases.plans, "in every case"], rows, formats
    )
