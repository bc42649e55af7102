"""The document of a solve, a frontier or an evaluation: which chapters, in which order."""

from pathlib import PurePath

from distsim.analysis.column_sums import SUM_OF
from distsim.hosting.calls import VALUE
from distsim.measures import CVAR, MEAN, QUANTILE, VARIANCE, WITHIN_BUDGET
from distsim.records import RunRecord, Section
from distsim.report.chapters import budgets, explanation, frontier, holdings, investors, outputs, plan, portfolio
from distsim.report.chapters.comparison import comparison
from distsim.report.chapters.provenance import repeating
from distsim.report.chapters.recommendation import recommendation
from distsim.report.document import Chapter, Document, Room, Row, notes_chapter, sentence, with_appendix
from distsim.report.figures import SD, figure, held_out
from distsim.report.numbers import counted
from distsim.report.plots import plots_for
from distsim.report.reading import Reading
from distsim.report.spending_plan import total_spending

TITLES = {
    "solve": "Recommended portfolio",
    "explain": "Why this portfolio",
    "frontier": "Efficient portfolios",
    "evaluate": "Portfolio evaluation",
}
# On a frontier, what is said of one portfolio is said of the one that it recommends.
FRONTIER_CHAPTERS = (
    frontier.frontier,
    frontier.infeasible_levels,
    outputs.outputs,
    outputs.output_limits,
    plan.changes,
    holdings.holdings,
    budgets.limits,
    budgets.schedule,
    plan.spending,
    budgets.cost_risk,
)
PORTFOLIO_CHAPTERS = (
    portfolio.violations,
    explanation.decisions,
    plan.changes,
    holdings.holdings,
    budgets.limits,
    outputs.outputs,
    outputs.output_limits,
    budgets.schedule,
    plan.spending,
    budgets.cost_risk,
    explanation.budget_steps,
    explanation.binding_rules,
    investors.trades,
    investors.held_out_figures,
    portfolio.outcomes,
    portfolio.finalists,
)
# The sections of a record that those chapters show, or draw. Any other gets a plain chapter of its own.
SHOWN_SECTIONS = ("items", "other_items", "trades", "output_limits", "candidates", *explanation.SECTIONS)
RISK_DRIVERS = ("risk_drivers", "risk_drivers_last", "risk_drivers_knee")


def run_document(record: RunRecord, room: Room) -> Document:
    run = Reading(record)
    chapters = _findings(run, room) if run.portfolios else []
    if room.is_page and run.portfolios:
        chapters += _convergence(run)
        for chapter in chapters:
            chapter.plots += plots_for(run, chapter.name)
    if record.notes:
        chapters.append(notes_chapter(record.notes))
    if room.is_page:
        chapters.append(repeating(record))
    document = Document(
        title=TITLES[record.command],
        subtitle=subtitle(run),
        lead=recommendation(run, room),
        chapters=chapters,
        headlines=headlines(run),
        warnings=[sentence(warning) for warning in record.warnings],
    )
    return with_appendix(document, record.input_warnings or ()) if run.is_projects and room.is_page else document


def _findings(run: Reading, room: Room) -> list[Chapter]:
    writers = FRONTIER_CHAPTERS if run.is_frontier else PORTFOLIO_CHAPTERS
    chapters = [write(run, room) for write in writers]
    done = set(SHOWN_SECTIONS)
    # The risks of the portfolio at the bend replace those of the frontier's ends.
    if run.is_frontier and (drivers := run.section("risk_drivers_knee")):
        chapters.append(_section_chapter(run, drivers, room))
        done.update(RISK_DRIVERS)
    chapters.append(comparison(run, room))
    chapters += [_section_chapter(run, section, room) for section in run.record.sections if section.name not in done]
    chapters.append(holdings.left_out(run, room))
    return [chapter for chapter in chapters if chapter is not None]


def _section_chapter(run: Reading, section: Section, room: Room) -> Chapter:
    if section.name == "core_items":
        return frontier.core_items(run, section, room)
    chapter = Chapter(section.name, section.title)
    if section.text:
        chapter.paragraphs.append(section.text)
    if section.rows:
        chapter.grids.append(run.items_grid([_without_variance(row) for row in section.rows], room))
    return chapter


def _without_variance(row: Row) -> Row:
    """Leaves out a row's variance if it also gives that as a share, which is easier to read."""
    if "share" not in row:
        return row
    return {key: value for key, value in row.items() if key != "variance"}


def _convergence(run: Reading) -> list[Chapter]:
    record = run.record
    if not (rounds := int(record.counts.get("rounds", 0))):
        return []
    text = f"The method {record.method} ran {counted(rounds, 'round')} in {record.seconds.get('search', 0.0):,.2f} s."
    if run.is_simulated:
        text += " Every portfolio that it tried is in candidates.csv."
    return [Chapter("convergence", "How the search converged", [text])]


def subtitle(run: Reading) -> str:
    record = run.record
    status = "stopped by a failure" if record.counts.get("stopping_failures") else record.status
    source = record.settings.get("source")
    parts = [
        "/".join(PurePath(source).parts[-2:]) if source else "",
        f"{run.kind} model of {counted(len(record.items), run.noun)}",
        f"{status} ({record.method})" if record.method else status,
        f"seed {record.seed}",
        f"{record.seconds.get('total', 0.0):,.1f}s",
    ]
    return ", ".join(part for part in parts if part)


def headlines(run: Reading) -> list[tuple[str, str]]:
    if not run.portfolios or run.is_frontier:
        return []
    boxes = [(f"{run.noun}s held", f"{len(run.first.holdings):,} of {len(run.record.items):,}")]
    if spending := total_spending(run.first):
        boxes.append(spending)
    if validation := run.record.validation:
        for name in (MEAN, SD, QUANTILE, CVAR):
            label = "return" if name == MEAN else run.label(name)
            boxes.append((f"held-out {label}, a {run.period}", run.spoken(name, held_out(validation, name))))
    else:
        for name in _headline_figures(run):
            label = f"fitted {run.phrase(name)}" if run.is_fitted else run.phrase(name)
            boxes.append((label, run.spoken(name, figure(run.first, name))))
    return boxes


def _headline_figures(run: Reading) -> list[str]:
    """Picks at most four figures. The chance of keeping the budgets takes the place of the SD and the CVaR."""
    if run.is_coverage:
        names = ["redundancy"]
    elif run.column:
        names = [name for name in (MEAN, SUM_OF + VALUE) if name in run.first.figures]
    elif figure(run.first, VARIANCE) == 0:
        names = [MEAN]
    elif run.has_cost_risk:
        names = [MEAN, QUANTILE]
    else:
        names = [MEAN, SD, QUANTILE, CVAR]
    return [*names, WITHIN_BUDGET] if run.has_cost_risk else names
