"""The document of a comparison: the cases' figures and decisions side by side, and each plan under each case."""

from pathlib import PurePath
from typing import Any

from distsim.analysis.case_comparison import CasesRecord
from distsim.core.shell import as_argument, command_line
from distsim.report.cases_reading import CasesReading
from distsim.report.document import (
    Chapter,
    Column,
    Document,
    Room,
    TextGrid,
    first_of,
    joined,
    notes_chapter,
    sentence,
    some_faults,
    some_of,
    with_appendix,
)
from distsim.report.figures import figure
from distsim.report.numbers import MISSING, Number, as_count, counted, percent
from distsim.report.plots.cases import goal_by_case
from distsim.report.reading import Reading

TITLE = "Cases side by side"
BREAKS = "*"


def cases_document(record: CasesRecord[Any], room: Room) -> Document:
    cases = CasesReading(record)
    chapters = [_figures(cases, room)]
    if cases.plans:
        chapters.append(_decisions(cases, room))
    if len(record.judged) > 1:
        chapters.append(_judged(cases, room))
    chapters.append(_definitions(record, room))
    if record.notes:
        chapters.append(notes_chapter(record.notes))
    warnings = list(map(sentence, record.warnings))
    document = Document(TITLE, cases_subtitle(record), findings(cases, room), chapters, warnings=warnings)
    advice = [
        words
        for name, run in record.cases.items()
        for line in run.input_warnings or ()
        for words in (line, f"{name}: {line}")
    ]
    return with_appendix(document, advice) if room.is_page else document


def cases_subtitle(record: CasesRecord[Any]) -> str:
    source = "/".join(PurePath(record.source).parts[-2:]) if record.source else ""
    parts = [source, counted(len(record.cases), "case"), record.status, f"{record.seconds.get('total', 0.0):,.1f}s"]
    return ", ".join(filter(None, parts))


def findings(cases: CasesReading, room: Room) -> list[str]:
    without_plan = [f"{name} has no plan: {sentence(reason)}" for name, reason in cases.reasons.items()]
    if not cases.plans:
        return ["No case has a plan.", *without_plan]
    return list(filter(None, [_core(cases), _goals(cases, room), _robust(cases), *without_plan]))


def _core(cases: CasesReading) -> str:
    core = cases.record.in_every_case
    noun = cases.first.noun
    every = "every case that has a plan" if cases.reasons else "every case"
    text = f"{counted(len(core), noun)} {'is' if len(core) == 1 else 'are'} in {every}"
    if others := len(cases.record.in_any_case) - len(core):
        text += f", and {others:,} more in only some"
    return f"{text}."


def _goals(cases: CasesReading, room: Room) -> str:
    if not cases.has_one_goal:
        return "The cases have different goals."
    goal = cases.first.objective
    parts = [f"{run.spoken(goal, figure(run.first, goal))} in {name}" for name, run in cases.runs.items()]
    return f"The {cases.first.phrase(goal)} is {some_of(parts, room.names)}."


def _robust(cases: CasesReading) -> str:
    """Names the plans that keep the rules of every case that has a plan."""
    rows = [row for row in cases.record.judged if row["case"] in cases.plans]
    if len(cases.plans) < 2 or len(rows) < len(cases.plans) ** 2:
        return ""
    fragile = {row["plan"] for row in rows if not row["keeps_rules"]}
    robust = [name for name in cases.plans if name not in fragile]
    if not fragile:
        return "Every plan keeps the rules of all these cases."
    if not robust:
        return "No one plan keeps the rules of all these cases."
    return f"The plan of {' and that of '.join(robust)} would keep the rules in all these cases."


def _figures(cases: CasesReading, room: Room) -> Chapter:
    rows = cases.figures()
    written = [dict(zip(row.values, row.run.written(row.name, list(row.values.values())), strict=True)) for row in rows]
    columns = [Column("figure", ["status", *(row.label for row in rows)], is_numeric=False)]
    for name, run in cases.record.cases.items():
        if name in cases.reasons:
            columns.append(Column(name, [cases.reasons[name], *[""] * len(rows)], is_numeric=False))
        else:
            columns.append(Column(name, [run.status, *(cells.get(name, MISSING) for cells in written)]))
    chapter = Chapter("figures", "The figures", grids=[TextGrid(columns, is_folded=False)])
    if room.is_page and (drawing := goal_by_case(cases.record)):
        chapter.plots.append(drawing)
    return chapter


def _decisions(cases: CasesReading, room: Room) -> Chapter:
    core = [cases.named(item) for item in cases.record.in_every_case]
    chapter = Chapter("decisions", "The decisions")
    if core:
        chapter.paragraphs.append(f"In every plan: {some_of(core, room.rows if room.is_page else room.names)}.")
    if not (differing := cases.differing()):
        chapter.paragraphs.append("The plans are all the same.")
        return chapter
    shown = differing[: 2 * room.rows]
    columns = [Column(cases.first.noun, list(map(cases.named, shown)), is_numeric=False)]
    for name, run in cases.runs.items():
        columns.append(Column(name, [_decision(run, cases.decision(name, item)) for item in shown]))
    meaning = "A year or period is the start." if any(plan.starts for plan in cases.plans.values()) else ""
    caption = joined(["Only where the plans differ.", meaning, first_of(len(shown), len(differing), "rows")])
    chapter.grids.append(TextGrid(columns, caption, is_folded=False))
    return chapter


def _decision(run: Reading, decision: Number) -> str:
    if decision is None:
        return MISSING
    if run.first.starts:
        return str(decision)
    if run.is_whole:
        return "yes"
    return as_count(decision) if run.is_units else percent(decision)


def _judged(cases: CasesReading, room: Room) -> Chapter:
    def cell(run: Reading, value: Number, keeps_rules: bool) -> str:
        return run.spoken(run.objective, value) + ("" if keeps_rules else BREAKS)

    plans = list(cases.plans)
    columns = [Column("plan of", plans, is_numeric=False)]
    for case, cells in cases.judged(cell).items():
        run = cases.goal_of(case)
        title = f"under {case}" if cases.has_one_goal else f"{run.phrase(run.objective)} under {case}"
        columns.append(Column(title, [cells.get(plan, MISSING) for plan in plans]))
    broken = [row for row in cases.record.judged if not row["keeps_rules"]]
    figure_name = cases.first.phrase(cases.first.objective) if cases.has_one_goal else "figure"
    text = f"The {figure_name} that each plan would have, if another case came true."
    caption = f"{BREAKS} The plan breaks a rule or a limit of that case." if broken else ""
    chapter = Chapter("judged", "Each plan under each case", [text], [TextGrid(columns, caption, is_folded=False)])
    if broken and room.is_page:
        faults = {"plan of": "plan", "under": "case"}
        columns = [Column(title, [row[key] for row in broken], is_numeric=False) for title, key in faults.items()]
        columns.append(
            Column("what it breaks", [some_faults(row["violations"], 2) for row in broken], is_numeric=False)
        )
        chapter.grids.append(TextGrid(columns))
    return chapter


def _definitions(record: CasesRecord[Any], room: Room) -> Chapter:
    points = [f"{name}: {', '.join(keys) or 'nothing is changed'}" for name, keys in record.keys.items()]
    chapter = Chapter("cases", "What each case sets", points=points[1:])
    if room.is_page and record.source and record.options is not None:
        chapter.command = command_line(["distsim", "compare", as_argument(record.source), *record.options])
    return chapter
