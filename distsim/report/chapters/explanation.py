"""The chapters of an explanation: what each decision, each step of a budget and each rule is worth."""

from collections.abc import Sequence
from typing import Any

from distsim.measures import sign
from distsim.report.document import Chapter, Column, Grid, Room, first_of, some_of
from distsim.report.numbers import Number, counted, number, percent
from distsim.report.reading import Reading, figure, is_chance

SECTIONS = ("decisions", "budget_steps", "binding_rules")

Row = dict[str, Any]


def decisions(run: Reading, room: Room) -> Chapter | None:
    if not (section := run.section("decisions")):
        return None
    chapter = Chapter(section.name, section.title, [f"{section.text} The closest calls come first."])
    for is_held, verb in ((True, "dropping"), (False, "taking")):
        if rows := by_loss([row for row in section.rows if row["held"] == is_held]):
            shown = rows[: room.rows]
            label = Column(f"{'chosen' if is_held else 'left out'}", [run.named(row["id"]) for row in shown], False)
            loss = _amounts(run, f"loss from {verb} it", [cost_of(run, row["loss"]) for row in shown])
            tried = [Column("at", [percent(row["tried_at"]) for row in shown])] if "tried_at" in shown[0] else []
            columns = [label, *tried, loss, *_consequences(run, shown, room)]
            chapter.grids.append(Grid(columns, first_of(len(shown), len(rows), f"{run.noun}s"), is_folded=False))
    return chapter


def budget_steps(run: Reading, room: Room) -> Chapter | None:
    if not (section := run.section("budget_steps")) or not (rows := section.rows[: 2 * room.rows]):
        return None
    columns = [
        Column("budget", [row["budget"] for row in rows], False),
        Column("change", [f"{row['change']:+.0%}" for row in rows]),
        Column("to", [number(row["limit"]) for row in rows]),
        _amounts(run, "gain", [gain_of(run, row["gain"]) for row in rows]),
        *_consequences(run, rows, room),
    ]
    grid = Grid(columns, first_of(len(rows), len(section.rows), "steps"), is_folded=False)
    return Chapter(section.name, section.title, [section.text], [grid])


def binding_rules(run: Reading, room: Room) -> Chapter | None:
    if not (section := run.section("binding_rules")):
        return None
    chapter = Chapter(section.name, section.title, [section.text])
    if rows := [row for row in section.rows if row["binds"]][: room.rows]:
        gains = _amounts(run, "gain", [gain_of(run, row["gain"]) for row in rows])
        chapter.grids.append(
            Grid([Column("rule", [row["rule"] for row in rows], False), gains, *_consequences(run, rows, room)])
        )
    if idle := [row for row in section.rows if not row["binds"]]:
        verdict = "These cost nothing" if all(row["proved"] for row in idle) else "No gain was found from lifting these"
        chapter.paragraphs.append(f"{verdict}: {'; '.join(row['rule'] for row in idle)}.")
    return chapter


def summary(run: Reading) -> str:
    """The closest call, and the budget that 10% more would help most."""
    calls, steps = (section.rows if (section := run.section(name)) else [] for name in SECTIONS[:2])
    sentences = []
    if calls and (closest := by_loss(calls)[0])["loss"] is not None:
        verb, effect = "dropping" if closest["held"] else "taking", _effect(run, gain_of(run, -closest["loss"]))
        sentences.append(f"The closest call is {run.named(closest['id'])}: {verb} it would {effect}.")
    if steps := [row for row in steps if row["change"] == 0.1]:
        most = max(steps, key=lambda row: row["gain"] or 0.0)
        gain = f"10% more for {most['budget']} would {_effect(run, gain_of(run, most['gain']))}."
        sentences.append(gain if most["gain"] else "10% more for any one budget would gain nothing.")
    return " ".join(sentences)


def by_loss(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: float("inf") if row["loss"] is None else row["loss"])


def measure_of(run: Reading) -> str:
    return "size" if run.is_coverage else run.objective


def cost_of(run: Reading, loss: Number) -> Number:
    """A loss in the figure that is shown, which for a variance may be its root."""
    if loss is None or run.is_coverage or run.objective == run.record.objective:
        return loss
    variance = figure(run.first, "variance") or 0.0
    return max(variance - sign("variance") * loss, 0.0) ** 0.5 - variance**0.5


def gain_of(run: Reading, gain: Number) -> Number:
    return None if gain is None else -(cost_of(run, -gain) or 0.0) + 0.0


def _effect(run: Reading, gain: Number) -> str:
    name = measure_of(run)
    if not gain:
        return f"leave the {run.phrase(name)} as it is"
    size = f"{number(100 * abs(gain), 3)} points" if is_chance(name) else run.spoken(name, abs(gain))
    is_rise = (gain > 0) == (not run.is_coverage and sign(name) > 0)
    return f"{'raise' if is_rise else 'lower'} the {run.phrase(name)} by {size}"


def _amounts(run: Reading, title: str, values: list[Number]) -> Column:
    return Column(f"{title}, in {run.heading(measure_of(run))}", run.written(measure_of(run), values))


def _consequences(run: Reading, rows: Sequence[Row], room: Room) -> list[Column]:
    verbs = {"goes": "out", "comes": "in"}
    most = 2 if any("name" in each for each in run.details.values()) else room.names // 2

    def words(row: Row) -> str:
        parts = [
            f"{verb}: {some_of(list(map(run.named, row[key])), most)}" for key, verb in verbs.items() if row.get(key)
        ]
        if moved := row.get("moves"):
            parts.append(f"moved: {run.named(moved[0]) if len(moved) == 1 else counted(len(moved), 'start')}")
        return row.get("reason") or "; ".join(parts)

    proofs = Column("proved", ["yes" if row["proved"] else "no" for row in rows], False)
    return [proofs, Column("what else changes", list(map(words, rows)), False)]
