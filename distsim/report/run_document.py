"""The document of a solve, a frontier or an evaluation: which chapters, in which order."""

from pathlib import PurePath

from distsim.problem.measures import CVAR
from distsim.records import RunRecord, Section
from distsim.report import frontier_chapters, investor_chapters, portfolio_chapters
from distsim.report.comparison_chapter import comparison
from distsim.report.document import Chapter, Document, Room, grid_of, sentence
from distsim.report.numbers import counted
from distsim.report.plots import plots_for
from distsim.report.provenance_chapter import repeating
from distsim.report.reading import Reading, figure, held_out
from distsim.report.recommendation import recommendation

TITLES = {"solve": "Recommended portfolio", "frontier": "Efficient portfolios", "evaluate": "Portfolio evaluation"}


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
    return Chapter(section.name, section.title, paragraphs, [grid_of(section.rows, room)] if section.rows else [])


def _findings(run: Reading, room: Room) -> list[Chapter | None]:
    if run.is_frontier:
        parts = [frontier_chapters.frontier, frontier_chapters.infeasible_levels]
    else:
        about = portfolio_chapters
        parts = [
            about.violations,
            about.holdings,
            investor_chapters.trades,
            investor_chapters.held_out_figures,
            about.outcomes,
        ]
        parts.append(about.finalists)
    sections = [
        _section_chapter(run, each, room) for each in run.record.sections if each.name not in ("items", "trades")
    ]
    return [*(part(run, room) for part in parts), comparison(run, room), *sections]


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
    return [
        held,
        *(("fitted " * run.is_fitted + run.phrase(name), run.spoken(name, figure(run.first, name))) for name in names),
    ]
