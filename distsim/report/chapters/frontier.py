"""The chapters about a frontier."""

from collections import Counter
from itertools import pairwise

from distsim.analysis.changes import CHANGE_COUNT
from distsim.analysis.column_sums import BUDGET_OF
from distsim.measures import MEAN, QUANTILE
from distsim.records import ScoredPortfolio, Section
from distsim.report.chapters.holdings import holdings_in_words
from distsim.report.chapters.investors import held_out_columns
from distsim.report.chapters.outputs import limited_columns
from distsim.report.chapters.plan import changed
from distsim.report.chapters.portfolio import held_column
from distsim.report.document import (
    Chapter,
    Column,
    Room,
    Row,
    TextGrid,
    evenly_spaced,
    first_of,
    grid_of,
    some_of,
    spread_over,
)
from distsim.report.figures import figure, is_chance, yearly
from distsim.report.numbers import aligned, told_apart
from distsim.report.reading import Reading
from distsim.report.units import percentages
from distsim.report.yearly import for_a_year

LONGEST_LIST = 150  # characters in a cell
MOST_WEIGHTS = 3  # in a cell
MOST_EXTERIOR = 40  # items that are named
CROWDED_COLUMNS = 10  # a table of items with this many leaves out their uses of the budgets


def frontier(run: Reading, room: Room) -> Chapter:
    places = _places(run, room)
    grid = TextGrid(
        _columns(run, places, room),
        evenly_spaced(len(places), len(run.portfolios), "portfolios"),
        is_ordered_sample=True,
        marked=None if run.knee is None else places.index(run.knee),
    )
    return Chapter("frontier", "The frontier", grids=[*_ties(run, room), grid])


def infeasible_levels(run: Reading, room: Room) -> Chapter | None:
    if not (rows := run.record.infeasible_levels):
        return None
    return Chapter("infeasible_levels", "Levels with no portfolio", grids=[grid_of(rows, room)])


def core_items(run: Reading, section: Section, room: Room) -> Chapter:
    chapter = Chapter(section.name, section.title, [section.text])
    if held := [_core_row(run, row, room) for row in section.rows if row["class"] != "exterior"]:
        grid = run.items_grid(held, room)
        grid.caption = first_of(min(len(held), room.rows), len(held), "core and borderline items")
        chapter.grids.append(grid)
    unused = [run.named(row["id"]) for row in section.rows if row["class"] == "exterior"]
    if room.is_page and unused:
        chapter.paragraphs.append(f"Exterior: {some_of(unused, MOST_EXTERIOR)}.")
    return chapter


def _core_row(run: Reading, row: Row, room: Room) -> Row:
    # Names leave no room for the figures in a terminal.
    has_names = "name" in next(iter(run.details.values()), {})
    details = {} if has_names and not room.is_page else run.details.get(row["id"], {})
    row = {"id": row["id"], **details, **row}
    if len(row) < CROWDED_COLUMNS:
        return row
    return {key: value for key, value in row.items() if not key.startswith("uses_")}


def _places(run: Reading, room: Room) -> list[int]:
    """Picks evenly spaced portfolios. The bend takes the place of the nearest, unless that is an end."""
    places = spread_over(len(run.portfolios), room.rows)
    bend = run.knee
    if bend is not None and bend not in places:
        nearest = min(places[1:-1], key=lambda place: abs(place - bend))
        places[places.index(nearest)] = bend
    return places


def _columns(run: Reading, places: list[int], room: Room) -> list[Column]:
    shown = [run.portfolios[at] for at in places]
    columns = [Column("#", [str(at + 1) for at in places])]
    if run.record.settings.get("levels") and not (run.against or "").startswith(BUDGET_OF):
        columns.append(_levels(run, shown))

    names = _figure_names(run, room)
    columns += [Column(run.heading(name), run.cells(name, shown)) for name in names]
    if _is_bought(run):
        columns.insert(len(columns) - len(names) + len(run.axes), _gains(run, shown))
    for name in names:
        if yearly(name, 1.0, run.per_year):
            years = [for_a_year(run, name, each) for each in shown]
            columns.append(Column(f"{run.label(name)}, a year", run.written(name, years)))
    columns += held_out_columns(run, shown)
    columns += limited_columns(run, shown)

    if not run.is_coverage:
        columns.append(held_column(shown))
    if run.first.cash is not None:  # idle cash lowers the risk, so it explains some differences
        columns.append(Column("cash", [f"{each.cash or 0:,.0f}" for each in shown]))
    most_budgets = 3 if room.is_page else 1
    for name in list(run.first.spent)[:most_budgets]:
        columns.append(Column(f"{name} used", aligned([each.spent[name] for each in shown])))
    return columns + _holdings(run, shown, room)


def _is_bought(run: Reading) -> bool:
    """Whether the frontier says what more money, more changes or more of something else buys."""
    return "against_figure" in run.record.settings


def _gains(run: Reading, shown: list[ScoredPortfolio]) -> Column:
    values = [figure(each, run.objective) or 0.0 for each in shown]
    side = 1 if run.is_more_better(run.objective) else -1
    gains = [side * (later - earlier) for earlier, later in pairwise(values)]
    return Column("gain", ["", *run.written(run.objective, gains)])


def _levels(run: Reading, shown: list[ScoredPortfolio]) -> Column:
    levels = [each.level for each in shown]
    varied = run.against or MEAN
    is_percent = is_chance(varied) or run.is_percent(varied)
    return Column("level", percentages(levels, told_apart) if is_percent else told_apart(levels))


def _figure_names(run: Reading, room: Room) -> list[str]:
    most = 5 if room.is_page else 4
    if run.per_year or run.record.validation:
        most = 2  # each comes again, for a year or held out
    names = run.key_figures[:most]
    if run.record.current is not None:
        names.insert(0, "turnover")
    if _is_bought(run):
        names = list(dict.fromkeys([*run.axes, *names]))[:most]
    if figure(run.first, "naive_mean") is None:
        return names
    view = "naive" if figure(run.first, "calibrated_mean") is None else "calibrated"
    return list(dict.fromkeys([*names[:2], QUANTILE, f"{view}_{MEAN}", f"{view}_{QUANTILE}"]))


def _holdings(run: Reading, shown: list[ScoredPortfolio], room: Room) -> list[Column]:
    """Gives the column that lists what each portfolio holds or changes, if there is room for it."""
    if run.against == CHANGE_COUNT and room.is_page:
        return [Column("what changes", [changed(run, each, room) for each in shown], is_numeric=False)]
    if run.is_coverage:
        most = 3 * room.names
    elif run.is_whole or run.is_units:
        most = room.names
    else:
        most = MOST_WEIGHTS
    column = Column("holdings", [holdings_in_words(run, each, most) for each in shown], is_numeric=False)
    are_few = (run.is_whole or run.is_units) and max(len(each.holdings) for each in shown) <= room.names
    fits = (room.is_page or are_few) and max(map(len, column.cells)) <= LONGEST_LIST
    return [column] if run.is_coverage or fits else []


def _ties(run: Reading, room: Room) -> list[TextGrid]:
    """Counts the portfolios that share each point of a coverage front, if any do."""
    if not run.is_coverage:
        return []
    ties = Counter((each.size, each.redundancy) for each in run.portfolios)
    rows = [{"size": size, "redundancy": extra, "portfolios listed": ties[size, extra]} for size, extra in sorted(ties)]
    return [grid_of(rows, room)] if len(ties) < len(run.portfolios) else []
