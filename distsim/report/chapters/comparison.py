"""What allowing for the noise or the bias changed: the chosen portfolio beside the nominal or naive choice."""

from distsim.measures import WITHIN_BUDGET
from distsim.problem.nominal import CERTAIN_COST
from distsim.records import Comparison
from distsim.report.chapters.portfolio import difference
from distsim.report.document import Chapter, Column, Grid, Room, some_of, spread_over
from distsim.report.numbers import number, told_apart
from distsim.report.reading import Reading, figure


def own_label(comparison: Comparison) -> str:
    return {"naive": "calibrated", CERTAIN_COST: "uncertain-cost"}.get(comparison.label, "stochastic")


def is_front(run: Reading) -> bool:
    """Whether the rival is a frontier too. One against the chance of keeping the budgets has a single rival."""
    return run.is_frontier and not run.against


def comparison(run: Reading, room: Room) -> Chapter | None:
    if (rival := run.record.comparison) is None or not rival.portfolios:
        return None
    ignored = "takes the estimates at face value" if rival.label == "naive" else "ignores the noise in the inputs"
    if run.has_cost_risk:
        stated = "takes every cost as stated"
        ignored = stated if rival.label == CERTAIN_COST else f"{ignored}, and {stated}"
    subject = f"The {rival.label} {'frontier' if is_front(run) else 'choice'}"
    text = f"{subject} {ignored}. It is judged here by the full model, beside what it promised."
    title = f"{rival.label.capitalize()} against {own_label(rival)}"
    chapter = Chapter("comparison", "If cost risk were ignored" if rival.label == CERTAIN_COST else title, [text])
    if is_front(run):
        chapter.grids.append(_rival_front(run, rival, room))
    else:
        chapter.paragraphs.append(_verdict(run, rival, room))
        chapter.grids.append(_side_by_side(run, rival))
    return chapter


def _verdict(run: Reading, rival: Comparison, room: Room) -> str:
    other, objective = rival.portfolios[0], run.objective
    is_recommended = run.record.command in ("solve", "explain")
    subject = "the recommendation" if is_recommended else run.focus_name
    if (other.holdings, other.starts) == (run.focus.holdings, run.focus.starts):
        return "Both choose the same portfolio." if is_recommended else f"It is {subject}."
    change = difference(run, other, room._replace(names=2 * room.names))
    change = "has other weights" if change == "other weights" else change.replace("; drops", " and drops")
    text = f"Against {subject}, it {change}."
    if other.violations and not run.is_frontier:
        return f"{text} It breaks the limits: {some_of(other.violations, 3)}."
    if not rival.gain:
        return text
    ours, theirs = told_apart([figure(run.first, objective), figure(other, objective)])
    size = abs(rival.gain)
    gain = f"{number(100 * size, 3)} percentage points" if objective == "probability" else number(size, 3)
    verdict = "better" if rival.gain > 0 else "worse"
    return f"{text} {subject.capitalize()}'s {run.phrase(objective)} is {verdict} by {gain} ({ours} against {theirs})."


def _side_by_side(run: Reading, rival: Comparison) -> Grid:
    other = rival.portfolios[0]
    names = run.key_figures
    promised = {name: figure(other, f"promised_{name}") for name in names}
    rows = [run.written(name, [figure(run.focus, name), figure(other, name), promised[name]]) for name in names]
    titles = (run.focus_name, f"{rival.label} choice", "as it promised")
    columns = [Column(title, [row[at] for row in rows]) for at, title in enumerate(titles)]
    return Grid([Column("figure", [run.heading(name) for name in names], is_numeric=False), *columns])


def _rival_front(run: Reading, rival: Comparison, room: Room) -> Grid:
    places = spread_over(len(rival.portfolios), 2 * room.names if room.is_page else 5)
    shown, risk = [rival.portfolios[at] for at in places], run.objective
    columns = []
    for name in ("mean", risk):
        promised, judged = (run.cells(each, shown) for each in (f"promised_{name}", name))
        if figure(shown[0], f"promised_{name}") is not None and promised != judged:
            columns.append(Column(run.heading(f"promised_{name}"), promised))
        columns.append(Column(run.heading(name), judged))
    columns += [Column(run.label(WITHIN_BUDGET), run.cells(WITHIN_BUDGET, shown))] if run.has_cost_risk else []
    caption = f"{len(shown):,} of its {len(rival.portfolios):,} portfolios, evenly spaced."
    numbers = Column("#", [str(at + 1) for at in places])
    return Grid([numbers, *columns], caption if len(shown) < len(rival.portfolios) else "", is_ordered_sample=True)
