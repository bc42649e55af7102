"""The chapters about one chosen portfolio and its runners-up."""

from distsim.errors import listing
from distsim.records import ScoredPortfolio
from distsim.report.document import Chapter, Column, Grid, Room, first_of
from distsim.report.numbers import aligned, counted, number, percent
from distsim.report.reading import USUAL_FIGURES, Reading, figure, interval, is_exact, largest_first, written

QUARTILES = ("lower_quartile", "median", "upper_quartile")


def violations(run: Reading, room: Room) -> Chapter | None:
    if not (faults := run.first.violations):
        return None
    rest = [f"and {len(faults) - room.rows:,} more"] if len(faults) > room.rows else []
    return Chapter("violations", "Rules and limits broken", points=faults[: room.rows] + rest)


def holdings(run: Reading, room: Room) -> Chapter:
    held = largest_first(run.first)
    chapter = Chapter("holdings", "Holdings and budget use" if run.first.spent else "Holdings")
    if run.is_whole and all(weight == 1 for _, weight in held):
        names = listing((name for name, _ in held), 10 * room.rows)
        chapter.paragraphs.append(f"{counted(len(held), run.noun)}{f': {names}' if held else ''}.")
    else:
        shown = held[: 2 * room.rows]
        names_column = Column(run.noun, [name for name, _ in shown], is_numeric=False)
        weights = Column("weight", [percent(weight, 2) for _, weight in shown])
        chapter.grids.append(Grid([names_column, weights], first_of(len(shown), len(held), "holdings")))
    if run.first.spent:
        chapter.grids.append(_budget_use(run))
    return chapter


def outcomes(run: Reading, room: Room) -> Chapter | None:
    if run.is_coverage:
        size, redundancy = (number(figure(run.first, name)) for name in ("size", "redundancy"))
        text = f"Its size is {size} and its redundancy {redundancy}."
        return Chapter("outcomes", "Coverage", [text]) if run.record.command == "evaluate" else None
    best = run.first
    known = [*USUAL_FIGURES, *(name for name in best.figures if name in best.simulated), *QUARTILES]
    if room.is_page:
        known += [name for name in best.simulated if name != "runs"]
    names = [name for name in dict.fromkeys([*known, *best.figures]) if figure(best, name) is not None]
    values, ranges = zip(*(_with_interval(best, name) for name in names), strict=True)
    columns = [
        Column("figure", [run.label(name) for name in names], is_numeric=False),
        Column("value", list(values)),
        Column("basis", [_basis(best, name) for name in names], is_numeric=False),
        Column("simulated, 95% interval", list(ranges)),
    ]
    if room.is_page:
        columns.append(Column("meaning", [run.meaning(name) for name in names], is_numeric=False))
    caption = f"Intervals are from {best.simulated.get('runs', 0):,} fresh simulation runs"
    caption += "." if run.record.command == "evaluate" else " that took no part in the choice."
    return Chapter("outcomes", f"The range of outcomes in {run.worth}", grids=[Grid(columns, caption)])


def finalists(run: Reading, room: Room) -> Chapter | None:
    if len(run.portfolios) < 2:
        return None
    shown = run.portfolios[: room.rows]
    marks = [("=" if each.tied_with_best else "") + ("*" if each.efficient else "") for each in shown]
    names = run.key_figures if room.is_page else run.key_figures[:3]
    columns = [
        Column("#", [f"{place}{mark}" for place, mark in enumerate(marks, 1)], is_numeric=False),
        *([] if run.is_coverage else [Column("held", [f"{len(each.holdings):,}" for each in shown])]),
        *(Column(run.label(name), run.cells(name, shown)) for name in names),
        Column("against #1", ["", *(difference(each, run.first, room) for each in shown[1:])], is_numeric=False),
    ]
    legend = {"*": "No other finalist beats it on mean and risk together.", "=": "Simulation cannot tell it from #1."}
    captions = [f"{mark} {meaning}" for mark, meaning in legend.items() if mark in "".join(marks)]
    captions.append(first_of(len(shown), len(run.portfolios), "finalists"))
    return Chapter("finalists", "The finalists", grids=[Grid(columns, " ".join(captions).strip())])


def difference(portfolio: ScoredPortfolio, base: ScoredPortfolio, room: Room) -> str:
    added = [name for name in portfolio.holdings if name not in base.holdings]
    dropped = [name for name in base.holdings if name not in portfolio.holdings]
    changes = (("adds", added), ("drops", dropped))
    parts = [f"{verb} {listing(names, room.names // 2)}" for verb, names in changes if names]
    return "; ".join(parts) or ("the same" if portfolio.holdings == base.holdings else "other weights")


def _budget_use(run: Reading) -> Grid:
    spent, budgets = run.first.spent, run.rules.get("budget", {})
    amounts = [aligned([used, budgets[name], budgets[name] - used]) for name, used in spent.items()]
    shares = [percent(used / budgets[name] if budgets[name] > 0 else None) for name, used in spent.items()]
    columns = [Column(title, [row[at] for row in amounts]) for at, title in enumerate(("used", "limit", "left"))]
    return Grid([Column("budget", list(spent), is_numeric=False), *columns, Column("share used", shares)])


def _with_interval(portfolio: ScoredPortfolio, name: str) -> tuple[str, str]:
    value, *ends = written(name, [figure(portfolio, name), *(interval(portfolio, name) or ())])
    return value, " to ".join(ends)


def _basis(portfolio: ScoredPortfolio, name: str) -> str:
    if is_exact(portfolio, name):
        return "exact"
    return "simulated" if interval(portfolio, name) else ""
