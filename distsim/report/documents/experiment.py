"""The document of an experiment: which setting did best, the box plots, and the comparison tables.

A measure goes by the name of its column here. Its label and meaning would need one goal, and each run has its own.
"""

from collections import defaultdict

from distsim.analysis.run_comparison import ExperimentRecord
from distsim.core.shell import as_argument, command_line
from distsim.measures import MEAN, MEASURES
from distsim.report.chapters.provenance import versions_in_words
from distsim.report.document import Chapter, Column, Document, Room, Row, TextGrid, first_of, joined, notes_chapter
from distsim.report.figures import OTHER_FIGURES
from distsim.report.numbers import MISSING, ROUNDING, Number, aligned, counted, number, told_apart
from distsim.report.output_words import described_for
from distsim.report.plots.boxes import boxes

SIGNIFICANT = 0.05
LEAST_P = 0.001  # that is written out
NO_EFFECT = 0.5  # the A12 of two settings that do equally well
MEAN_DIGITS = 6  # in a sentence
SAME_DIGITS = 10  # means that agree to this many are the same
MOST_PLOTS = 12  # of a measure
LEGEND = (
    "p is the Mann-Whitney test against the baseline, not corrected for the number of comparisons. "
    "A12 is the chance that a run gives more than a run of the baseline; 0.5 is no difference."
)
FOR_CASES = "To set cases of a problem side by side, use distsim compare."

ByProblem = dict[str, list[Row]]  # a row for each setting


def experiment_document(record: ExperimentRecord, room: Room) -> Document:
    by_measure = _comparisons(record)
    chapters = [_chapter(record, measure, by_problem, room) for measure, by_problem in by_measure.items()]
    if record.notes:
        chapters.append(notes_chapter(record.notes))
    if room.is_page:
        chapters.append(_repeating(record))
    lead = _findings(record, by_measure, room)
    return Document("Experiment", _subtitle(record), lead, chapters, warnings=record.warnings)


def _comparisons(record: ExperimentRecord) -> dict[str, ByProblem]:
    by_measure: dict[str, ByProblem] = defaultdict(lambda: defaultdict(list))
    cells = {(cell["problem"], cell["setting"]): cell for cell in record.cells if not cell.get("error")}
    for row in record.compared():
        row |= _goal_of(row["measure"], cells[row["problem"], row["setting"]])
        row["is_proved"] = _is_proved(record, row)
        if row["sd"] and row["sd"] < ROUNDING * abs(row["mean"]):
            row["sd"] = 0.0
        by_measure[row["measure"]][row["problem"]].append(row)
    for rows in (rows for by_problem in by_measure.values() for rows in by_problem.values()):
        of_baseline = [number(row["mean"], SAME_DIGITS) for row in rows if row["setting"] == record.baseline]
        goals = {_goal_in(row) for row in rows if row["setting"] == record.baseline}
        for row in rows:
            if goals and _goal_in(row) not in goals:  # no test can say which is better
                row |= {"p": None, "a12": None}
            row["is_level"] = [number(row["mean"], SAME_DIGITS)] == of_baseline
    return by_measure


def _goal_in(row: Row) -> tuple[str, bool]:
    return row["name"], row["is_more_better"]


def _is_proved(record: ExperimentRecord, row: Row) -> bool:
    """Whether every run of a setting and of the baseline proved its optimum, which no other seed could change."""
    if record.question != "solve" or row["measure"] not in MEASURES:
        return False
    of_problem = [cell for cell in record.cells if cell["problem"] == row["problem"]]
    both = [cell for cell in of_problem if cell["setting"] in (row["setting"], record.baseline)]
    return all(cell.get("status") == "optimal" for cell in both)


def _goal_of(measure: str, cell: Row) -> Row:
    """Names a measure, and gives its direction, under the goal of one run."""
    name = measure.replace("_", " ")
    if (output := cell.get("output")) and measure in MEASURES:
        name = f"mean {output}" if measure == MEAN else f"{name} of {output}"
    description = described_for(measure, is_named=False, is_minimised=bool(cell.get("minimise")))
    return {"name": name, "is_more_better": description.sign > 0}


def _subtitle(record: ExperimentRecord) -> str:
    counts = (counted(len({cell[key] for cell in record.cells}), key) for key in ("problem", "setting", "seed"))
    return f"{record.question}: {', '.join(counts)}, {record.status}, {record.seconds.get('total', 0.0):,.1f}s"


def _repeating(record: ExperimentRecord) -> Chapter:
    versions = versions_in_words(record.versions)
    text = f"With the same inputs and versions ({versions}), every figure but the times repeats."
    words = ["distsim", "experiment", as_argument(record.source or ""), *(record.options or ())]
    if any("replications" in cell for cell in record.cells):
        words.append("--allow-code")
    command = command_line(words) if record.source and record.options is not None else ""
    return Chapter("repeat", "How to repeat this experiment", [text], command=command)


def _findings(record: ExperimentRecord, by_measure: dict[str, ByProblem], room: Room) -> list[str]:
    """Names each problem's winner, on the first measure that it has."""
    findings: dict[str, str] = {}
    for by_problem in by_measure.values():
        for problem, rows in by_problem.items():
            findings.setdefault(problem, _finding(problem, rows, record.baseline))
    succeeded = sum(not cell.get("error") for cell in record.cells)
    total = record.counts.get("cells", len(record.cells))
    closing = f"{succeeded:,} of {counted(total, 'run')} gave a result. The baseline is '{record.baseline}'."
    shown = list(findings.values())[: 2 * room.names]
    if len(shown) < len(findings):
        closing = f"The tables have the other problems. {closing}"
    return [*shown, closing]


def _finding(problem: str, rows: list[Row], baseline: str) -> str:
    if len(set(map(_goal_in, rows))) > 1:
        return f"On {problem}, the settings have different goals, so none is the best. {FOR_CASES}"
    name = rows[0]["name"]
    best_of = max if rows[0]["is_more_better"] else min
    best = best_of(rows, key=lambda row: row["mean"])
    average = number(best["mean"], MEAN_DIGITS)
    if len(rows) == 1:
        return f"On {problem}, the {name} averages {average}."
    if len({number(row["mean"], SAME_DIGITS) for row in rows}) == 1:
        return f"On {problem}, every setting reaches the same {name} on average, {average}."

    text = f"On {problem}, '{best['setting']}' has the best {name} on average, {average}."
    if all(row["is_proved"] for row in rows):
        return f"{text} Every run proved its optimum, so the differences are no chance. {FOR_CASES}"
    if best["setting"] == baseline:
        beaten = sum(_verdict(row) == "worse" for row in rows)
        return f"{text} It is clearly better (p < {SIGNIFICANT}) than {beaten:,} of {counted(len(rows) - 1, 'other')}."
    if best["p"] is None:
        return text
    if best["is_proved"]:
        return f"{text} Its lead over the baseline is proved."
    if all(row["sd"] == 0 for row in rows if row is best or row["setting"] == baseline):
        return f"{text} Its lead over the baseline is the same with every seed."
    clarity = "is clear" if _verdict(best) == "better" else "may be chance"
    return f"{text} Its lead over the baseline {clarity} (p = {number(best['p'], 2)})."


def _chapter(record: ExperimentRecord, measure: str, by_problem: ByProblem, room: Room) -> Chapter:
    meaning = OTHER_FIGURES[measure].meaning if measure in OTHER_FIGURES else ""
    names = {row["name"] for rows in by_problem.values() for row in rows}
    title = names.pop() if len(names) == 1 else measure.replace("_", " ")
    chapter = Chapter(measure, title[0].upper() + title[1:], [joined([meaning, _direction(by_problem)])])
    chapter.grids = [_table(problem, rows, record.baseline, room) for problem, rows in by_problem.items()]
    if room.is_page or measure == record.measures[0]:
        last = chapter.grids[-1]
        last.caption = joined([last.caption, LEGEND])
    if room.is_page:
        samples = list(record.samples(measure).items())[:MOST_PLOTS]
        plots = (boxes(problem, measure, by_setting, record.baseline) for problem, by_setting in samples)
        chapter.plots = [plot for plot in plots if plot is not None]
    return chapter


def _direction(by_problem: ByProblem) -> str:
    if any(len({row["is_more_better"] for row in rows}) > 1 for rows in by_problem.values()):
        return "Whether more is better depends on each setting's goal."
    minimised = [problem for problem, rows in by_problem.items() if not rows[0]["is_more_better"]]
    if len(minimised) == len(by_problem):
        return "Less is better."
    return f"More is better, but less on {', '.join(minimised)}." if minimised else "More is better."


def _table(problem: str, rows: list[Row], baseline: str, room: Room) -> TextGrid:
    shown = rows[: 2 * room.rows]
    columns = [
        Column(problem, [row["setting"] for row in shown], is_numeric=False),
        Column("runs", [f"{row['runs']:,}" for row in shown]),
        Column("mean", told_apart([row["mean"] for row in shown])),
        Column("sd", aligned([row["sd"] for row in shown], 2)),
    ]
    if room.is_page:
        columns += [Column(name, aligned([row[name] for row in shown])) for name in ("min", "median", "max")]
    verdicts = ["baseline" if row["setting"] == baseline else _verdict(row) for row in shown]
    columns += [
        Column("p", [MISSING if row["is_proved"] else _p_value(row["p"]) for row in shown]),
        Column("A12", [MISSING if row["a12"] is None else f"{row['a12']:.2f}" for row in shown]),
        Column("verdict", verdicts, is_numeric=False),
    ]
    return TextGrid(columns, first_of(len(shown), len(rows), "settings"))


def _p_value(p: Number) -> str:
    if p is None:
        return MISSING
    return f"<{LEAST_P}" if p < LEAST_P else f"{p:.3f}"


def _verdict(row: Row) -> str:
    """Says how a setting did against the baseline."""
    if row["p"] is None:
        return ""
    if row["is_proved"] and row["is_level"]:
        return "level"
    if row["p"] >= SIGNIFICANT and not row["is_proved"]:
        return "level" if row["a12"] == NO_EFFECT else "unclear"
    gives_more = row["a12"] > NO_EFFECT
    return "better" if gives_more == row["is_more_better"] else "worse"
