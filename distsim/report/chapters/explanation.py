"""The chapters of an explanation: what each decision, each step of a budget and each rule is worth."""

import math
from collections.abc import Sequence

from distsim.measures import VARIANCE
from distsim.report.document import Chapter, Column, Room, Row, TextGrid, first_of, joined, some_of
from distsim.report.figures import figure, is_chance
from distsim.report.numbers import Number, counted, number, percent
from distsim.report.reading import Reading

SECTIONS = ("decisions", "budget_steps", "binding_rules")
CLOSEST_CALLS = 10
QUOTED_STEP = 0.1  # the change in a budget that the summary speaks of
MOST_LONG_NAMES = 2  # in a cell, where items have names as well as ids


def decisions(run: Reading, room: Room) -> Chapter | None:
    if not (section := run.section("decisions")):
        return None
    rows = by_loss(section.rows)
    text = section.text
    if len(rows) > CLOSEST_CALLS:
        text += f" These are the {CLOSEST_CALLS} closest calls of {len(rows):,}; decisions.csv has all."
    chapter = Chapter(section.name, section.title, [text])
    if rows:
        chapter.grids.append(_decisions_grid(run, rows[: room.rows if room.is_page else CLOSEST_CALLS], room))
    return chapter


def budget_steps(run: Reading, room: Room) -> Chapter | None:
    section = run.section("budget_steps")
    if not section or not section.rows:
        return None
    rows = section.rows[: 2 * room.rows]
    columns = [
        Column("budget", [row["budget"] for row in rows], is_numeric=False),
        Column("change", [f"{row['change']:+.0%}" for row in rows]),
        Column("to", [number(row["limit"]) for row in rows]),
        _gains(run, rows),
        *_consequences(run, rows, room),
    ]
    grid = TextGrid(columns, first_of(len(rows), len(section.rows), "steps"), is_folded=False)
    return Chapter(section.name, section.title, [section.text], [grid])


def binding_rules(run: Reading, room: Room) -> Chapter | None:
    if not (section := run.section("binding_rules")):
        return None
    chapter = Chapter(section.name, section.title, [section.text])
    if binding := [row for row in section.rows if row["binds"]]:
        rows = binding[: room.rows]
        rules = Column("rule", [row["rule"] for row in rows], is_numeric=False)
        chapter.grids.append(TextGrid([rules, _gains(run, rows), *_consequences(run, rows, room)]))
    if idle := [row for row in section.rows if not row["binds"]]:
        verdict = "These cost nothing" if all(row["proved"] for row in idle) else "No gain was found from lifting these"
        chapter.paragraphs.append(f"{verdict}: {'; '.join(row['rule'] for row in idle)}.")
    return chapter


def summary(run: Reading) -> str:
    """Names the closest call, and the budget that 10% more would help most."""
    return joined([_closest_call(run), _best_step(run)])


def by_loss(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: math.inf if row["loss"] is None else row["loss"])


def explained_figure(run: Reading) -> str:
    """Names the figure in which losses and gains are given."""
    return "size" if run.is_coverage else run.objective


def shown_loss(run: Reading, loss: Number) -> Number:
    """Gives a loss in the figure that is shown, which for a variance may be its root."""
    if loss is None or run.objective == run.record.objective:
        return loss
    variance = figure(run.first, VARIANCE) or 0.0
    return max(variance + loss, 0.0) ** 0.5 - variance**0.5


def shown_gain(run: Reading, gain: Number) -> Number:
    """Gives a gain in the figure that is shown."""
    if gain is None:
        return None
    loss = shown_loss(run, -gain)
    return -loss if loss else 0.0


def _closest_call(run: Reading) -> str:
    calls = by_loss(run.rows_of("decisions"))
    if not calls or calls[0]["loss"] is None:
        return ""
    closest = calls[0]
    verb = "dropping" if closest["held"] else "taking"
    return f"The closest call is {run.named(closest['id'])}: {verb} it would {_effect(run, -closest['loss'])}."


def _best_step(run: Reading) -> str:
    steps = [row for row in run.rows_of("budget_steps") if row["change"] == QUOTED_STEP]
    if not steps:
        return ""
    best = max(steps, key=lambda row: row["gain"] or 0.0)
    if not best["gain"]:
        return f"{QUOTED_STEP:.0%} more for any one budget would gain nothing."
    return f"{QUOTED_STEP:.0%} more for {best['budget']} would {_effect(run, best['gain'])}."


def _effect(run: Reading, gain: float) -> str:
    name = explained_figure(run)
    shown = shown_gain(run, gain)
    if not shown:
        return f"leave the {run.phrase(name)} as it is"
    size = f"{number(100 * abs(shown), 3)} points" if is_chance(name) else run.spoken(name, abs(shown))
    is_rise = (shown > 0) == run.is_more_better(name)
    return f"{'raise' if is_rise else 'lower'} the {run.phrase(name)} by {size}"


def _decisions_grid(run: Reading, rows: list[Row], room: Room) -> TextGrid:
    columns = [
        Column(run.noun, [run.named(row["id"]) for row in rows], is_numeric=False),
        Column("now", [_decision(run, row) for row in rows], is_numeric=False),
    ]
    if any("tried_at" in row for row in rows):
        columns.append(Column("tried at", [percent(row["tried_at"]) if "tried_at" in row else "" for row in rows]))
    columns.append(_amounts(run, "loss if reversed", [shown_loss(run, row["loss"]) for row in rows]))
    columns += _consequences(run, rows, room)
    return TextGrid(columns, shown_rows=CLOSEST_CALLS)


def _decision(run: Reading, row: Row) -> str:
    if row["held"]:
        return "chosen"
    return "other option" if run.is_other_size(row["id"]) else "left out"


def _gains(run: Reading, rows: Sequence[Row]) -> Column:
    return _amounts(run, "gain", [shown_gain(run, row["gain"]) for row in rows])


def _amounts(run: Reading, title: str, values: list[Number]) -> Column:
    name = explained_figure(run)
    return Column(f"{title}, in {run.heading(name)}", run.written(name, values))


def _consequences(run: Reading, rows: Sequence[Row], room: Room) -> list[Column]:
    has_names = any("name" in each for each in run.details.values())
    most = MOST_LONG_NAMES if has_names else room.names // 2
    return [
        Column("proved", ["yes" if row["proved"] else "no" for row in rows], is_numeric=False),
        Column("what else changes", [row.get("reason") or _changes(run, row, most) for row in rows], is_numeric=False),
    ]


def _changes(run: Reading, row: Row, most: int) -> str:
    if run.is_units:
        numbers = [*((item, 0) for item in row["goes"]), *zip(row["renumbered"], row["new_units"], strict=True)]
        return some_of([run.renumbered(item, units) for item, units in numbers], most)
    parts = []
    for key, word in (("goes", "out"), ("comes", "in")):
        if items := row.get(key):
            parts.append(f"{word}: {some_of([run.named(item) for item in items], most)}")
    if moved := row.get("moves"):
        parts.append(f"moved: {run.named(moved[0]) if len(moved) == 1 else counted(len(moved), 'start')}")
    return "; ".join(parts)
