"""The opening of a report: the answer in plain words."""

from collections import Counter
from itertools import pairwise

from distsim.measures import CVAR, WITHIN_BUDGET, sign
from distsim.records import ScoredPortfolio
from distsim.report.chapters.explanation import summary
from distsim.report.chapters.investor_sentences import (
    a_period,
    fitted_outlook,
    frontier_fit,
    held_out_outlook,
    trades_in_words,
)
from distsim.report.chapters.portfolio import difference
from distsim.report.document import Room, some_of
from distsim.report.numbers import counted, number, percent
from distsim.report.reading import Reading, figure, is_chance, largest_first

HEADLINE = 80  # characters
NOTABLE, BARGAIN = 0.02, 3.0  # the least gain in the mean, and how many times its price it must be
REDUNDANCY = "redundancy (how often a requirement is covered more than it needs)"


def recommendation(run: Reading, room: Room) -> list[str]:
    if not run.portfolios:
        return ["The run was stopped before it had found a portfolio."]
    if run.record.command == "evaluate":
        paragraphs = [_verdict(run), trades_in_words(run), _outlook(run), _overruns(run), _bias(run)]
    elif run.is_frontier:
        paragraphs = _cover_choices(run) if run.is_coverage else _trade_off(run, room)
        paragraphs += [
            frontier_fit(run),
            _rival_of_frontier(run),
            _core(run, room),
            _frontier_caveats(run),
            _standing(run),
        ]
    else:
        paragraphs = [
            *_choice(run, room),
            trades_in_words(run),
            held_out_outlook(run),
            f"{_reason(run)} {_standing(run)}",
        ]
        paragraphs += [_outlook(run), _overruns(run), _bias(run), _runner_up(run, room), summary(run)]
    return [paragraph for paragraph in paragraphs if paragraph]


def holdings_in_words(run: Reading, portfolio: ScoredPortfolio, most: int) -> str:
    holdings = largest_first(portfolio)
    shown = holdings[: most + 1]
    names = [run.named(item) + ("" if run.is_whole else f" ({percent(weight)})") for item, weight in shown]
    return some_of(names + [""] * (len(holdings) - len(shown)), most) or "nothing"


def _choice(run: Reading, room: Room) -> list[str]:
    """A headline of one line. Names that do not fit it follow, or else are left to the table."""
    offered = counted(len(run.record.items), run.noun)
    if not (count := len(run.first.holdings)):
        return [f"Choose none of the {offered}."]
    names = holdings_in_words(run, run.first, room.names * (2 if run.is_whole else 1))
    advice = f"{'Choose' if run.is_whole else 'Fund' if run.is_partial else 'Hold'} {count:,} of the {offered}"
    if len(listed := f"{advice}: {names}.") <= HEADLINE:
        return [listed]
    if not (run.is_coverage or run.is_fitted):
        advice += f", for an {run.phrase('mean')} of {run.spoken('mean', figure(run.first, 'mean'))}"
    return [f"{advice}.", f"{'They are' if count > 1 else 'It is'} {names}." * (len(names) <= 4 * HEADLINE)]


def _overruns(run: Reading) -> str:
    if not run.has_cost_risk:
        return ""
    text = f"The {run.phrase(WITHIN_BUDGET)} is {percent(figure(run.first, WITHIN_BUDGET))}."
    rival = run.record.comparison and run.record.comparison.portfolios[0]
    if rival and (rival.holdings, rival.starts) != (run.first.holdings, run.first.starts):
        text += f" For the choice that ignores cost risk it is {percent(figure(rival, WITHIN_BUDGET))}."
    if run.rules.get("overrun_penalty"):
        return f"{text} Values are net of the price of overruns."
    return text + " Budgets hold only on average; budget_confidence asks for more." * (WITHIN_BUDGET not in run.limits)


def _rival_of_frontier(run: Reading) -> str:
    if not (run.against and run.record.comparison):
        return ""
    return f"The choice that ignores cost risk has {_position(run, run.record.comparison.portfolios[0])}."


def _runner_up(run: Reading, room: Room) -> str:
    """One that gains much more in the mean than it gives up in the objective, each as a share of the best's."""
    if run.is_coverage or run.is_fitted or run.objective == "mean":
        return ""
    risk = "sd" if run.objective == "variance" else run.objective
    mean, own = (figure(run.first, name) or 0.0 for name in ("mean", risk))
    gains = [((figure(each, "mean") or 0.0) - mean) / (abs(mean) or 1.0) for each in run.portfolios]
    prices = [
        max(sign(risk) * (own - (figure(each, risk) or 0.0)), 0.0) / (abs(own) or 1e-300) for each in run.portfolios
    ]
    leads = [gain - BARGAIN * price if gain >= NOTABLE else 0.0 for gain, price in zip(gains, prices, strict=True)]
    if max(leads) <= 0:
        return ""
    other = run.portfolios[at := leads.index(max(leads))]
    price = f"only {percent(prices[at])} worse" if prices[at] else "no worse"
    return (
        f"Look at #{at + 1} too: its {run.phrase('mean')} is {percent(gains[at])} higher "
        f"({run.spoken('mean', figure(other, 'mean'))}), and its {run.phrase(risk)} "
        f"{price} ({run.spoken(risk, figure(other, risk))}). "
        f"It {difference(run, other, room).replace('other weights', 'has other weights')}."
    )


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
    if figure(run.first, "variance") == 0 and run.record.command != "evaluate" and run.objective == "mean":
        return f"The model gives its {run.worth} no uncertainty."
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
    count = 1 + sum(
        (one.holdings, one.starts) != (other.holdings, other.starts) for one, other in pairwise(run.portfolios)
    )
    if count == 1:
        held = holdings_in_words(run, run.first, room.names)
        return [f"The frontier is a single portfolio, with {_position(run, run.first)}. It holds {held}."]
    how, *ends = (
        ("you will trade", "first", "last")
        if run.against == "turnover"
        else ("risk you will bear", "safest", "boldest")
    )
    paragraphs = [
        f"Choose among {count:,} portfolios by how much {how}.",
        f"The {ends[0]} has {_position(run, run.first)}. The {ends[1]} has {_position(run, run.portfolios[-1])}.",
    ]
    if (at := run.knee) is not None:
        bend = run.portfolios[at]
        held = holdings_in_words(run, bend, room.names * (2 if run.is_whole else 1))
        paragraphs.append(
            f"A place to start is #{at + 1}, where the frontier bends most, with {_position(run, bend)}. "
            f"It holds {held if len(held) <= 3 * HEADLINE else counted(len(bend.holdings), run.noun)}."
        )
    return paragraphs


def _position(run: Reading, portfolio: ScoredPortfolio) -> str:
    def amount_of(name: str) -> str:
        amount, phrase = run.with_yearly(name, figure(portfolio, name)), run.phrase(name)
        if is_chance(name):
            return f"{'an' if amount.startswith(('8', '11.', '18.')) else 'a'} {amount} {phrase}"
        return f"{'an' if name == 'mean' else 'a'} {phrase} of {amount}"

    return " and ".join(map(amount_of, run.axes if run.against else run.axes[::-1]))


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
    names = some_of(core, 2 * room.names)
    listed = names if len(names) <= 3 * HEADLINE else f"the same {counted(len(core), run.noun)}"
    always = f"Every one of them holds {listed}." if core else f"No {run.noun} is in all of them."
    never = f"Of the {counted(len(section.rows), run.noun)}, {unused:,} {'is' if unused == 1 else 'are'} in none."
    return f"{always} {never}" if unused else always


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
