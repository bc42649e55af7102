"""Which study answers a command. A portfolio simulator has studies of its own, which spend a budget of replications."""

from collections.abc import Sequence

from distsim.models.simulator import PortfolioSimulator
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.search.registry import method_for
from distsim.search.strategy import Job, Strategy
from distsim.studies.evaluation import Evaluation
from distsim.studies.explain.study import Explanation
from distsim.studies.problem_study import ProblemStudy
from distsim.studies.solve import Solve
from distsim.studies.sweep.axes import Axis
from distsim.studies.sweep.study import Sweep

# The simulated studies are imported only when they are wanted, since they load SciPy's optimisers.


def search_study(job: Job) -> ProblemStudy:
    """Gives a solve, or a frontier against the mean."""
    if not _is_searched_in_a_lab(job.problem):
        return Solve(job)
    from distsim.studies.simulated.frontier import SimulatedFrontier
    from distsim.studies.simulated.solve import SimulatedSolve

    return SimulatedFrontier(job) if job.is_frontier else SimulatedSolve(job)


def sweep_study(axis: Axis) -> ProblemStudy:
    if not _is_searched_in_a_lab(axis.problem):
        return Sweep(axis)
    from distsim.studies.simulated.frontier import SimulatedSweep

    return SimulatedSweep(axis)


def explanation_study(problem: Problem, items: Sequence[int] | None) -> ProblemStudy:
    if not _is_searched_in_a_lab(problem):
        return Explanation(problem, items)
    from distsim.studies.simulated.explanation import SimulatedExplanation

    return SimulatedExplanation(problem, items)


def evaluation_study(problem: Problem, portfolio: Portfolio) -> ProblemStudy:
    if not isinstance(problem.model, PortfolioSimulator):
        return Evaluation(problem, portfolio)
    from distsim.studies.simulated.evaluation import SimulatedEvaluation

    return SimulatedEvaluation(problem, portfolio)


def _is_searched_in_a_lab(problem: Problem) -> bool:
    """A `Strategy` that the user has registered for a simulator is run by a coordinator, like any other."""
    return isinstance(problem.model, PortfolioSimulator) and not isinstance(method_for(Job(problem)), Strategy)
