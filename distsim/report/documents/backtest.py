"""The document of a backtest."""

from distsim.analysis.track_record import BacktestRecord
from distsim.core.shell import command_line
from distsim.measures import MEAN, MEASURES, Scale
from distsim.report.chapters.provenance import search_overrides
from distsim.report.document import (
    Chapter,
    Column,
    Document,
    Room,
    TextGrid,
    columns_of,
    evenly_spaced,
    notes_chapter,
    sentence,
    some_of,
    spread_over,
)
from distsim.report.figures import SD, describe, yearly
from distsim.report.numbers import Number, aligned, counted, number, percent
from distsim.report.plots.track_record import drawdown_plot, growth_plot, risk_plot, turnover_plot
from distsim.report.units import in_percent, percentages, period_of
from distsim.report.wording import Wording

TRADING_LABELS = {"turnover": "turnover, a rebalancing", "trading_cost": "trading costs, in all"}
TERMINAL_ROWS = 12  # of the rebalancings
MOST_HOLDINGS = 4  # in a cell


def backtest_document(record: BacktestRecord, room: Room) -> Document:
    earnings = Chapter("growth", "What it earned", grids=[_figures(record)])
    risks = Chapter("risk", "Promised against realised", grids=[_rebalances(record, room)])
    chapters = [earnings, risks]
    if record.notes:
        chapters.append(notes_chapter(record.notes))
    if room.is_page:
        earnings.plots = [growth_plot(record), drawdown_plot(record)]
        risks.plots = [risk_plot(record), turnover_plot(record)]
        chapters.append(Chapter("repeat", "How to repeat this run", command=_command(record)))
    span = f"{record.periods[0]} to {record.periods[-1]}"
    return Document(
        title="Backtest",
        subtitle=f"{span}, {record.status}, seed {record.seed}, {record.seconds['total']:,.1f}s",
        lead=_lead(record),
        chapters=chapters,
        headlines=_headlines(record),
        warnings=[sentence(warning) for warning in record.warnings],
    )


def _headlines(record: BacktestRecord) -> list[tuple[str, str]]:
    own = record.summary["portfolio"]
    period = period_of(record.periods_per_year)
    wording = Wording(record.settings)
    return [
        (wording.label("total_return"), in_percent(own["total_return"])),
        (wording.label("max_drawdown"), in_percent(own["max_drawdown"])),
        (f"promised sd, a {period}", in_percent(own.get("promised_sd"))),
        (f"realised sd, a {period}", in_percent(own.get(SD))),
    ]


def _lead(record: BacktestRecord) -> list[str]:
    own = record.summary["portfolio"]
    period = period_of(record.periods_per_year)
    rivals = []
    for name, figures in record.summary.items():
        if name != "portfolio":
            rival = "the benchmark" if name == "benchmark" else name.replace("_", " ")
            rivals.append(f"{in_percent(figures['total_return'])} for {rival}")
    against = " and ".join(rivals)
    lead = [
        f"Chosen on the last {counted(record.window, period)} and held for {record.every:,}, the portfolio returned "
        f"{in_percent(own['total_return'])} over {counted(len(record.returns), period)}, against {against}. "
        f"Its largest fall from a peak was {in_percent(abs(own['max_drawdown']))}."
    ]
    if SD in own and own["promised_sd"]:
        lead.append(
            f"The windows promised a standard deviation of {in_percent(own['promised_sd'])} a {period}. It was "
            f"{in_percent(own[SD])}, or {number(own[SD] / own['promised_sd'], 2)} times that. "
            f"They promised a mean of {in_percent(own['promised_mean'])}, and it was {in_percent(own[MEAN])}."
        )
    return lead


def _figures(record: BacktestRecord) -> TextGrid:
    """Makes a table with a row for each figure that the summary has, and another for its yearly form."""
    wording = Wording(record.settings)
    period = period_of(record.periods_per_year)
    rows: dict[str, list[str]] = {}
    for name in dict.fromkeys(["total_return", MEAN, SD, *MEASURES, "max_drawdown", *TRADING_LABELS]):
        label = TRADING_LABELS.get(name) or wording.label(name)
        values: list[Number] = [figures.get(name) for figures in record.summary.values()]
        years = [yearly(name, value, record.periods_per_year) for value in values]
        if any(years):
            rows[f"{label}, a {period}"] = _written(name, values)
            rows[f"{label}, a year"] = _written(name, years)
        elif any(values):
            rows[label] = _written(name, values)
    columns = columns_of((name.replace("_", " ") for name in record.summary), list(rows.values()))
    caption = "Equal weights hold every asset that each window could have, rebalanced as often and at the same costs."
    return TextGrid([Column("figure", list(rows), is_numeric=False), *columns], caption)


def _written(name: str, values: list[Number]) -> list[str]:
    """Writes a row. A backtest's values are always returns."""
    description = describe(name)
    return percentages(values) if description.is_share or description.scale is Scale.VALUE else aligned(values)


def _rebalances(record: BacktestRecord, room: Room) -> TextGrid:
    places = spread_over(len(record.rebalances), room.rows if room.is_page else TERMINAL_ROWS)
    shown = [record.rebalances[at] for at in places]
    columns = [
        Column("from", [each["period"] for each in shown], is_numeric=False),
        Column("held", [f"{len(each['holdings']):,}" for each in shown]),
        Column("turnover", [percent(each["turnover"]) for each in shown]),
        Column("promised sd", percentages([each["promised_sd"] for each in shown])),
        Column("realised sd", percentages([each["realised_sd"] for each in shown])),
    ]
    if record.settings["model"].get("shrinkage") == "auto":
        columns.append(Column("shrinkage", [each["shrinkage"] for each in shown], is_numeric=False))
    if room.is_page:
        columns.append(Column("largest holdings", [_largest(each["holdings"]) for each in shown], is_numeric=False))
    return TextGrid(columns, evenly_spaced(len(shown), len(record.rebalances), "rebalancings"), is_ordered_sample=True)


def _largest(holdings: dict[str, float]) -> str:
    return some_of(sorted(holdings, key=holdings.__getitem__, reverse=True), MOST_HOLDINGS)


def _command(record: BacktestRecord) -> str:
    settings = record.settings
    if not settings.get("source"):
        return f"ds.backtest(problem, window={record.window}, every={record.every}, seed={record.seed})"
    words = ["distsim", "backtest", settings["source"], "--window", str(record.window), "--every", str(record.every)]
    return command_line([*words, *search_overrides(settings), "--seed", str(record.seed)])
