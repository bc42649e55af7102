"""The opening of a report: the answer in plain words."""

from collections import Counter
from itertools import pairwise

from distsim.problem.measures import CVAR, sign
from distsim.records import ScoredPortfolio
from distsim.report.document import Room, some_of
from distsim.report.investor_sentences import a_period, fitted_outlook, frontier_fit, held_out_outlook, trades_in_words
from distsim.report.numbers import counted, number, percent
from distsim.report.reading import Reading, figure, knee, largest_first

REDUNDANCY = "redundancy (how often a requirement is covered more than it needs)"


def recommendation(run: Reading, room: Room) -> list[str]:
    if not run.portfolios:
        return ["The run was stopped before it had found a portfolio."]
    if run.record.command == "evaluate":
        paragraphs = [_verdict(run), trades_in_words(run), _outlook(run), _bias(run)]
    elif run.is_frontier:
        paragraphs = _cover_choices(run) if run.is_coverage else _trade_off(run, room)
        paragraphs += [frontier_fit(run), _core(run, room), _frontier_caveats(run), _standing(run)]
    else:
        paragraphs = [
            _choice(run, room),
            trades_in_words(run),
            held_out_outlook(run),
            f"{_reason(run)} {_standing(run)}",
        ]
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
        return fitted_outlook(run)
    if figure(run.first, "variance") == 0:
        return f"Its {run.worth} is {mean}. The model gives it no uncertainty."
    if run.goal.get("quantile_bound", "none") != "none":
        return f"Expect a {run.worth} of {mean}. The chance of less than {quantile} is at most {run.tail}."
    return (
        f"{'Over the history it has' if run.is_returns else 'Expect'} "
        f"a {run.worth} of {a_period(run, 'mean', figure(run.first, 'mean'))}. "
        f"In the worst {run.tail} of outcomes it is {quantile} or less, and those outcomes average {cvar}."
    )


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
