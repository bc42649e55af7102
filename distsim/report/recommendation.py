"""The opening of a report: the answer in plain words."""

from collections import Counter
from itertools import pairwise

from distsim.problem.measures import CVAR, sign
from distsim.records import ScoredPortfolio
from distsim.report.document import Room, some_of
from distsim.report.numbers import counted, number, percent
from distsim.report.reading import Reading, figure, held_out, knee, largest_first

REDUNDANCY = "redundancy (how often a requirement is covered more than it needs)"


def recommendation(run: Reading, room: Room) -> list[str]:
    if not run.portfolios:
        return ["The run was stopped before it had found a portfolio."]
    if run.record.command == "evaluate":
        paragraphs = [_verdict(run), _trading(run), _outlook(run), _bias(run)]
    elif run.is_frontier:
        paragraphs = _cover_choices(run) if run.is_coverage else _trade_off(run, room)
        paragraphs += [_fitted_frontier(run), _core(run, room), _frontier_caveats(run), _standing(run)]
    else:
        paragraphs = [_choice(run, room), _trading(run), _held_out(run), f"{_reason(run)} {_standing(run)}"]
        paragraphs += [_outlook(run), _bias(run)]
    return [paragraph for paragraph in paragraphs if paragraph]


def holdings_in_words(run: Reading, portfolio: ScoredPortfolio, most: int) -> str:
    holdings = largest_first(portfolio)
    shown = holdings[: most + 1]
    names = [run.named(item) + ("" if run.is_whole else f" ({percent(weight)})") for item, weight in shown]
    return some_of(names + [""] * (len(holdings) - len(shown)), most) or "nothing"


def _choice(run: Reading, room: Room) -> str:
    offered = counted(len(run.record.items), run.noun)
    if not (count := len(run.first.holdings)):
        return f"Choose none of the {offered}."
    names = holdings_in_words(run, run.first, room.names * (2 if run.is_whole else 1))
    return f"{'Choose' if run.is_whole else 'Hold'} {count:,} of the {offered}: {names}."


def _reason(run: Reading) -> str:
    reach = "possible" if run.record.status == "optimal" else "found"
    if run.is_coverage:
        extra = number(run.first.redundancy)
        return f"This is the smallest set {reach} that covers every requirement. Its {REDUNDANCY} is {extra}."
    objective = run.objective
    limits = " and ".join(
        f"the {run.phrase(name)} at {run.spoken(name, bound)} or {'more' if sign(name) > 0 else 'less'}"
        for name, bound in run.limits.items()
    )
    return (
        f"{'Fitted to the history, this' if run.is_fitted else 'This'} has "
        f"the {'highest' if sign(objective) > 0 else 'lowest'} {run.phrase(objective)} "
        f"({run.spoken(objective, figure(run.first, objective))}) {reach} "
        f"within the rules{f', keeping {limits}' if limits else ''}."
    )


def _outlook(run: Reading) -> str:
    if run.is_coverage:
        return ""
    mean, quantile, cvar = (run.spoken(name, figure(run.first, name)) for name in ("mean", "quantile", CVAR))
    if run.is_fitted:
        mean, sd = _a_period(run, "mean", run.first.mean), run.with_yearly("sd", run.first.sd)
        advice = "" if run.record.validation else " Expect worse on new data: search.folds says how much."
        return (
            f"Its fitted return is {mean}, with a standard deviation of {sd} and a {run.tail} CVaR of {cvar}.{advice}"
        )
    if figure(run.first, "variance") == 0:
        return f"Its {run.worth} is {mean}. The model gives it no uncertainty."
    if run.goal.get("quantile_bound", "none") != "none":
        return f"Expect a {run.worth} of {mean}. The chance of less than {quantile} is at most {run.tail}."
    return (
        f"{'Over the history it has' if run.is_returns else 'Expect'} "
        f"a {run.worth} of {_a_period(run, 'mean', figure(run.first, 'mean'))}. "
        f"In the worst {run.tail} of outcomes it is {quantile} or less, and those outcomes average {cvar}."
    )


def _a_period(run: Reading, name: str, value: float | None) -> str:
    year = run.yearly_cell(name, value)
    return run.spoken(name, value) + f" a {run.period}" * run.is_returns + f" ({year} a year)" * bool(year)


def _held_out(run: Reading) -> str:
    if (validation := run.record.validation) is None:
        return ""
    low, high = (run.spoken("mean", validation["mean"][end]) for end in ("low", "high"))
    quantile, cvar = (run.spoken(name, held_out(validation, name)) for name in ("quantile", CVAR))
    others = [name for name in ("sd", "tracking_error", "sharpe") if name in validation]
    *first, last = (f"a {run.phrase(name)} of {run.with_yearly(name, held_out(validation, name))}" for name in others)
    risks = f"{', '.join(first)} and {last}" if first else last
    return (
        f"Going by held-out data, expect a return of {_a_period(run, 'mean', held_out(validation, 'mean'))}, with "
        f"{risks}. The true mean may well be anywhere from {low} to {high}. In the worst {run.tail} of {run.period}s "
        f"the return is {quantile} or less, and those average {cvar}."
    )


def _trading(run: Reading) -> str:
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


def _fitted_frontier(run: Reading) -> str:
    if not run.is_fitted:
        return ""
    if run.record.validation is None:
        return (
            "These figures are fitted to the history, so expect worse on new data."
            + " search.folds = 5 says how much." * (not run.is_by_turnover)
        )
    ends = [
        f"a return of {run.spoken('mean', held_out(each.validation, 'mean'))} "
        f"and a standard deviation of {run.spoken('sd', held_out(each.validation, 'sd'))}"
        for each in (run.first, run.portfolios[-1])
    ]
    return f"Those are fitted. Going by held-out data, expect {ends[0]} of the safest, and {ends[1]} of the boldest."


def _bias(run: Reading) -> str:
    naive = figure(run.first, "naive_mean")
    if (calibrated := figure(run.first, "calibrated_mean")) is not None:
        return (
            f"These figures take the estimates at face value. Calibrated, the expected value is {number(calibrated)}."
        )
    if naive is None or number(naive) == number(figure(run.first, "mean")):
        return ""
    return (
        f"At face value the estimates promise {number(naive)}. The figures here are calibrated: "
        "they allow for the errors in the estimates, and for choosing by them."
    )


def _verdict(run: Reading) -> str:
    subject = f"This portfolio of {counted(len(run.first.holdings), run.noun)}"
    if faults := run.first.violations:
        return f"{subject} is not allowed: it breaks {len(faults):,} of the rules and limits."
    return f"{subject} meets every rule and limit."


def _trade_off(run: Reading, room: Room) -> list[str]:
    # Several levels can have the same answer.
    count = 1 + sum(one.holdings != other.holdings for one, other in pairwise(run.portfolios))
    if count == 1:
        held = holdings_in_words(run, run.first, room.names)
        return [f"The frontier is a single portfolio, with {_position(run, run.first)}. It holds {held}."]
    how, *ends = (
        ("you will trade", "first", "last") if run.is_by_turnover else ("risk you will bear", "safest", "boldest")
    )
    paragraphs = [
        f"Choose among {count:,} portfolios by how much {how}.",
        f"The {ends[0]} has {_position(run, run.first)}. The {ends[1]} has {_position(run, run.portfolios[-1])}.",
    ]
    if (at := knee(run)) is not None:
        bend = run.portfolios[at]
        paragraphs.append(
            f"A place to start is #{at + 1}, where the frontier bends most, with {_position(run, bend)}. "
            f"It holds {holdings_in_words(run, bend, room.names * (2 if run.is_whole else 1))}."
        )
    return paragraphs


def _position(run: Reading, portfolio: ScoredPortfolio) -> str:
    def amount_of(name: str) -> str:
        amount, phrase = run.with_yearly(name, figure(portfolio, name)), run.phrase(name)
        return (
            f"a {amount} {phrase}"
            if name == "probability"
            else f"{'an' if name == 'mean' else 'a'} {phrase} of {amount}"
        )

    return " and ".join(map(amount_of, run.axes if run.is_by_turnover else run.axes[::-1]))


def _cover_choices(run: Reading) -> list[str]:
    ties = Counter((int(each.size), int(each.redundancy)) for each in run.portfolios)
    (size, redundancy), (largest, least) = min(ties), max(ties)
    trade = f"Their {REDUNDANCY} is {redundancy:,}."
    if largest > size:
        trade += f" With {largest:,} projects it falls to {least:,}."
    return [
        f"{counted(size, 'project')} can cover every requirement.",
        f"{trade} The list holds {counted(len(run.portfolios), 'efficient portfolio')}.",
    ]


def _core(run: Reading, room: Room) -> str:
    section = run.section("core_items")
    if section is None or len(run.portfolios) < 2:
        return ""
    core = [run.named(row["id"]) for row in section.rows if row["class"] == "core"]
    unused = sum(row["class"] == "exterior" for row in section.rows)
    always = (
        f"Every one of them holds {some_of(core, 2 * room.names)}." if core else f"No {run.noun} is in all of them."
    )
    return f"{always} {counted(unused, run.noun)} {'is' if unused == 1 else 'are'} in none." if unused else always


def _frontier_caveats(run: Reading) -> str:
    caveats = []
    if missed := len(run.record.infeasible_levels):
        caveats.append(f"No portfolio was found for {missed:,} of the levels.")
    if figure(run.first, "calibrated_mean") is not None:
        caveats.append("These figures take the estimates at face value; the table has the calibrated ones too.")
    return " ".join(caveats)


def _standing(run: Reading) -> str:
    if run.record.status == "interrupted":
        return "The run was interrupted, so this is only the best found until then."
    if run.record.status == "optimal":
        return "It is proved that nothing better exists under this model."
    text = "The search does not prove that nothing better exists."
    if (bound := run.record.bound) and bound.get("gap") is not None:
        value = bound["value"] if run.objective == run.record.objective else max(bound["value"], 0.0) ** 0.5
        text += (
            f" A bound of {run.spoken(run.objective, value)} shows that the gap is at most {percent(bound['gap'], 2)}."
        )
    return text
