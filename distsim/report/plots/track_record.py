"""The plots of a backtest."""

from collections.abc import Callable
from typing import Any

from distsim.analysis.track_record import BacktestRecord, drawdowns, growth
from distsim.report.document import Plot, spread_over
from distsim.report.figures import SD, yearly
from distsim.report.plots.style import BLUE, GREY, ORANGE, Axis, Trace, axis, columns, hover, label, plot, scatter
from distsim.report.units import in_percent, period_of

COLOURS = {"portfolio": BLUE, "equal_weights": GREY, "benchmark": ORANGE}
PERCENT = {"tickformat": "~%"}
TIME_TICKS = 6


def growth_plot(record: BacktestRecord) -> Plot:
    traces = _lines(record, lambda returns: growth(returns) - 1)
    return plot(traces, "Total return so far, net of trading costs.", _time(record), axis("total return", **PERCENT))


def drawdown_plot(record: BacktestRecord) -> Plot:
    caption = "How far the value stands below its highest so far."
    return plot(_lines(record, drawdowns), caption, _time(record), axis("drawdown", **PERCENT), height=260)


def risk_plot(record: BacktestRecord) -> Plot:
    scale = yearly(SD, 1.0, record.periods_per_year)
    periods = [each["period"] for each in record.rebalances]
    traces = []
    for name, colour in (("promised", GREY), ("realised", BLUE)):
        sds = [each[f"{name}_sd"] for each in record.rebalances]
        values = [sd * (scale or 1.0) if sd else sd for sd in sds]
        texts = [hover(f"{period}: {in_percent(sd)}") for period, sd in zip(periods, values, strict=True)]
        traces.append(scatter(_starts(record), values, texts, name=name, mode="lines+markers", line={"color": colour}))
    y = axis(f"sd, a {'year' if scale else period_of(record.periods_per_year)}", rangemode="tozero", **PERCENT)
    return plot(traces, "The risk that each window promised, and that of the periods then held.", _time(record), y)


def turnover_plot(record: BacktestRecord) -> Plot:
    values = [each["turnover"] for each in record.rebalances]
    texts = [hover(f"{each['period']}: {in_percent(each['turnover'])}") for each in record.rebalances]
    trace = columns(_starts(record), values, texts, marker={"color": BLUE})
    caption = "Half the sum of the changes in weight. A first purchase from cash counts as 50%."
    return plot([trace], caption, _time(record), axis("turnover", **PERCENT), height=240)


TRACK_PLOTS = {"growth": growth_plot, "drawdown": drawdown_plot, "risk": risk_plot, "turnover": turnover_plot}


def _lines(record: BacktestRecord, path_of: Callable[[list[float]], Any]) -> list[Trace]:
    traces = []
    for name, returns in record.series.items():
        values = path_of(returns).tolist()
        texts = [hover(f"{period}: {in_percent(each)}") for period, each in zip(record.periods, values, strict=True)]
        line = {"color": COLOURS[name], "width": 2 if name == "portfolio" else 1.2}
        traces.append(scatter(range(len(values)), values, texts, name=name.replace("_", " "), mode="lines", line=line))
    return traces


def _starts(record: BacktestRecord) -> list[int]:
    return [each["row"] - record.window for each in record.rebalances]


def _time(record: BacktestRecord) -> Axis:
    """Makes the axis of time. Periods may be dates or any labels, so they are only the ticks' text."""
    ticks = spread_over(len(record.periods), TIME_TICKS)
    return axis("", tickvals=ticks, ticktext=[label(record.periods[at]) for at in ticks], zeroline=False)
