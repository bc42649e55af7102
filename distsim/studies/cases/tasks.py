"""The two tasks of a comparison: solving one case, and judging the other cases' plans under it."""

from distsim.engine.deadline import Deadline
from distsim.engine.executor import InProcess
from distsim.engine.finalists.conclusion import conclude, new_record
from distsim.engine.runtime import LocalRuntime
from distsim.errors import InfeasibleError, InputError
from distsim.hosting.calls import SimulatorError
from distsim.loading.holdings import read_portfolio
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio
from distsim.search.strategy import Job, Outcome
from distsim.simulation.evaluator import Evaluator
from distsim.studies.choosing import evaluation_study, search_study
from distsim.studies.inner_run import InnerRuns
from distsim.studies.plain import Plain, as_plain

ROUNDING = 1e-9  # of the objective


def solve_case(problem: Problem, _: Deadline) -> Plain:
    """Gives the case's record. One that has no plan says why."""
    study = search_study(Job(problem))
    runs = InnerRuns()
    try:
        record = runs.run(study)
    except InfeasibleError as error:
        record = new_record(problem, "solve", "infeasible")
        record.notes = [str(error)]
        record.settings = study.settings
        record.items = problem.ids
    return as_plain(runs.beside(record.to_json()))


def judge_plans(own: Plain | None, plans: dict[str, Plain], problem: Problem, _: Deadline) -> Plain:
    """Gives each plan's figures and violations under this case.

    If one of them beats the case's `own` plan, the answer also has the case's record with that as its `better` plan.
    """
    judged: dict[str, Plain] = {}
    portfolios = {}
    runs = InnerRuns()
    for name, plan in plans.items():
        try:
            portfolios[name] = read_portfolio(problem, ScoredPortfolio.from_json(plan))
            record = runs.run(evaluation_study(problem, portfolios[name]))
        except (InputError, SimulatorError) as error:  # such as for an item that this case does not have
            judged[name] = {"figures": {}, "violations": [str(error)]}
        else:
            judged[name] = {"figures": record.portfolios[0].figures, "violations": record.portfolios[0].violations}
    answer: Plain = {"judged": judged}
    if own is not None and _can_choose_again(problem):
        best = ScoredPortfolio.from_json(own)
        better = [portfolios[name] for name, each in judged.items() if _beats(problem, each, best)]
        answer["better"] = _chosen_again(problem, read_portfolio(problem, best), better) if better else None
    return as_plain(runs.beside(answer))


def _can_choose_again(problem: Problem) -> bool:
    """Not where figures take a user's simulator or held-out rows, nor where the plan is a set that covers."""
    model = problem.model
    return model.valuation == "items" and model.exact_moments and model.kind not in ("history", "simulator")


def _beats(problem: Problem, judged: Plain, best: ScoredPortfolio) -> bool:
    if judged["violations"]:
        return False
    own_loss = problem.goal.loss(best.figures)
    return problem.goal.loss(judged["figures"]) < own_loss - ROUNDING * abs(own_loss)


def _chosen_again(problem: Problem, own: Portfolio, better: list[Portfolio]) -> Plain | None:
    """Ranks them as a solve ranks its finalists. Gives None if the case's own plan stays first."""
    job = Job(problem.replace(model=problem.model.prepare(problem.search.seed, LocalRuntime().spread)))
    try:
        record = conclude(job, Outcome([own, *better]), (), Evaluator(job.problem, InProcess(job).run_tasks))
    except InfeasibleError:
        return None
    return None if read_portfolio(problem, record.portfolios[0]).key == own.key else record.to_json()
