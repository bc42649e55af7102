"""The document of a solve, a frontier or an evaluation: which chapters, in which order."""

from pathlib import PurePath

from distsim.measures import CVAR, WITHIN_BUDGET
from distsim.records import RunRecord, Section
from distsim.report.chapters import budgets as budget_chapters
from distsim.report.chapters import explanation as explain_chapters
from distsim.report.chapters import frontier as frontier_chapters
from distsim.report.chapters import holdings as holdings_chapters
from distsim.report.chapters import investors as investor_chapters
from distsim.report.chapters import portfolio as portfolio_chapters
from distsim.report.chapters.comparison import comparison
from distsim.report.chapters.provenance import repeating
from distsim.report.chapters.recommendation import recommendation
from distsim.report.document import Chapter, Document, Room, sentence
from distsim.report.numbers import counted
from distsim.report.plots import plots_for
from distsim.report.reading import Reading, figure, held_out

TITLES = {
    "solve": "Recommended portfolio",
    "explain": "Why this portfolio",
    "frontier": "Efficient portfolios",
    "evaluate": "Portfolio evaluation",
}


def run_document(record: RunRecord, room: Room) -> Document:
    run = Reading(record)
    chapters = [chapter for chapter in _findings(run, room) if chapter is not None] if run.portfolios else []
    if room.is_page and run.portfolios:
        chapters += _convergence(run)
        for chapter in chapters:
            chapter.plots += plots_for(run, chapter.name)
    if record.notes:
        chapters.append(Chapter("notes", "Notes", points=[sentence(note) for note in record.notes]))
    if room.is_page:
        chapters.append(repeating(record))
    warnings = [sentence(warning) for warning in record.warnings]
    title, lead = TITLES[record.command], recommendation(run, room)
    return Document(title, _subtitle(run), lead, chapters, _headlines(run), warnings)


def _section_chapter(run: Reading, section: Section, room: Room) -> Chapter:
    if section.name == "core_items":
        return frontier_chapters.core_items(run, section, room)
    paragraphs = [section.text] if section.text else []
    rows = [
        {key: value for key, value in row.items() if key != "variance" or "share" not in row} for row in section.rows
    ]
    return Chapter(section.name, section.title, paragraphs, [run.items_grid(rows, room)] if rows else [])


def _findings(run: Reading, room: Room) -> list[Chapter | None]:
    """On a frontier, what is said of one portfolio is said of the one that it recommends."""
    of_one = [holdings_chapters.holdings, budget_chapters.schedule, budget_chapters.cost_risk]
    shown_elsewhere, drivers = (
        ["items", "other_items", "trades", *explain_chapters.SECTIONS],
        run.section("risk_drivers_knee"),
    )
    if run.is_frontier:
        chapters = [
            part(run, room) for part in (frontier_chapters.frontier, frontier_chapters.infeasible_levels, *of_one)
        ]
        chapters += [_section_chapter(run, drivers, room)] if drivers else []
        shown_elsewhere += ["risk_drivers", "risk_drivers_last", "risk_drivers_knee"] * bool(drivers)
    else:
        of_one += [explain_chapters.decisions, explain_chapters.budget_steps, explain_chapters.binding_rules]
        of_investors, about = [investor_chapters.trades, investor_chapters.held_out_figures], portfolio_chapters
        chapters = [
            part(run, room) for part in (about.violations, *of_one, *of_investors, about.outcomes, about.finalists)
        ]
    sections = [_section_chapter(run, each, room) for each in run.record.sections if each.name not in shown_elsewhere]
    return [*chapters, comparison(run, room), *sections, holdings_chapters.left_out(run, room)]


def _convergence(run: Reading) -> list[Chapter]:
    record = run.record
    if not (rounds := int(record.counts.get("rounds", 0))):
        return []
    text = f"The method {record.method} ran {counted(rounds, 'round')} in {record.seconds.get('search', 0.0):,.2f} s."
    return [Chapter("convergence", "How the search converged", [text])]


def _subtitle(run: Reading) -> str:
    record = run.record
    source = record.settings.get("source")
    parts = [
        "/".join(PurePath(source).parts[-2:]) if source else "",
        f"{run.kind} model of {counted(len(record.items), run.noun)}",
        f"{record.status} ({record.method})" if record.method else record.status,
        f"seed {record.seed}",
        f"{record.seconds.get('total', 0.0):,.1f}s",
    ]
    return ", ".join(part for part in parts if part)


def _headlines(run: Reading) -> list[tuple[str, str]]:
    if not run.portfolios or run.is_frontier:
        return []
    held = (f"{run.noun}s held", f"{len(run.first.holdings):,} of {len(run.record.items):,}")
    if validation := run.record.validation:
        labels = {"mean": "return", "sd": "sd", "quantile": run.label("quantile"), CVAR: run.label(CVAR)}
        figures = (
            (f"held-out {label}, a {run.period}", run.spoken(name, held_out(validation, name)))
            for name, label in labels.items()
        )
        return [held, *figures]
    names = ["redundancy"] if run.is_coverage else ["mean", "sd", "quantile", CVAR]
    names = [*names[:3], WITHIN_BUDGET] if run.has_cost_risk else names
    if figure(run.first, "variance") == 0:
        names = [name for name in names if name in ("mean", WITHIN_BUDGET)]
    return [
        held,
        *(("fitted " * run.is_fitted + run.phrase(name), run.spoken(name, figure(run.first, name))) for name in names),
    ]
