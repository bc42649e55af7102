"""The opening of a frontier's report: the choice that it offers, in plain words."""

from itertools import pairwise

from distsim.analysis.changes import CHANGE_COUNT
from distsim.analysis.column_sums import BUDGET_OF
from distsim.measures import WITHIN_BUDGET
from distsim.records import ScoredPortfolio
from distsim.report.chapters.common_sentences import LINE, REDUNDANCY, names_held, standing
from distsim.report.chapters.holdings import holdings_in_words
from distsim.report.chapters.investor_sentences import (
    frontier_fit,
)
from distsim.report.chapters.plan import changed
from distsim.report.chapters.starts import first_starts_breach, start_name
from distsim.report.document import Room, joined, some_of
from distsim.report.figures import figure, is_chance
from distsim.report.numbers import counted
from distsim.report.reading import Reading, is_same_plan
from distsim.report.yearly import for_a_year

LONGEST_LIST = 3 * LINE  # a longer list of items is left to the table


def frontier_paragraphs(run: Reading, room: Room) -> list[str]:
    is_size_against_redundancy = run.is_coverage and not run.against
    return [
        *(_cover_choices(run) if is_size_against_redundancy else _trade_off(run, room)),
        frontier_fit(run),
        _rival_of_frontier(run),
        _core(run, room),
        _frontier_caveats(run),
        standing(run),
    ]


def _trade_off(run: Reading, room: Room) -> list[str]:
    # Several levels can have the same answer.
    count = 1 + sum(not is_same_plan(one, other) for one, other in pairwise(run.portfolios))
    first = _position(run, run.first)
    if count == 1:
        held = holdings_in_words(run, run.first, room.names)
        return [f"The frontier is a single portfolio, with {first}. It holds {held}."]

    last = _position(run, run.portfolios[-1])
    if run.against and run.against != WITHIN_BUDGET:
        paragraphs = [
            f"Choose among {count:,} portfolios by {_question(run, run.against)}.",
            f"The first has {first}. The last has {last}.",
        ]
    else:
        paragraphs = [
            f"Choose among {count:,} portfolios by how much risk you will bear.",
            f"The safest has {first}. The boldest has {last}.",
        ]
    if run.knee is not None:
        paragraphs.append(_bend(run, room))
    return paragraphs


def _question(run: Reading, against: str) -> str:
    if against.startswith(BUDGET_OF):
        return "how much you will spend"
    usual = {"turnover": "how much you will trade", CHANGE_COUNT: "how many changes you will make"}
    return usual.get(against, f"their {run.phrase(against)}")


def _bend(run: Reading, room: Room) -> str:
    place = f"A place to start is {run.focus_name}, where the frontier bends most, with {_position(run, run.focus)}."
    if run.against == CHANGE_COUNT:
        return f"{place} It {changed(run, run.focus, room)}."
    held = names_held(run, run.focus, room)
    if len(held) > LONGEST_LIST:
        held = counted(len(run.focus.holdings), run.noun)
    return f"{place} It holds {held}."


def _position(run: Reading, portfolio: ScoredPortfolio) -> str:
    """Says where a portfolio is on the frontier, beginning with the figure that the frontier varies."""
    across, up = (_amount(run, portfolio, name) for name in run.axes)
    return f"{across} and {up}" if run.against else f"{up} and {across}"


def _amount(run: Reading, portfolio: ScoredPortfolio, name: str) -> str:
    if name == CHANGE_COUNT:
        return counted(int(portfolio.figures[name]), "change")
    amount = run.with_yearly(name, figure(portfolio, name), year=for_a_year(run, name, portfolio))
    if not is_chance(name):
        return f"{run.a_phrase(name)} of {amount}"
    article = "an" if amount.startswith(("8", "11.", "18.")) else "a"
    return f"{article} {amount} {run.phrase(name)}"


def _cover_choices(run: Reading) -> list[str]:
    points = [(int(each.size), int(each.redundancy)) for each in run.portfolios]
    fewest, its_redundancy = min(points)
    most, least_redundancy = max(points)
    trade = f"Their {REDUNDANCY} is {its_redundancy:,}."
    if most > fewest:
        trade += f" With {most:,} projects it falls to {least_redundancy:,}."
    return [
        f"{counted(fewest, 'project')} can cover every requirement.",
        f"{trade} The list holds {counted(len(run.portfolios), 'efficient portfolio')}.",
    ]


def _rival_of_frontier(run: Reading) -> str:
    if run.starts and not run.is_coverage:
        name = start_name(run, 0).capitalize()
        verdict = f" It {first_starts_breach(run)}." if run.starts[0].violations else ""
        return f"{name} has {_position(run, run.starts[0])}.{verdict}"
    if not (run.against and run.record.comparison):
        return ""
    return f"The choice that ignores cost risk has {_position(run, run.record.comparison.portfolios[0])}."


def _core(run: Reading, room: Room) -> str:
    section = run.section("core_items")
    if section is None or len(run.portfolios) < 2:
        return ""
    core = [run.named(row["id"]) for row in section.rows if row["class"] == "core"]
    names = some_of(core, 2 * room.names)
    if len(names) > LONGEST_LIST:
        names = f"the same {counted(len(core), run.noun)}"
    text = f"Every one of them holds {names}." if core else f"No {run.noun} is in all of them."
    if unused := sum(row["class"] == "exterior" for row in section.rows):
        text += f" Of the {counted(len(section.rows), run.noun)}, {unused:,} {'is' if unused == 1 else 'are'} in none."
    return text


def _frontier_caveats(run: Reading) -> str:
    caveats = []
    if missed := len(run.record.infeasible_levels):
        caveats.append(f"No portfolio was found for {missed:,} of the levels.")
    if figure(run.first, "calibrated_mean") is not None:
        caveats.append("These figures take the estimates at face value; the table has the calibrated ones too.")
    return joined(caveats)
