"""What the recommendation says of a history or a rebalancing: held-out and fitted figures, and the trades."""

from typing import Any

from distsim.measures import CVAR, MEAN, QUANTILE, Scale
from distsim.records import ScoredPortfolio
from distsim.report.figures import SD, describe, held_out, held_out_names
from distsim.report.numbers import Number, counted
from distsim.report.reading import Reading
from distsim.report.yearly import for_a_year, held_out_for_a_year


def mean_in_words(run: Reading, mean: Number, year: Number = None) -> str:
    """Writes a mean, and says of a return that it is a period's."""
    return run.with_yearly(MEAN, mean, run.period if run.is_returns else "", year)


def held_out_outlook(run: Reading) -> str:
    if (validation := run.record.validation) is None:
        return ""
    mean = mean_in_words(run, held_out(validation, MEAN), held_out_for_a_year(run, MEAN, validation, run.first))
    low, high = (run.spoken(MEAN, validation[MEAN][end]) for end in ("low", "high"))
    quantile = run.spoken(QUANTILE, held_out(validation, QUANTILE))
    cvar = run.spoken(CVAR, held_out(validation, CVAR))

    others = [name for name in held_out_names(validation) if name not in (MEAN, QUANTILE, CVAR)]
    others.sort(key=lambda name: describe(name).scale is Scale.RATIO)  # a ratio follows the risks
    *first, last = (_held_out_amount(run, name, validation) for name in others)
    risks = f"{', '.join(first)} and {last}" if first else last
    return (
        f"Going by held-out data, expect a return of {mean}, with {risks}. "
        f"The true mean may well be anywhere from {low} to {high}. "
        f"In the worst {run.tail} of {run.period}s the return is {quantile} or less, and those average {cvar}."
    )


def trades_in_words(run: Reading) -> str:
    if run.first.trades is None or (run.record.current is None and run.first.cash is None):
        return ""
    if not run.first.trades:
        return "That is what you hold now, so make no trade."
    turnover = run.spoken("turnover", run.first.turnover)
    text = f"From what you hold, that takes {counted(len(run.first.trades), 'trade')} and a turnover of {turnover}"
    if run.record.current is None:
        text = f"That takes {counted(len(run.first.trades), 'order')}"
    if cost := run.first.trading_cost:
        wealth = run.record.settings["trading"]["wealth"]
        price = f"{cost * wealth:,.2f}" if wealth else run.spoken("trading_cost", cost)
        text += f", at a cost of {price}"
    if run.first.cash is not None:
        text += f", and leaves {run.first.cash:,.2f} in cash"
    return f"{text}."


def frontier_fit(run: Reading) -> str:
    if not run.is_fitted:
        return ""
    if run.record.validation is None:
        warning = "These figures are fitted to the history, so expect worse on new data."
        return warning if run.against else f"{warning} search.folds = 5 says how much."
    safest = _held_out_position(run, run.first)
    boldest = _held_out_position(run, run.portfolios[-1])
    return f"Those are fitted. Going by held-out data, expect {safest} of the safest, and {boldest} of the boldest."


def fitted_outlook(run: Reading) -> str:
    mean = mean_in_words(run, run.first.mean, for_a_year(run, MEAN, run.first))
    sd = run.with_yearly(SD, run.first.sd)
    cvar = run.spoken(CVAR, run.first.cvar)
    text = f"Its fitted return is {mean}, with {run.a_phrase(SD)} of {sd} and {run.a_phrase(CVAR)} of {cvar}."
    return text if run.record.validation else f"{text} Expect worse on new data: search.folds says how much."


def _held_out_amount(run: Reading, name: str, validation: dict[str, Any]) -> str:
    year = held_out_for_a_year(run, name, validation, run.first)
    return f"{run.a_phrase(name)} of {run.with_yearly(name, held_out(validation, name), year=year)}"


def _held_out_position(run: Reading, portfolio: ScoredPortfolio) -> str:
    mean = run.spoken(MEAN, held_out(portfolio.validation, MEAN))
    sd = run.spoken(SD, held_out(portfolio.validation, SD))
    return f"a return of {mean} and {run.a_phrase(SD)} of {sd}"
