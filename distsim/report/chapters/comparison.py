"""What allowing for the noise or the bias changed: the chosen portfolio beside the nominal or naive choice."""

from distsim.measures import MEAN, WITHIN_BUDGET
from distsim.problem.nominal import CERTAIN_COST
from distsim.records import Comparison
from distsim.report.chapters.portfolio import OTHER_WEIGHTS, difference
from distsim.report.chapters.starts import starts_chapter
from distsim.report.document import Chapter, Column, Room, TextGrid, columns_of, some_faults, spread_over
from distsim.report.figures import figure, is_chance
from distsim.report.numbers import number
from distsim.report.reading import Reading, is_same_plan

MOST_VIOLATIONS = 3
TERMINAL_ROWS = 5  # of a rival frontier


def own_label(comparison: Comparison) -> str:
    """Names the run's own choice, as opposed to the rival's."""
    return {"naive": "calibrated", CERTAIN_COST: "uncertain-cost"}.get(comparison.label, "stochastic")


def is_rival_a_frontier(run: Reading) -> bool:
    """Whether the rival is a frontier too. One against the chance of keeping the budgets has a single rival."""
    return run.is_frontier and not run.against


def comparison(run: Reading, room: Room) -> Chapter | None:
    rival = run.record.comparison
    if rival is None or not rival.portfolios:
        return None
    if run.starts:
        return starts_chapter(run, room)
    if rival.label == CERTAIN_COST:
        title = "If cost risk were ignored"
    else:
        title = f"{rival.label.capitalize()} against {own_label(rival)}"
    subject = f"The {rival.label} {'frontier' if is_rival_a_frontier(run) else 'choice'}"
    text = f"{subject} {_what_it_ignores(run, rival)}. It is judged here by the full model, beside what it promised."
    if is_rival_a_frontier(run):
        return Chapter("comparison", title, [text], [_rival_frontier(run, rival, room)])
    return Chapter("comparison", title, [text, _verdict(run, rival, room)], [_side_by_side(run, rival)])


def _what_it_ignores(run: Reading, rival: Comparison) -> str:
    of_values = "takes the estimates at face value" if rival.label == "naive" else "ignores the noise in the inputs"
    of_costs = "takes every cost as stated"
    if not run.has_cost_risk:
        return of_values
    return of_costs if rival.label == CERTAIN_COST else f"{of_values}, and {of_costs}"


def _verdict(run: Reading, rival: Comparison, room: Room) -> str:
    other = rival.portfolios[0]
    is_recommended = run.record.command in ("solve", "explain")
    subject = "the recommendation" if is_recommended else run.focus_name
    if is_same_plan(other, run.focus):
        return "Both choose the same portfolio." if is_recommended else f"It is {subject}."

    change = difference(run, other, room._replace(names=2 * room.names))
    change = f"has {change}" if change == OTHER_WEIGHTS else change.replace("; drops", " and drops")
    text = f"Against {subject}, it {change}."
    if other.violations and not run.is_frontier:
        return f"{text} It breaks the limits: {some_faults(other.violations, MOST_VIOLATIONS)}."
    if not rival.gain:
        return text

    objective = run.objective
    ours, theirs = run.cells(objective, [run.first, other])
    size = abs((figure(run.first, objective) or 0.0) - (figure(other, objective) or 0.0))
    is_percent = is_chance(objective) or run.is_percent(objective)
    gain = f"{number(100 * size, 3)} percentage points" if is_percent else number(size, 3)
    verdict = "better" if rival.gain > 0 else "worse"
    return f"{text} {subject.capitalize()}'s {run.phrase(objective)} is {verdict} by {gain} ({ours} against {theirs})."


def _side_by_side(run: Reading, rival: Comparison) -> TextGrid:
    other = rival.portfolios[0]
    names = run.key_figures
    rows = [
        run.written(name, [figure(run.focus, name), figure(other, name), figure(other, f"promised_{name}")])
        for name in names
    ]
    labels = Column("figure", [run.heading(name) for name in names], is_numeric=False)
    return TextGrid([labels, *columns_of((run.focus_name, f"{rival.label} choice", "as it promised"), rows)])


def _rival_frontier(run: Reading, rival: Comparison, room: Room) -> TextGrid:
    places = spread_over(len(rival.portfolios), 2 * room.names if room.is_page else TERMINAL_ROWS)
    shown = [rival.portfolios[at] for at in places]
    columns = [Column("#", [str(at + 1) for at in places])]
    for name in (MEAN, run.objective):
        promise = f"promised_{name}"
        promised = run.cells(promise, shown)
        judged = run.cells(name, shown)
        if figure(shown[0], promise) is not None and promised != judged:
            columns.append(Column(run.heading(promise), promised))
        columns.append(Column(run.heading(name), judged))
    if run.has_cost_risk:
        columns.append(Column(run.label(WITHIN_BUDGET), run.cells(WITHIN_BUDGET, shown)))
    grid = TextGrid(columns, is_ordered_sample=True)
    if len(shown) < len(rival.portfolios):
        grid.caption = f"{len(shown):,} of its {len(rival.portfolios):,} portfolios, evenly spaced."
    return grid
