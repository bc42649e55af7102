"""The chapters about one chosen portfolio and its runners-up."""

from distsim.records import ScoredPortfolio
from distsim.report.document import Chapter, Column, Grid, Room, first_of, some_of
from distsim.report.numbers import aligned, number
from distsim.report.reading import USUAL_FIGURES, Reading, figure, interval, is_chance, is_exact

QUARTILES = ("lower_quartile", "median", "upper_quartile")
LONG_NAME = 28
CALIBRATION_PREFIXES = ("naive_", "calibrated_", "calibration_")


def violations(run: Reading, room: Room) -> Chapter | None:
    if not (faults := run.first.violations):
        return None
    rest = [f"and {len(faults) - room.rows:,} more"] if len(faults) > room.rows else []
    return Chapter("violations", "Rules and limits broken", points=faults[: room.rows] + rest)


def outcomes(run: Reading, room: Room) -> Chapter | None:
    if run.is_coverage:
        size, redundancy = (number(figure(run.first, name)) for name in ("size", "redundancy"))
        text = f"Its size is {size} and its redundancy {redundancy}."
        return Chapter("outcomes", "Coverage", [text]) if run.record.command == "evaluate" else None
    best = run.first
    if run.is_certain:
        return None
    known = [*USUAL_FIGURES, *(name for name in best.figures if name in best.simulated), *QUARTILES]
    if room.is_page:
        known += [name for name in best.simulated if name != "runs"]
    names = [name for name in dict.fromkeys([*known, *best.figures]) if figure(best, name) is not None]
    names = [name for name in names if not name.startswith(CALIBRATION_PREFIXES) and run.shown(name) == name]
    years = Column("a year", [run.yearly_cell(name, figure(best, name)) for name in names])
    values, ranges = zip(*(_with_interval(run, name) for name in names), strict=True)
    columns = [
        Column("figure", [run.label(name) for name in names], is_numeric=False),
        Column(
            f"a {run.period}" if run.is_returns else "value" + f" ({run.unit})" * run.has_unit("mean"), list(values)
        ),
        *[years] * any(years.cells),
        Column("basis", [_basis(run, name) for name in names], is_numeric=False),
        Column("simulated, 95% interval", list(ranges)),
    ]
    if room.is_page:
        columns.append(Column("meaning", [run.meaning(name) for name in names], is_numeric=False))
    caption = f"Intervals are from {best.simulated.get('runs', 0):,} fresh simulation runs"
    caption += "." if run.record.command == "evaluate" else " that took no part in the choice."
    if run.is_fitted:
        caption = (
            f"Intervals are from {best.simulated.get('runs', 0):,} draws of the same rows, and say nothing of new data."
        )
    return Chapter(
        "outcomes",
        "The range of outcomes" + ", as fitted" * run.is_fitted,
        grids=[Grid(columns, caption), *_calibration(run)],
    )


def finalists(run: Reading, room: Room) -> Chapter | None:
    if len(run.portfolios) < 2:
        return None
    shown = run.portfolios[: room.rows]
    marks = [("=" if each.tied_with_best else "") + ("*" if each.efficient else "") for each in shown]
    names = run.key_figures[: 5 if room.is_page else 3]
    names += ["turnover"] * (run.record.current is not None)
    columns = [
        Column("#", [f"{place}{mark}" for place, mark in enumerate(marks, 1)], is_numeric=False),
        *([] if run.is_coverage else [Column("held", [f"{len(each.holdings):,}" for each in shown])]),
        *(column for name in names for column in _figure_columns(run, name, shown, room)),
        Column("against #1", ["", *(difference(run, each, room) for each in shown[1:])], is_numeric=False),
    ]
    legend = {
        "*": "No other finalist is better on all of mean, risk and reliability.",
        "=": "Simulation cannot tell it from #1.",
    }
    captions = [f"{mark} {meaning}" for mark, meaning in legend.items() if mark in "".join(marks)]
    if any(column.title == "+/-" for column in columns):
        captions.append("+/- is half the 95% interval of the simulated figure before it.")
        captions.append("The order comes from other runs than these figures, so close ones may seem out of place.")
    captions.append(first_of(len(shown), len(run.portfolios), "finalists"))
    return Chapter(
        "finalists", "The finalists" + ", as fitted" * run.is_fitted, grids=[Grid(columns, " ".join(captions).strip())]
    )


def difference(run: Reading, portfolio: ScoredPortfolio, room: Room) -> str:
    """From the portfolio in focus."""
    base, starts = run.focus, portfolio.starts or {}
    added = [run.named(item) for item in portfolio.holdings if item not in base.holdings]
    dropped = [run.named(item) for item in base.holdings if item not in portfolio.holdings]
    moved = [
        f"{run.named(item)} to {starts[item]}"
        for item, start in (base.starts or {}).items()
        if starts.get(item, start) != start
    ]
    changes = (("adds", added), ("drops", dropped), ("moves", moved))
    most = room.names // (2 if room.is_page else 3)
    most = max(most // 3, 1) if any(len(name) > LONG_NAME for _, names in changes for name in names) else most
    parts = [f"{verb} {some_of(names, most)}" for verb, names in changes if names]
    return "; ".join(parts) or ("the same" if portfolio.holdings == base.holdings else "other weights")


def _figure_columns(run: Reading, name: str, shown: list[ScoredPortfolio], room: Room) -> list[Column]:
    """A figure, and its margin if it is simulated and the choice rests on it."""
    columns = [Column(run.heading(name), run.cells(name, shown))]
    matters = name == run.objective or (room.is_page and name in run.limits)
    if matters and not is_exact(run.first, name) and all(ranges := [interval(each, name) for each in shown]):
        halves = [(ends[1] - ends[0]) / 2 for ends in ranges if ends]
        columns.append(Column("+/-", run.written(name, halves) if is_chance(name) else aligned(halves, 2)))
    return columns


def _calibration(run: Reading) -> list[Grid]:
    """The portfolio's naive and calibrated figures side by side, where the model has both."""
    figures = run.first.figures
    if not (names := [name.removeprefix("calibration_") for name in figures if name.startswith("calibration_")]):
        return []
    rows = [aligned([figures.get(prefix + name, figures[name]) for prefix in CALIBRATION_PREFIXES]) for name in names]
    columns = [Column(prefix[:-1], [row[at] for row in rows]) for at, prefix in enumerate(CALIBRATION_PREFIXES)]
    labels = Column("this portfolio", [run.label(name) for name in names], is_numeric=False)
    return [Grid([labels, *columns], "Naive figures take the estimates at face value; calibration is the correction.")]


def _with_interval(run: Reading, name: str) -> tuple[str, str]:
    value, *ends = run.written(name, [figure(run.first, name), *(interval(run.first, name) or ())])
    return value, " to ".join(ends)


def _basis(run: Reading, name: str) -> str:
    if is_exact(run.first, name):
        return "fitted" if run.is_fitted and name not in ("turnover", "trading_cost") else "exact"
    return "simulated" if interval(run.first, name) else ""
