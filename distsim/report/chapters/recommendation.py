"""The opening of a report: the answer in plain words."""

from distsim.analysis.column_sums import SUM_OF
from distsim.hosting.calls import VALUE
from distsim.measures import CVAR, MEAN, QUANTILE, VARIANCE, WITHIN_BUDGET
from distsim.records import ScoredPortfolio
from distsim.report.chapters.common_sentences import LINE, REDUNDANCY, names_held, spoken_figure, standing
from distsim.report.chapters.explanation import summary
from distsim.report.chapters.frontier_recommendation import frontier_paragraphs
from distsim.report.chapters.investor_sentences import (
    fitted_outlook,
    held_out_outlook,
    mean_in_words,
    trades_in_words,
)
from distsim.report.chapters.outputs import count_too_close, limits_in_words
from distsim.report.chapters.plan import changes_in_words
from distsim.report.chapters.portfolio import OTHER_WEIGHTS, difference
from distsim.report.chapters.starts import start_in_words
from distsim.report.document import Room, joined
from distsim.report.figures import SD, figure
from distsim.report.numbers import counted, number, percent
from distsim.report.reading import Reading, is_same_plan
from distsim.report.spending_plan import total_spending
from distsim.report.yearly import for_a_year

LONGEST_CHOICE = 4 * LINE  # a longer list of the items chosen is left to the table
NOTABLE_GAIN = 0.02  # the least share of the mean that a runner-up must gain to be pointed out
BARGAIN = 3.0  # how many times its price that gain must be


def recommendation(run: Reading, room: Room, lists_choice: bool = True) -> list[str]:
    """Without `lists_choice`, names that do not fit the headline are left to a table that follows at once."""
    if not run.portfolios:
        return ["The run was stopped before it had found a portfolio."]
    if run.is_evaluation:
        paragraphs = _of_evaluation(run, room)
    elif run.is_frontier:
        paragraphs = frontier_paragraphs(run, room)
    else:
        paragraphs = _of_choice(run, room, lists_choice)
    return [paragraph for paragraph in paragraphs if paragraph]


def _of_evaluation(run: Reading, room: Room) -> list[str]:
    return [
        _verdict(run),
        changes_in_words(run, room),
        limits_in_words(run, room),
        trades_in_words(run),
        _outlook(run),
        _overruns(run),
        _bias(run),
    ]


def _of_choice(run: Reading, room: Room, lists_choice: bool) -> list[str]:
    return [
        *_choice(run, room, lists_choice),
        limits_in_words(run, room),
        changes_in_words(run, room),
        start_in_words(run),
        trades_in_words(run),
        held_out_outlook(run),
        f"{_reason(run)} {standing(run)}",
        _outlook(run),
        _overruns(run),
        _bias(run),
        _runner_up(run, room),
        summary(run),
    ]


def _choice(run: Reading, room: Room, lists_choice: bool) -> list[str]:
    """Gives a headline of one line. Names that do not fit it follow, or else are left to the table."""
    offered = counted(len(run.record.items), run.noun)
    count = len(run.first.holdings)
    if not count:
        return [f"Choose none of the {offered}."]
    names = names_held(run, run.first, room)
    advice = f"{_verb(run)} {count:,} of the {offered}"
    headline = f"{advice}: {names}."
    if run.is_simulated and run.is_units and count == len(run.record.items):
        headline = f"Choose {names}."  # only the numbers were in question
    if len(headline) <= LINE:
        return _with_spending(run, headline)
    if not (run.is_coverage or run.is_fitted):
        advice += f", for {run.a_phrase(MEAN)} of {spoken_figure(run, run.first, MEAN)}"
    paragraphs = _with_spending(run, f"{advice}.")
    if lists_choice and len(names) <= LONGEST_CHOICE:
        paragraphs.insert(1, f"{'They are' if count > 1 else 'It is'} {names}.")
    return paragraphs


def _with_spending(run: Reading, headline: str) -> list[str]:
    """Adds the total spending to the headline, or puts it on the next line if one line cannot hold both."""
    spending = total_spending(run.first)
    if not spending:
        return [headline]
    label, amount = spending
    sentence = f"{label.capitalize()} is {amount}."
    both = f"{headline} {sentence}"
    return [both] if len(both) <= LINE else [headline, sentence]


def _verb(run: Reading) -> str:
    if run.is_whole or run.is_units:
        return "Choose"
    return "Fund" if run.is_partial else "Hold"


def _verdict(run: Reading) -> str:
    subject = f"This portfolio of {counted(len(run.first.holdings), run.noun)}"
    too_close = count_too_close(run)
    if faults := max(len(run.first.violations) - too_close, 0):
        return f"{subject} is not allowed: it breaks {faults:,} of the rules and limits."
    if too_close:
        return f"{subject} is not shown to meet every limit; more replications may settle that."
    return f"{subject} meets every rule and limit."


def _reason(run: Reading) -> str:
    reach = "possible" if run.record.status == "optimal" else "found"
    if run.is_coverage:
        extra = number(run.first.redundancy)
        return f"This is the smallest set {reach} that covers every requirement. Its {REDUNDANCY} is {extra}."
    subject = "Fitted to the history, this" if run.is_fitted else "This"
    extreme = "highest" if run.is_more_better(run.objective) else "lowest"
    value = spoken_figure(run, run.first, run.objective)
    text = f"{subject} has the {extreme} {run.phrase(run.objective)} ({value}) {reach} within the rules"
    if limits := [_limit(run, name, bound) for name, bound in run.limits.items()]:
        text += f", keeping {' and '.join(limits)}"
    elif run.goal.get("output_limits"):
        text += " and limits"
    return f"{text}."


def _limit(run: Reading, name: str, bound: float) -> str:
    return f"the {run.phrase(name)} at {run.spoken(name, bound)} or {'more' if run.is_more_better(name) else 'less'}"


def _outlook(run: Reading) -> str:
    if run.is_coverage:
        return ""
    if run.is_fitted:
        return fitted_outlook(run)
    if run.column:
        own = [name for name in (MEAN if run.is_evaluation else "", SUM_OF + VALUE) if name in run.first.figures]
        return joined(f"Its {run.phrase(name)} is {spoken_figure(run, run.first, name)}." for name in own)
    mean = spoken_figure(run, run.first, MEAN)
    if run.has_one_run:
        return f"Its {run.worth} was {mean} in a single run, which says nothing of its uncertainty."
    if figure(run.first, VARIANCE) == 0:
        is_mean_said = run.objective == MEAN and not run.is_evaluation
        if is_mean_said:
            return f"The model gives its {run.worth} no uncertainty."
        return f"Its {run.worth} is {mean}. The model gives it no uncertainty."

    if run.is_simulated:
        return _simulated_outlook(run)
    quantile = spoken_figure(run, run.first, QUANTILE)
    if run.goal.get("quantile_bound", "none") != "none":
        return f"Expect a {run.worth} of {mean}. The chance of less than {quantile} is at most {run.tail}."
    opening = "Over the history it has" if run.is_returns else "Expect"
    cvar = spoken_figure(run, run.first, CVAR)
    return (
        f"{opening} a {run.worth} of {mean_in_words(run, run.first.mean, for_a_year(run, MEAN, run.first))}. "
        f"In the worst {run.tail} of outcomes it is {quantile} or less, and those outcomes average {cvar}."
    )


def _simulated_outlook(run: Reading) -> str:
    mean, quantile, cvar = (spoken_figure(run, run.first, name) for name in (MEAN, QUANTILE, CVAR))
    worse = "more" if run.is_minimised else "less"
    return (
        f"Its {run.worth} averages {mean}. "
        f"In the worst {run.tail} of outcomes it is {quantile} or {worse}, and those outcomes average {cvar}."
    )


def _overruns(run: Reading) -> str:
    if not run.has_cost_risk:
        return ""
    sentences = [f"The {run.phrase(WITHIN_BUDGET)} is {spoken_figure(run, run.first, WITHIN_BUDGET)}."]
    if run.record.comparison and not run.starts:
        rival = run.record.comparison.portfolios[0]
        if not is_same_plan(rival, run.first):
            sentences.append(f"For the choice that ignores cost risk it is {spoken_figure(run, rival, WITHIN_BUDGET)}.")
    if run.rules.get("overrun_penalty"):
        sentences.append(
            "Values include the price of overruns." if run.is_minimised else "Values are net of the price of overruns."
        )
    elif run.is_units:
        sentences.append("Budgets hold only on average; a lower budget leaves room for overruns.")
    elif WITHIN_BUDGET not in run.limits:
        sentences.append("Budgets hold only on average, since no confidence was set for them.")
    return joined(sentences)


def _bias(run: Reading) -> str:
    calibrated = figure(run.first, "calibrated_mean")
    if calibrated is not None:
        return (
            f"These figures take the estimates at face value. Calibrated, the expected value is {number(calibrated)}."
        )
    naive = figure(run.first, "naive_mean")
    if naive is None or number(naive) == number(figure(run.first, MEAN)):
        return ""
    return (
        f"At face value the estimates promise {number(naive)}. The figures here are calibrated: "
        "they allow for the errors in the estimates, and for choosing by them."
    )


def _runner_up(run: Reading, room: Room) -> str:
    """Points out a finalist that gains much more in the mean than it gives up in the objective."""
    if run.is_coverage or run.is_fitted or run.objective == MEAN:
        return ""
    risk = SD if run.objective == VARIANCE else run.objective
    offers = [_gain_and_price(run, each, risk) for each in run.portfolios]
    leads = [gain - BARGAIN * price if gain >= NOTABLE_GAIN else 0.0 for gain, price in offers]
    if max(leads) <= 0:
        return ""
    at = leads.index(max(leads))
    other = run.portfolios[at]
    gain, price = offers[at]
    worse = f"only {percent(price)} worse" if price else "no worse"
    better = "higher" if run.is_more_better(MEAN) else "lower"
    its_mean, its_risk = (spoken_figure(run, other, name) for name in (MEAN, risk))
    change = difference(run, other, room).replace(OTHER_WEIGHTS, f"has {OTHER_WEIGHTS}")
    return (
        f"Look at #{at + 1} too: its {run.phrase(MEAN)} is {percent(gain)} {better} ({its_mean}), "
        f"and its {run.phrase(risk)} {worse} ({its_risk}). It {change}."
    )


def _gain_and_price(run: Reading, other: ScoredPortfolio, risk: str) -> tuple[float, float]:
    """Gives what a portfolio gains in the mean and gives up in the risk, each as a share of the best's figure."""
    best_mean = figure(run.first, MEAN) or 0.0
    best_risk = figure(run.first, risk) or 0.0
    gain = run.describe(MEAN).sign * ((figure(other, MEAN) or 0.0) - best_mean)
    price = max(run.describe(risk).sign * (best_risk - (figure(other, risk) or 0.0)), 0.0)
    # Where the best has no risk at all, any is too dear.
    return gain / (abs(best_mean) or 1.0), price / (abs(best_risk) or 1e-300)
