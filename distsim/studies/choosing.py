"""Which study answers a command. A portfolio simulator has studies of its own, which spend a budget of replications."""

from collections.abc import Sequence

from distsim.errors import InputError, suggestion
from distsim.hosting.calls import VALUE
from distsim.measures import MEAN, WITHIN_BUDGET
from distsim.models.simulator import PortfolioSimulator
from distsim.problem.column_goal import ColumnSum, is_numeric_column
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.schedule import resource_among
from distsim.search.registry import method_for
from distsim.search.strategy import Job, Strategy
from distsim.studies.evaluation import Evaluation
from distsim.studies.explain.study import Explanation
from distsim.studies.problem_study import ProblemStudy
from distsim.studies.solve import Solve
from distsim.studies.sweep.axes import Axis, ChangeCount, Confidence, Turnover
from distsim.studies.sweep.study import Sweep
from distsim.studies.sweep.sum_axes import BudgetAxis, ColumnAxis

NAMED_AXES: dict[str, type[Axis]] = {
    "turnover": Turnover,
    WITHIN_BUDGET: Confidence,
    "budget_confidence": Confidence,
    "confidence": Confidence,
    "changes": ChangeCount,
}

# The simulated studies are imported only when they are wanted, since they load SciPy's optimisers.


def search_study(job: Job) -> ProblemStudy:
    """Gives a solve, or a frontier against the mean."""
    if not _is_searched_in_a_lab(job.problem):
        return Solve(job)
    from distsim.studies.simulated.frontier import SimulatedFrontier
    from distsim.studies.simulated.solve import SimulatedSolve

    return SimulatedFrontier(job) if job.is_frontier else SimulatedSolve(job)


def frontier_study(job: Job, against: str, maximise: bool) -> ProblemStudy:
    """Gives a frontier of the job's whole goal against anything but its mean."""
    problem = job.problem
    axis = _axis_for(job, against, maximise)
    if not _is_searched_in_a_lab(problem):
        if axis is None:
            raise InputError(
                f"against = {against!r} is no budget or numeric column{suggestion(against, _axes(problem))}"
            )
        return Sweep(axis)
    from distsim.studies.simulated.frontier import SimulatedSweep
    from distsim.studies.simulated.output_frontier import OutputFrontier

    return OutputFrontier(job, against, maximise) if axis is None else SimulatedSweep(axis)


def _axis_for(job: Job, against: str, maximise: bool) -> Axis | None:
    problem = job.problem
    budgets = list(problem.funding.by_name())
    timing = problem.constraints.timing
    if against in NAMED_AXES:
        axis = NAMED_AXES[against](problem, job.levels, job.points)
    elif (at := resource_among(budgets, against)) is not None:
        axis = BudgetAxis(problem, job.levels, job.points, budgets[at])
    elif against in (MEAN, VALUE) and isinstance(problem.model, ColumnSum):
        return ColumnAxis(problem, job.levels, job.points, VALUE, maximise=True)
    elif is_numeric_column(problem.model.items, against) or (timing and timing.resource(against) is not None):
        return ColumnAxis(problem, job.levels, job.points, against, maximise)
    else:
        return None
    if maximise:
        raise InputError(f"maximise is for a frontier against a column or an output, not against {against}")
    return axis


def _axes(problem: Problem) -> list[str]:
    items = problem.model.items
    columns = [name for name in (items.table.headers if items.table else ()) if is_numeric_column(items, name)]
    return list(dict.fromkeys([MEAN, "turnover", WITHIN_BUDGET, "changes", *problem.funding.by_name(), *columns]))


def explanation_study(problem: Problem, items: Sequence[int] | None) -> ProblemStudy:
    study: ProblemStudy
    if _is_searched_in_a_lab(problem):
        from distsim.studies.simulated.explanation import SimulatedExplanation

        study = SimulatedExplanation(problem, items)
    else:
        study = Explanation(problem, items)
    if items is not None:
        study.settings["explained"] = [problem.ids[item] for item in items]
    return study


def evaluation_study(problem: Problem, portfolio: Portfolio) -> ProblemStudy:
    if not isinstance(problem.model, PortfolioSimulator):
        return Evaluation(problem, portfolio)
    from distsim.studies.simulated.evaluation import SimulatedEvaluation

    return SimulatedEvaluation(problem, portfolio)


def _is_searched_in_a_lab(problem: Problem) -> bool:
    """A `Strategy` that the user has registered for a simulator is run by a coordinator, like any other."""
    return isinstance(problem.model, PortfolioSimulator) and not isinstance(method_for(Job(problem)), Strategy)
