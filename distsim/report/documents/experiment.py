"""The document of an experiment: which setting did best, the box plots, and the comparison tables."""

import shlex
from collections import defaultdict
from typing import Any

from distsim.analysis.run_comparison import ExperimentRecord
from distsim.measures import CVAR
from distsim.report.document import Chapter, Column, Document, Grid, Room, first_of, sentence
from distsim.report.numbers import MISSING, aligned, counted, number, told_apart
from distsim.report.plots.boxes import boxes

SIGNIFICANT = 0.05
ROUNDING = 1e-12
MOST_PLOTS = 12  # of a measure
MORE_IS_BETTER = ("hypervolume", "mean", "quantile", CVAR, "probability", "certainty_equivalent")
MEANINGS = {
    "hypervolume": "The area that a front dominates, as a share of what all the fronts dominate together.",
    "generational_distance": "How far a front's portfolios lie from the best that any run found.",
    "inverted_generational_distance": "How far the best portfolios that any run found lie from a front.",
    "error_ratio": "The share of a front's portfolios that some run beat.",
    "search_seconds": "Time spent searching.",
}
LEGEND = (
    "p is the Mann-Whitney test against the baseline, not corrected for the number of comparisons. "
    "A12 is the chance that a run gives more than a run of the baseline; 0.5 is no difference."
)

Rows = list[dict[str, Any]]


def experiment_document(record: ExperimentRecord, room: Room) -> Document:
    rows: dict[str, dict[str, Rows]] = defaultdict(lambda: defaultdict(list))  # by measure, then by problem
    for row in record.compared():
        if row["sd"] and row["sd"] < ROUNDING * abs(row["mean"]):
            row["sd"] = 0.0
        rows[row["measure"]][row["problem"]].append(row)
    chapters = [_chapter(record, measure, by_problem, room) for measure, by_problem in rows.items()]
    if record.notes:
        chapters.append(Chapter("notes", "Notes", points=list(map(sentence, record.notes))))
    if room.is_page:
        versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
        command = shlex.join(["distsim", "experiment", record.source]) if record.source else ""
        text = f"With the same inputs and versions ({versions}), every figure but the times repeats."
        chapters.append(Chapter("repeat", "How to repeat this experiment", [text], command=command))
    counts = (counted(len({cell[key] for cell in record.cells}), key) for key in ("problem", "setting", "seed"))
    subtitle = f"{record.question}: {', '.join(counts)}, {record.status}, {record.seconds.get('total', 0.0):,.1f}s"
    return Document("Experiment", subtitle, _findings(record, rows, room), chapters, warnings=record.warnings)


def _findings(record: ExperimentRecord, rows: dict[str, dict[str, Rows]], room: Room) -> list[str]:
    """For each problem, the winner on the first measure that it has."""
    findings: dict[str, str] = {}
    for measure, by_problem in rows.items():
        for problem, compared in by_problem.items():
            findings.setdefault(problem, _finding(problem, measure, compared, record.baseline))
    succeeded = sum(not cell.get("error") for cell in record.cells)
    total = record.counts.get("cells", len(record.cells))
    closing = f"{succeeded:,} of {counted(total, 'run')} gave a result. The baseline is '{record.baseline}'."
    shown = list(findings.values())[: 2 * room.names]
    if len(shown) < len(findings):
        closing = f"The tables have the other problems. {closing}"
    return [*shown, closing]


def _finding(problem: str, measure: str, rows: Rows, baseline: str) -> str:
    name = measure.replace("_", " ")
    best = (max if measure in MORE_IS_BETTER else min)(rows, key=lambda row: row["mean"])
    if len(rows) == 1:
        return f"On {problem}, the {name} averages {number(best['mean'], 6)}."
    if len({number(row["mean"], 10) for row in rows}) == 1:
        return f"On {problem}, every setting reaches the same {name} on average, {number(best['mean'], 6)}."
    text = f"On {problem}, '{best['setting']}' has the best {name} on average, {number(best['mean'], 6)}."
    if best["setting"] == baseline:
        beaten = sum(_verdict(measure, row) == "worse" for row in rows)
        return f"{text} It is clearly better (p < {SIGNIFICANT}) than {beaten:,} of {counted(len(rows) - 1, 'other')}."
    if best["p"] is None:
        return text
    clarity = "is clear" if _verdict(measure, best) == "better" else "may be chance"
    return f"{text} Its lead over the baseline {clarity} (p = {number(best['p'], 2)})."


def _chapter(record: ExperimentRecord, measure: str, by_problem: dict[str, Rows], room: Room) -> Chapter:
    direction = f"{'More' if measure in MORE_IS_BETTER else 'Less'} is better."
    text = f"{MEANINGS.get(measure, '')} {direction}".strip()
    chapter = Chapter(measure, measure.replace("_", " ").capitalize(), [text])
    chapter.grids = [_table(problem, measure, rows, record.baseline, room) for problem, rows in by_problem.items()]
    if room.is_page or measure == record.measures[0]:
        chapter.grids[-1].caption = f"{chapter.grids[-1].caption} {LEGEND}".strip()
    if room.is_page:
        samples = list(record.samples(measure).items())[:MOST_PLOTS]
        plots = (boxes(problem, measure, by_setting, record.baseline) for problem, by_setting in samples)
        chapter.plots = [plot for plot in plots if plot is not None]
    return chapter


def _table(problem: str, measure: str, rows: Rows, baseline: str, room: Room) -> Grid:
    shown = rows[: 2 * room.rows]
    spread = ("sd", "min", "median", "max") if room.is_page else ("sd",)
    verdicts = ["baseline" if row["setting"] == baseline else _verdict(measure, row) for row in shown]
    p_values = [MISSING if row["p"] is None else "<0.001" if row["p"] < 0.001 else f"{row['p']:.3f}" for row in shown]
    columns = [
        Column(problem, [row["setting"] for row in shown], is_numeric=False),
        Column("runs", [f"{row['runs']:,}" for row in shown]),
        Column("mean", told_apart([row["mean"] for row in shown])),
        *(Column(name, aligned([row[name] for row in shown], 2 if name == "sd" else 4)) for name in spread),
        Column("p", p_values),
        Column("A12", [MISSING if row["a12"] is None else f"{row['a12']:.2f}" for row in shown]),
        Column("verdict", verdicts, is_numeric=False),
    ]
    return Grid(columns, first_of(len(shown), len(rows), "settings"))


def _verdict(measure: str, row: dict[str, Any]) -> str:
    if row["p"] is None:
        return ""
    if row["p"] >= SIGNIFICANT:
        return "unclear" if row["a12"] != 0.5 else "level"
    return "better" if (row["a12"] > 0.5) == (measure in MORE_IS_BETTER) else "worse"
