"""The chapters about one chosen portfolio and its runners-up."""

from collections.abc import Sequence

from distsim.measures import CDAR, MEAN, MEASURES, OWN_OUTPUTS, PROBABILITY
from distsim.measures.forms.paths import MAX_DRAWDOWN
from distsim.records import ScoredPortfolio
from distsim.report.chapters.outputs import count_too_close, limited_columns
from distsim.report.document import Chapter, Column, Room, TextGrid, columns_of, first_of, joined, some_of
from distsim.report.figures import SD, TRADING_FIGURES, figure, interval, is_chance, is_exact
from distsim.report.numbers import aligned, number
from distsim.report.reading import Reading
from distsim.report.yearly import for_a_year

QUARTILES = ("lower_quartile", "median", "upper_quartile")
CALIBRATION_PREFIXES = ("naive_", "calibrated_", "calibration_")
OTHER_WEIGHTS = "other weights"
LONG_NAME = 28  # characters; fewer names are listed where any is longer

EFFICIENT = "*"
TIED = "="
MARGIN = "+/-"
LEGEND = {
    EFFICIENT: "No other finalist is better on all of mean, risk and reliability.",
    TIED: "Simulation cannot tell it from #1.",
}


def violations(run: Reading, room: Room) -> Chapter | None:
    if not (faults := run.first.violations):
        return None
    points = faults[: room.rows]
    if len(faults) > room.rows:
        points.append(f"and {len(faults) - room.rows:,} more")
    title = "Rules and limits not shown to be kept" if count_too_close(run) else "Rules and limits broken"
    return Chapter("violations", title, points=points)


def outcomes(run: Reading, room: Room) -> Chapter | None:
    if run.is_coverage:
        return _coverage(run) if run.is_evaluation else None
    if run.is_certain:
        return None
    grids = [_outcomes_grid(run, room), *_calibration(run)]
    return Chapter("outcomes", _title(run, "The range of outcomes"), grids=grids)


def finalists(run: Reading, room: Room) -> Chapter | None:
    if len(run.portfolios) < 2:
        return None
    shown = run.portfolios[: room.rows]
    marks = [_marks(each) for each in shown]
    names = run.key_figures[: 5 if room.is_page else 3]
    if run.record.current is not None:
        names.append("turnover")

    columns = [Column("#", [f"{place}{mark}" for place, mark in enumerate(marks, 1)], is_numeric=False)]
    if not run.is_coverage:
        columns.append(held_column(shown))
    for name in names:
        columns += _figure_columns(run, name, shown, room)
    columns += limited_columns(run, shown)
    columns.append(Column("against #1", ["", *(difference(run, each, room) for each in shown[1:])], is_numeric=False))

    captions = [f"{mark} {meaning}" for mark, meaning in LEGEND.items() if mark in "".join(marks)]
    if any(column.title == MARGIN for column in columns):
        captions.append(f"{MARGIN} is half the 95% interval of the simulated figure before it.")
        captions.append("The order comes from other runs than these figures, so close ones may seem out of place.")
    captions.append(first_of(len(shown), len(run.portfolios), "finalists"))
    return Chapter("finalists", _title(run, "The finalists"), grids=[TextGrid(columns, joined(captions))])


def held_column(portfolios: Sequence[ScoredPortfolio]) -> Column:
    return Column("held", [f"{len(each.holdings):,}" for each in portfolios])


def difference(run: Reading, portfolio: ScoredPortfolio, room: Room, base: ScoredPortfolio | None = None) -> str:
    """Says how a portfolio differs from the `base`, which by default is the one in focus."""
    base = base or run.focus
    if run.is_units:
        return _other_units(run, portfolio, base, room)
    starts = portfolio.starts or {}
    moved = [item for item, start in (base.starts or {}).items() if starts.get(item, start) != start]
    changes = {
        "adds": [run.named(item) for item in portfolio.holdings if item not in base.holdings],
        "drops": [run.named(item) for item in base.holdings if item not in portfolio.holdings],
        "moves": [f"{run.named(item)} to {starts[item]}" for item in moved],
    }
    most = room.names // (2 if room.is_page else 3)
    if any(len(name) > LONG_NAME for names in changes.values() for name in names):
        most = max(most // 3, 1)
    if parts := [f"{verb} {some_of(names, most)}" for verb, names in changes.items() if names]:
        return "; ".join(parts)
    return "the same" if portfolio.holdings == base.holdings else OTHER_WEIGHTS


def _other_units(run: Reading, portfolio: ScoredPortfolio, base: ScoredPortfolio, room: Room) -> str:
    now = base.holdings
    numbers = dict.fromkeys(now, 0.0) | portfolio.holdings
    changes = [run.renumbered(item, units, base) for item, units in numbers.items() if units != now.get(item)]
    return some_of(changes, room.names // 2) or "the same"


def _title(run: Reading, title: str) -> str:
    return f"{title}, as fitted" if run.is_fitted else title


def _coverage(run: Reading) -> Chapter:
    size = number(figure(run.first, "size"))
    redundancy = number(figure(run.first, "redundancy"))
    return Chapter("outcomes", "Coverage", [f"Its size is {size} and its redundancy {redundancy}."])


def _outcomes_grid(run: Reading, room: Room) -> TextGrid:
    names = _outcome_names(run, room)
    values, ranges = zip(*(_with_interval(run, name) for name in names), strict=True)
    years = [run.yearly_cell(name, for_a_year(run, name, run.first)) for name in names]
    columns = [
        Column(run.figures_title, [run.label(name) for name in names], is_numeric=False),
        Column(f"a {run.period}" if run.is_returns else run.with_unit_of(MEAN, "value"), list(values)),
    ]
    if any(years):
        columns.append(Column("a year", years))
    columns.append(Column("basis", [_basis(run, name) for name in names], is_numeric=False))
    columns.append(Column("simulated, 95% interval", list(ranges)))
    if room.is_page:
        columns.append(Column("meaning", [run.meaning(name) for name in names], is_numeric=False))
    return TextGrid(columns, joined([_source_of_intervals(run), span_of_drawdowns(run, names)]))


def _outcome_names(run: Reading, room: Room) -> list[str]:
    """Lists the first portfolio's figures: the measures of its value, then what else was simulated, then the rest."""
    best = run.first
    names = [MEAN, SD]
    names += [name for name, measure in MEASURES.items() if measure.output in OWN_OUTPUTS]
    names += [name for name in best.figures if name in best.simulated]
    names += QUARTILES
    if room.is_page:
        names += [name for name in best.simulated if name != "runs"]
    names += best.figures
    # A named output has a scale of its own, on which the chance of passing 0 says nothing unless it was asked for.
    is_target_unset = not run.goal.get("target") and PROBABILITY not in run.key_figures
    if run.has_named_outputs and is_target_unset:
        names = [name for name in names if name != PROBABILITY]
    return [
        name
        for name in dict.fromkeys(names)
        if figure(best, name) is not None and run.shown(name) == name and not name.startswith(CALIBRATION_PREFIXES)
    ]


def _with_interval(run: Reading, name: str) -> tuple[str, str]:
    """Writes a figure and any interval of it, with the same decimals."""
    ends = interval(run.first, name) or ()
    value, *written_ends = run.written(name, [figure(run.first, name), *ends])
    return value, " to ".join(written_ends)


def _basis(run: Reading, name: str) -> str:
    if is_exact(run.first, name):
        return "fitted" if run.is_fitted and name not in TRADING_FIGURES else "exact"
    return "simulated" if interval(run.first, name) else ""


def _source_of_intervals(run: Reading) -> str:
    runs = run.first.simulated.get("runs", 0)
    if run.is_fitted:
        return f"Intervals are from {runs:,} draws of the same rows, and say nothing of new data."
    if run.is_simulated and not run.has_fresh_runs:
        return f"Intervals are from the {runs:,} simulation runs that it had, which also chose it."
    if run.is_evaluation:
        return f"Intervals are from {runs:,} fresh simulation runs."
    return f"Intervals are from {runs:,} fresh simulation runs that took no part in the choice."


def span_of_drawdowns(run: Reading, names: list[str]) -> str:
    has_drawdowns = run.is_returns and (CDAR in names or MAX_DRAWDOWN in names)
    return f"Drawdowns are over the whole history, not for a {run.period}." if has_drawdowns else ""


def _calibration(run: Reading) -> list[TextGrid]:
    """Sets the portfolio's naive and calibrated figures side by side, where the model has both."""
    figures = run.first.figures
    names = [name.removeprefix("calibration_") for name in figures if name.startswith("calibration_")]
    if not names:
        return []
    # The view that the run itself took has no prefix.
    rows = [aligned([figures.get(prefix + name, figures[name]) for prefix in CALIBRATION_PREFIXES]) for name in names]
    columns = columns_of((prefix.removesuffix("_") for prefix in CALIBRATION_PREFIXES), rows)
    labels = Column("this portfolio", [run.label(name) for name in names], is_numeric=False)
    return [
        TextGrid([labels, *columns], "Naive figures take the estimates at face value; calibration is the correction.")
    ]


def _marks(portfolio: ScoredPortfolio) -> str:
    marks = TIED if portfolio.tied_with_best else ""
    return marks + EFFICIENT if portfolio.efficient else marks


def _figure_columns(run: Reading, name: str, shown: list[ScoredPortfolio], room: Room) -> list[Column]:
    """Gives a figure's column, and its margin's if it is simulated and the choice rests on it."""
    columns = [Column(run.heading(name), run.cells(name, shown))]
    matters = name == run.objective or (room.is_page and name in run.limits)
    if not matters or is_exact(run.first, name):
        return columns
    ranges = [ends for each in shown if (ends := interval(each, name))]
    if len(ranges) == len(shown):
        halves = [(high - low) / 2 for low, high in ranges]
        columns.append(Column(MARGIN, run.written(name, halves) if is_chance(name) else aligned(halves, 2)))
    return columns
