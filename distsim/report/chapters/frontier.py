"""The chapters about a frontier."""

from collections import Counter

from distsim.records import Section
from distsim.report.chapters.investors import held_out_columns
from distsim.report.chapters.recommendation import holdings_in_words
from distsim.report.document import Chapter, Column, Grid, Room, first_of, grid_of, some_of, spread_over
from distsim.report.numbers import aligned, told_apart
from distsim.report.reading import Reading, figure
from distsim.report.units import percentages, yearly

LONGEST_LIST = 150  # characters in a cell


def frontier(run: Reading, room: Room) -> Chapter:
    places = spread_over(len(run.portfolios), room.rows)
    if (bend := run.knee) is not None and bend not in places:
        places[min(range(1, len(places) - 1), key=lambda at: abs(places[at] - bend))] = bend
    grid = Grid(
        _columns(run, places, room), is_ordered_sample=True, marked=None if bend is None else places.index(bend)
    )
    if len(places) < len(run.portfolios):
        grid.caption = (
            f"{len(places):,} of the {len(run.portfolios):,} portfolios, evenly spaced; the saved result has all."
        )
    return Chapter("frontier", "The frontier", grids=[*_ties(run, room), grid])


def infeasible_levels(run: Reading, room: Room) -> Chapter | None:
    if not (rows := run.record.infeasible_levels):
        return None
    return Chapter("infeasible_levels", "Levels with no portfolio", grids=[grid_of(rows, room)])


def core_items(run: Reading, section: Section, room: Room) -> Chapter:
    rows = (row for row in section.rows if row["class"] != "exterior")
    # Names leave no room for the figures in a terminal.
    details = {} if "name" in next(iter(run.details.values()), {}) and not room.is_page else run.details
    held = [{"id": row["id"], **details.get(row["id"], {}), **row} for row in rows]
    held = [{key: value for key, value in row.items() if not key.startswith("uses_") or len(row) < 10} for row in held]
    grid = run.items_grid(held, room)
    grid.caption = first_of(min(len(held), room.rows), len(held), "core and borderline items")
    paragraphs = [section.text]
    if room.is_page and (unused := [run.named(row["id"]) for row in section.rows if row["class"] == "exterior"]):
        paragraphs.append(f"Exterior: {some_of(unused, 40)}.")
    return Chapter(section.name, section.title, paragraphs, [grid] if held else [])


def _columns(run: Reading, places: list[int], room: Room) -> list[Column]:
    shown = [run.portfolios[at] for at in places]
    columns = [Column("#", [str(at + 1) for at in places])]
    if run.record.settings.get("levels"):
        levels, is_percent = [each.level for each in shown], bool(run.against) or run.is_percent("mean")
        columns.append(Column("level", percentages(levels, told_apart) if is_percent else told_apart(levels)))
    names = run.key_figures[: 2 if run.per_year or run.record.validation else 5 if room.is_page else 4]
    names = ["turnover"] * (run.record.current is not None) + names
    if figure(run.first, "naive_mean") is not None:
        view = "naive" if figure(run.first, "calibrated_mean") is None else "calibrated"
        names = list(dict.fromkeys([*names[:2], "quantile", f"{view}_mean", f"{view}_quantile"]))
    columns += [Column(run.heading(name), run.cells(name, shown)) for name in names]
    for name in names:
        if yearly(name, 1.0, run.per_year):
            years = [yearly(name, figure(each, name), run.per_year) for each in shown]
            columns.append(Column(f"{run.label(name)}, a year", run.written(name, years)))
    columns += held_out_columns(run, places)
    if not run.is_coverage:
        columns.append(Column("held", [f"{len(each.holdings):,}" for each in shown]))
    budgets = list(run.first.spent)[: 3 if room.is_page else 1]
    columns += [Column(f"{name} used", aligned([each.spent[name] for each in shown])) for name in budgets]
    most = 3 * room.names if run.is_coverage else room.names if run.is_whole else 3
    listed = [holdings_in_words(run, each, most) for each in shown]
    are_short = run.is_whole and max(len(each.holdings) for each in shown) <= room.names
    if run.is_coverage or ((room.is_page or are_short) and max(map(len, listed)) <= LONGEST_LIST):
        columns.append(Column("holdings", listed, is_numeric=False))
    return columns


def _ties(run: Reading, room: Room) -> list[Grid]:
    """How many portfolios share each point of a coverage front."""
    if not run.is_coverage:
        return []
    ties = Counter((each.size, each.redundancy) for each in run.portfolios)
    rows = [{"size": size, "redundancy": extra, "portfolios listed": ties[size, extra]} for size, extra in sorted(ties)]
    return [grid_of(rows, room)] if len(ties) < len(run.portfolios) else []
