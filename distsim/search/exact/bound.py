"""How far from the best a result can be: a bound from letting every in-or-out choice be a fraction."""

import math
from dataclasses import replace

from distsim.measures import sign
from distsim.records import RunRecord, ScoredPortfolio
from distsim.reformulations.chain import in_linear_form
from distsim.reformulations.column_goal import search_sign
from distsim.search.strategy import Job
from distsim.simulation.convexity import is_convex, obstacles, program_entries

MOST_ENTRIES = 2_000_000  # of the program; a larger one would take too long for a figure that is only reported
MOST_ENTRIES_IN_ALL = 7_000_000  # over the portfolios of a frontier


def report_bound(job: Job, record: RunRecord) -> None:
    """Set `record.bound`; on a frontier, the figures `bound` and `gap` of each portfolio. Else say why not."""
    side = search_sign(job.problem)
    job = replace(job, problem=in_linear_form(job.problem))
    problem = job.problem
    entries = record.portfolios if job.is_frontier else record.portfolios[:1]
    if reason := _why_none(job, len(entries)):
        record.notes.append(f"there is no relaxation bound: {reason}")
        return
    from distsim.search.exact.formulation import Formulation

    formulation = Formulation(problem, perspective=True)
    failed = 0
    for entry in entries:
        loss = formulation.relax(_level(entry) if job.is_frontier else None).loss
        if loss is None or not math.isfinite(loss):
            failed += 1
            continue
        value, gap = _value_and_gap(problem.goal.measure, side * entry.figures[problem.goal.measure], loss)
        value *= side
        if job.is_frontier:
            entry.figures |= {"bound": value, "gap": gap}
        else:
            record.bound = {"value": value, "gap": gap}
    if failed:
        where = f" for {failed} of the portfolios" if job.is_frontier else ""
        record.notes.append(f"there is no relaxation bound{where}: the solver did not converge")
    if left_out := obstacles(problem):
        record.notes.append(f"the relaxation bound leaves out the limit on {' and '.join(left_out)}, so it is looser")


def _why_none(job: Job, solves: int) -> str | None:
    problem = job.problem
    measure = problem.goal.measure
    if problem.model.valuation == "coverage":
        return "coverage has no value to bound"
    if not is_convex(problem, measure):
        return f"this model's {measure} is either simulated or not convex"
    entries = program_entries(problem)
    if entries > MOST_ENTRIES:
        return "the problem is too large"
    if entries * solves > MOST_ENTRIES_IN_ALL:
        return f"the problem is too large to bound {solves:,} portfolios; ask for fewer points"
    return None


def _level(entry: ScoredPortfolio) -> float:
    return entry.mean if entry.level is None else min(entry.level, entry.mean)


def _value_and_gap(measure: str, figure: float, loss: float) -> tuple[float, float]:
    """The gap is relative to the larger of the two sizes, so that a figure of zero has one too."""
    reached = -sign(measure) * figure
    loss = min(loss, reached)  # the solver's tolerance can put it a hair beyond
    if sign(measure) < 0:  # no risk is below zero
        loss = max(loss, 0.0)
    return -sign(measure) * loss, (reached - loss) / (max(abs(reached), abs(loss)) or 1.0)
