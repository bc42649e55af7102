"""Today's plan beside the answer: any baseline, and the portfolios that `search.start` gave."""

from distsim.measures import MEAN
from distsim.records import ScoredPortfolio
from distsim.report.chapters.portfolio import OTHER_WEIGHTS, difference
from distsim.report.document import Chapter, Column, Room, TextGrid, columns_of, first_of, joined, some_faults
from distsim.report.figures import figure
from distsim.report.numbers import aligned
from distsim.report.reading import Reading, is_same_plan

MOST_VIOLATIONS = 3


def starts_chapter(run: Reading, room: Room) -> Chapter | None:
    if not run.is_frontier and all(is_same_plan(each, run.focus) for each in run.starts):
        return None
    shown = run.starts[: room.names]
    paragraphs = [_against_the_answer(run, at, room) for at in range(len(shown))]
    title = f"{'The starts' if len(run.starts) > 1 else start_name(run, 0).capitalize()} against {_answer(run)}"
    return Chapter("comparison", title, paragraphs, [_side_by_side(run, shown)])


def start_name(run: Reading, at: int) -> str:
    if run.baseline is not None and at == 0:
        return "the last plan"
    return "today's plan" if len(run.starts) == 1 else f"start {at + 1}"


def start_in_words(run: Reading) -> str:
    """Gives the first start's figure beside the answer's, for the opening of a report."""
    if not run.starts:
        return ""
    start = run.starts[0]
    name = start_name(run, 0).capitalize()
    if is_same_plan(start, run.focus):
        return "" if run.baseline is not None else f"{name} is {_answer(run)}."
    measure = "size" if run.is_coverage else run.objective
    theirs, ours = (run.spoken(measure, figure(each, measure)) for each in (start, run.focus))
    text = f"{name} has {run.a_phrase(measure)} of {theirs}, against {ours} for {_answer(run)}."
    return f"{text} {name} {first_starts_breach(run)}." if start.violations else text


def first_starts_breach(run: Reading) -> str:
    """A simulated limit may only be too close to call. A budget that the last plan passes is broken for certain."""
    if run.baseline is None or run.is_simulated:
        return "is not shown to keep every rule and limit"
    return f"breaks {len(run.starts[0].violations):,} of the present rules and limits"


def _answer(run: Reading) -> str:
    return run.focus_name if run.is_frontier or run.is_evaluation else "the recommendation"


def _against_the_answer(run: Reading, at: int, room: Room) -> str:
    start = run.starts[at]
    name = start_name(run, at)
    if is_same_plan(start, run.focus):
        return f"{name.capitalize()} is {_answer(run)}."
    change = difference(run, run.focus, room._replace(names=2 * room.names), base=start)
    if run.is_units:
        change = f"changes {change}"
    change = f"has {change}" if change == OTHER_WEIGHTS else change.replace("; drops", " and drops")
    sentences = [f"From {name}, {_answer(run)} {change}."]
    if start.violations:
        sentences.append(f"For {name}, {some_faults(start.violations, MOST_VIOLATIONS)}.")
    return joined(sentences)


def _side_by_side(run: Reading, shown: list[ScoredPortfolio]) -> TextGrid:
    portfolios = [*shown, run.focus]
    naming = run.phrase if run.has_named_outputs else run.label
    labels = [run.with_unit_of(name, naming(name)) for name in run.key_figures]
    rows = [run.written(name, [figure(each, name) for each in portfolios]) for name in run.key_figures]
    for name in run.focus.outputs:
        if run.has_named_outputs and name != run.output:
            labels.append(f"mean {name}")
            rows.append(aligned([each.outputs[name][MEAN] for each in portfolios]))
    for name in run.focus.spent:
        labels.append(f"{name} used")
        rows.append(aligned([each.spent.get(name) for each in portfolios]))
    titles = [*(start_name(run, at) for at in range(len(shown))), run.focus_name]
    columns = [Column("figure", labels, is_numeric=False), *columns_of(titles, rows)]
    return TextGrid(columns, first_of(len(shown), len(run.starts), "starts"))
