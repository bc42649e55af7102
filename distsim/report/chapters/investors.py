"""The chapters that only a history or a rebalancing has: held-out figures, and trades."""

from distsim.report.document import Chapter, Column, Grid, Room, first_of
from distsim.report.numbers import aligned, percent
from distsim.report.reading import Reading, figure, held_out

HELD_OUT = ("mean", "sd", "quantile", "cvar", "sharpe", "tracking_error")


def held_out_figures(run: Reading, room: Room) -> Chapter | None:
    if (validation := run.record.validation) is None:
        return None
    names, rows = [name for name in HELD_OUT if name in validation], []
    for name in names:
        values = [*(validation[name][key] for key in ("estimate", "low", "high")), figure(run.first, name)]
        estimate, low, high, fitted = run.written(name, values)
        rows.append([estimate, f"{low} to {high}", run.yearly_cell(name, values[0]), fitted])
    titles = ("held out", "95% interval", "held out, a year", "fitted")
    columns = [Column(title, [row[at] for row in rows]) for at, title in enumerate(titles)]
    labels = Column(f"a {run.period}", [run.label(name) for name in names], is_numeric=False)
    text = (
        f"The history was cut into {validation['folds']} stretches. Each was scored under a portfolio chosen again "
        "without it. Fitted figures are of the very rows that made the choice, so they flatter it."
    )
    grid = Grid([labels, *(column for column in columns if any(column.cells))])
    return Chapter("validation", "On data that the search has not seen", [text], [grid])


def held_out_columns(run: Reading, places: list[int]) -> list[Column]:
    """For a frontier."""
    names = (
        dict.fromkeys(["mean", run.objective if run.objective in HELD_OUT else "sd"]) if run.record.validation else ()
    )
    return [
        Column(
            f"held-out {run.label(name)}",
            run.written(name, [held_out(run.portfolios[at].validation, name) for at in places]),
        )
        for name in names
    ]


def trades(run: Reading, room: Room) -> Chapter | None:
    if (section := run.section("trades")) is None:
        return None
    chapter, shown = Chapter("trades", section.title), section.rows[: 2 * room.rows]
    if shown:
        texts = {"id": [run.named(row["id"]) for row in shown], "action": [row["action"] for row in shown]}
        columns = [Column(title, cells, is_numeric=False) for title, cells in texts.items()]
        weights = {"from": "current_weight", "to": "new_weight", "change": "change"}
        columns += [Column(title, [percent(row[key], 2) for row in shown]) for title, key in weights.items()]
        if "amount" in shown[0]:
            columns += [
                Column(key, [f"{row[key]:,.2f}" for row in shown]) for key in ("amount", "cost") if key in shown[0]
            ]
        chapter.grids.append(Grid(columns, first_of(len(shown), len(section.rows), "trades")))
    else:
        chapter.paragraphs.append("There are none.")
    if (current := run.record.current) is not None:
        names = list(dict.fromkeys([*run.key_figures, *(name for name in HELD_OUT if name in current.figures)]))
        rows = [run.written(name, [figure(current, name), figure(run.first, name)]) for name in names]
        rows.append(aligned([len(current.holdings), len(run.first.holdings)]))
        labels = Column(
            "fitted figure" if run.is_fitted else "figure", [*map(run.label, names), "held"], is_numeric=False
        )
        sides = [Column(title, [row[at] for row in rows]) for at, title in enumerate(("current", "new"))]
        caption = "The new portfolio's figures are net of the trading cost." * bool(run.first.trading_cost)
        faults = f" The current one breaks the rules: {'; '.join(current.violations[:3])}." * bool(current.violations)
        chapter.grids.append(Grid([labels, *sides], (caption + faults).strip()))
    return chapter
