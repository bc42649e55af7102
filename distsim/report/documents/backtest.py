"""The document of a backtest."""

import shlex

from distsim.analysis.track_record import BacktestRecord
from distsim.report.chapters.provenance import search_overrides
from distsim.report.document import Chapter, Column, Document, Grid, Room, sentence, some_of, spread_over
from distsim.report.numbers import Number, aligned, counted, number, percent
from distsim.report.plots.track_record import TRACK_PLOTS
from distsim.report.units import in_percent, percentages, period_of, yearly

LABELS = {
    "total_return": "total return",
    "mean": "mean",
    "sd": "sd",
    "sharpe": "Sharpe ratio",
    "tracking_error": "tracking error",
    "max_drawdown": "largest drawdown",
    "turnover": "turnover, a rebalancing",
    "trading_cost": "trading costs, in all",
}


def backtest_document(record: BacktestRecord, room: Room) -> Document:
    chapters = [
        Chapter("growth", "What it earned", grids=[_figures(record)]),
        Chapter("risk", "Promised against realised", grids=[_rebalances(record, room)]),
    ]
    if room.is_page:
        for chapter, names in zip(chapters, (("growth", "drawdown"), ("risk", "turnover")), strict=True):
            chapter.plots = [TRACK_PLOTS[name](record) for name in names]
    if record.notes:
        chapters.append(Chapter("notes", "Notes", points=list(map(sentence, record.notes))))
    if room.is_page:
        chapters.append(Chapter("repeat", "How to repeat this run", command=_command(record)))
    own, period = record.summary["portfolio"], period_of(record.periods_per_year)
    headlines = [(LABELS[name], in_percent(own[name])) for name in ("total_return", "max_drawdown")]
    headlines += [
        (f"{label}, a {period}", in_percent(own.get(name)))
        for label, name in (("promised sd", "promised_sd"), ("realised sd", "sd"))
    ]
    span = f"{record.periods[0]} to {record.periods[-1]}"
    subtitle = f"{span}, {record.status}, seed {record.seed}, {record.seconds['total']:,.1f}s"
    return Document("Backtest", subtitle, _lead(record), chapters, headlines, list(map(sentence, record.warnings)))


def _lead(record: BacktestRecord) -> list[str]:
    own, period = record.summary["portfolio"], period_of(record.periods_per_year)
    others = [(name.replace("_", " "), each) for name, each in record.summary.items() if name != "portfolio"]
    against = " and ".join(
        f"{in_percent(each['total_return'])} for {'the ' * (name == 'benchmark')}{name}" for name, each in others
    )
    lead = [
        f"Chosen on the last {counted(record.window, period)} and held for {record.every:,}, the portfolio returned "
        f"{in_percent(own['total_return'])} over {counted(len(record.returns), period)}, against {against}. "
        f"Its largest fall from a peak was {in_percent(abs(own['max_drawdown']))}."
    ]
    if "sd" in own and own["promised_sd"]:
        lead.append(
            f"The windows promised a standard deviation of {in_percent(own['promised_sd'])} a {period}. It was "
            f"{in_percent(own['sd'])}, or {number(own['sd'] / own['promised_sd'], 2)} times that. "
            f"They promised a mean of {in_percent(own['promised_mean'])}, and it was {in_percent(own['mean'])}."
        )
    return lead


def _figures(record: BacktestRecord) -> Grid:
    rows: dict[str, list[str]] = {}
    for name, label in LABELS.items():
        values: list[Number] = [each.get(name) for each in record.summary.values()]
        years = [yearly(name, value, record.periods_per_year) for value in values]
        write = aligned if name == "sharpe" else percentages
        if any(values):
            rows[label + f", a {period_of(record.periods_per_year)}" * any(years)] = write(values)
        if any(years):
            rows[f"{label}, a year"] = write(years)
    columns = [
        Column(name.replace("_", " "), [row[at] for row in rows.values()]) for at, name in enumerate(record.summary)
    ]
    caption = "Equal weights hold every asset that each window could have, rebalanced as often and at the same costs."
    return Grid([Column("figure", list(rows), is_numeric=False), *columns], caption)


def _rebalances(record: BacktestRecord, room: Room) -> Grid:
    shown = [record.rebalances[at] for at in spread_over(len(record.rebalances), room.rows if room.is_page else 12)]
    columns = [
        Column("from", [each["period"] for each in shown], is_numeric=False),
        Column("held", [f"{len(each['holdings']):,}" for each in shown]),
        Column("turnover", [percent(each["turnover"]) for each in shown]),
        *(
            Column(key.replace("_", " "), percentages([each[key] for each in shown]))
            for key in ("promised_sd", "realised_sd")
        ),
    ]
    if record.settings["model"].get("shrinkage") == "auto":
        columns.append(Column("shrinkage", [each["shrinkage"] for each in shown], is_numeric=False))
    if room.is_page:
        largest = [sorted(each["holdings"], key=each["holdings"].get, reverse=True) for each in shown]
        columns.append(Column("largest holdings", [some_of(names, 4) for names in largest], is_numeric=False))
    is_cut = len(shown) < len(record.rebalances)
    caption = f"{len(shown):,} of the {len(record.rebalances):,} rebalancings, evenly spaced; the saved result has all."
    return Grid(columns, caption * is_cut, is_ordered_sample=True)


def _command(record: BacktestRecord) -> str:
    settings = record.settings
    if not settings.get("source"):
        return f"ds.backtest(problem, window={record.window}, every={record.every}, seed={record.seed})"
    words = ["distsim", "backtest", settings["source"], "--window", str(record.window), "--every", str(record.every)]
    return shlex.join([*words, *search_overrides(settings), "--seed", str(record.seed)])
