"""What the recommendation says of a history or a rebalancing: held-out and fitted figures, and the trades."""

from distsim.measures import CVAR
from distsim.report.numbers import counted
from distsim.report.reading import Reading, held_out


def a_period(run: Reading, name: str, value: float | None) -> str:
    year = run.yearly_cell(name, value)
    return run.spoken(name, value) + f" a {run.period}" * run.is_returns + f" ({year} a year)" * bool(year)


def held_out_outlook(run: Reading) -> str:
    if (validation := run.record.validation) is None:
        return ""
    low, high = (run.spoken("mean", validation["mean"][end]) for end in ("low", "high"))
    quantile, cvar = (run.spoken(name, held_out(validation, name)) for name in ("quantile", CVAR))
    others = [name for name in ("sd", "tracking_error", "sharpe") if name in validation]
    *first, last = (f"a {run.phrase(name)} of {run.with_yearly(name, held_out(validation, name))}" for name in others)
    risks = f"{', '.join(first)} and {last}" if first else last
    return (
        f"Going by held-out data, expect a return of {a_period(run, 'mean', held_out(validation, 'mean'))}, with "
        f"{risks}. The true mean may well be anywhere from {low} to {high}. In the worst {run.tail} of {run.period}s "
        f"the return is {quantile} or less, and those average {cvar}."
    )


def trades_in_words(run: Reading) -> str:
    if run.first.trades is None or run.record.current is None:
        return ""
    if not run.first.trades:
        return "That is what you hold now, so make no trade."
    wealth, cost = run.record.settings["trading"]["wealth"], run.first.trading_cost
    price = f", at a cost of {f'{cost * wealth:,.2f}' if wealth else run.spoken('trading_cost', cost)}" * bool(cost)
    turnover = run.spoken("turnover", run.first.turnover)
    return (
        f"From what you hold, that takes {counted(len(run.first.trades), 'trade')} and a turnover of {turnover}{price}."
    )


def frontier_fit(run: Reading) -> str:
    if not run.is_fitted:
        return ""
    if run.record.validation is None:
        return (
            "These figures are fitted to the history, so expect worse on new data."
            + " search.folds = 5 says how much." * (not run.against)
        )
    ends = [
        f"a return of {run.spoken('mean', held_out(each.validation, 'mean'))} "
        f"and a standard deviation of {run.spoken('sd', held_out(each.validation, 'sd'))}"
        for each in (run.first, run.portfolios[-1])
    ]
    return f"Those are fitted. Going by held-out data, expect {ends[0]} of the safest, and {ends[1]} of the boldest."


def fitted_outlook(run: Reading) -> str:
    mean, sd = a_period(run, "mean", run.first.mean), run.with_yearly("sd", run.first.sd)
    tail = f"a {run.tail} CVaR of {run.spoken(CVAR, run.first.cvar)}"
    advice = "" if run.record.validation else " Expect worse on new data: search.folds says how much."
    return f"Its fitted return is {mean}, with a standard deviation of {sd} and {tail}.{advice}"
