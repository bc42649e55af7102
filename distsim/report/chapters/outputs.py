"""What a report says of a simulator's named outputs, and of the limits on them."""

from collections.abc import Sequence
from typing import Any

from distsim.measures import CVAR, MEAN, PROBABILITY, QUANTILE
from distsim.problem.output_limit import OutputLimit
from distsim.records import ScoredPortfolio
from distsim.report.document import Chapter, Column, Room, Row, TextGrid, evenly_spaced, joined, spread_over
from distsim.report.numbers import Number, aligned, counted, number, percent, short_percent
from distsim.report.reading import Reading

BOUND_DIGITS = 10  # a bound is written as the user gave it
MOST_BESIDE = 3  # limited outputs that get a column in a table of portfolios


def outputs(run: Reading, room: Room) -> Chapter | None:
    if not run.has_named_outputs:
        return None
    grid = _along_frontier(run, room) if run.is_frontier else _of_one(run.first)
    return Chapter("outputs", "The simulator's outputs", grids=[grid])


def output_limits(run: Reading, room: Room) -> Chapter | None:
    if not (limits := stated_limits(run)):
        return None
    chapter = Chapter("output_limits", "Limits on outputs")
    if not (rows := run.rows_of("output_limits")):
        chapter.paragraphs.append(f"Each portfolio was chosen to keep {' and '.join(map(_demand, limits))}.")
        return chapter
    written = [_written(row, [row["estimate"], row["low"], row["high"]]) for row in rows]
    columns = [
        Column("figure", [limited_phrase(row) for row in rows], is_numeric=False),
        Column("limit", [_bound(row) for row in rows], is_numeric=False),
        Column("simulated", [estimate for estimate, _, _ in written]),
        Column("95% interval", [_between(row, *ends) for row, (_, *ends) in zip(rows, written, strict=True)]),
        Column("met", [_verdict(row) for row in rows], is_numeric=False),
    ]
    caption = "A limit counts as met only if the runs show that beyond simulation error."
    chapter.grids.append(TextGrid(columns, caption))
    return chapter


def limits_in_words(run: Reading, room: Room) -> str:
    """Says how the first portfolio stands against each limit on an output."""
    rows = run.rows_of("output_limits")
    sentences = [_standing(row) for row in rows[: room.names]]
    if more := len(rows[room.names :]):
        sentences.append(f"The table has {counted(more, 'more limit')}.")
    return joined(sentences)


def count_too_close(run: Reading) -> int:
    """Counts the limits on outputs that seem to be met, but by less than simulation can show."""
    return sum(not row["met"] and _is_on_the_right_side(row) for row in run.rows_of("output_limits"))


def limited_columns(run: Reading, portfolios: Sequence[ScoredPortfolio]) -> list[Column]:
    """Gives the mean of each limited output, for a table of portfolios."""
    names = dict.fromkeys(limit["output"] for limit in stated_limits(run))
    shown = [name for name in names if name in run.first.outputs and name != run.output][:MOST_BESIDE]
    return [Column(f"mean {name}", aligned([each.outputs[name][MEAN] for each in portfolios])) for name in shown]


def stated_limits(run: Reading) -> list[Row]:
    """Gives a row for each `min` and each `max` of the goal's limits on outputs, as the record's section has them."""
    rows: list[Row] = []
    if not run.is_simulated:  # they are then among the rules' limits
        return rows
    for keys in run.goal.get("output_limits", ()):
        limit = OutputLimit(**keys)
        for side in ("min", "max"):
            if keys.get(side) is not None:
                alpha = limit.worst_share(is_max=side == "max")
                row = {"output": limit.output, "figure": limit.figure, "alpha": alpha, "target": limit.target}
                rows.append(row | {side: keys[side]})
    return rows


def limited_phrase(limit: Row) -> str:
    """Names the figure that a limit is about. Under a max, the worst outcomes are the highest."""
    output = limit["output"]
    if limit["figure"] == PROBABILITY:
        return f"chance of {output} reaching {number(limit['target'], BOUND_DIGITS)}"
    if limit["figure"] == QUANTILE:
        return f"{short_percent(1 - limit['alpha'] if 'max' in limit else limit['alpha'])} quantile of {output}"
    if limit["figure"] == CVAR:
        return f"mean of the {'highest' if 'max' in limit else 'lowest'} {short_percent(limit['alpha'])} of {output}"
    return f"mean {output}"


def bound_of(limit: Row) -> float:
    return limit["max"] if "max" in limit else limit["min"]


def with_ends(output: dict[str, Any]) -> str:
    """Writes an output's mean with any interval."""
    mean, low, high = aligned([output[MEAN], output["low"], output["high"]])
    return mean if output["low"] is None else f"{mean} ({low} to {high})"


def _of_one(portfolio: ScoredPortfolio) -> TextGrid:
    found = portfolio.outputs.values()
    written = [aligned([each[MEAN], each["low"], each["high"]]) for each in found]
    columns = [
        Column("output", list(portfolio.outputs), is_numeric=False),
        Column("mean", [mean for mean, _, _ in written]),
        Column("95% interval", [_between(each, *ends) for each, (_, *ends) in zip(found, written, strict=True)]),
    ]
    return TextGrid(columns, is_folded=False)


def _along_frontier(run: Reading, room: Room) -> TextGrid:
    places = spread_over(len(run.portfolios), room.rows)
    columns = [Column("#", [str(at + 1) for at in places])]
    for name in run.first.outputs:
        columns.append(Column(name, [with_ends(run.portfolios[at].outputs[name]) for at in places]))
    sample = evenly_spaced(len(places), len(run.portfolios), "portfolios")
    return TextGrid(columns, joined(["Means, with their 95% intervals.", sample]), is_ordered_sample=True)


def _between(figure: Row, low: str, high: str) -> str:
    """A single run gives no interval."""
    return "" if figure["low"] is None else f"{low} to {high}"


def _written(limit: Row, values: list[Number]) -> list[str]:
    return [percent(value) for value in values] if limit["figure"] == PROBABILITY else aligned(values)


def _bound(limit: Row) -> str:
    bound = bound_of(limit)
    amount = short_percent(bound) if limit["figure"] == PROBABILITY else number(bound, BOUND_DIGITS)
    return f"at {'most' if 'max' in limit else 'least'} {amount}"


def _demand(limit: Row) -> str:
    return f"the {limited_phrase(limit)} {_bound(limit)}"


def _is_on_the_right_side(row: Row) -> bool:
    return row["estimate"] <= row["max"] if "max" in row else row["estimate"] >= row["min"]


def _verdict(row: Row) -> str:
    if row["met"]:
        return "yes"
    return "not shown" if _is_on_the_right_side(row) else "no"


def _standing(row: Row) -> str:
    [estimate] = _written(row, [row["estimate"]])
    text = f"Its {limited_phrase(row)} is {estimate}"
    if row["met"]:
        return f"{text}, which meets the limit of {_bound(row)}."
    if _is_on_the_right_side(row):
        return f"{text}, which is too close to the limit of {_bound(row)} to show that it is met."
    return f"{text}, which misses the limit of {_bound(row)}."
