"""The record of a sweep, from what the search at each level found."""

from collections.abc import Sequence

from distsim.analysis.core_items import core_section
from distsim.analysis.held_items import items_sections
from distsim.engine.executor import InProcess
from distsim.engine.finalists.conclusion import add_comparison, describe_trading, detail_knee, new_record
from distsim.engine.finalists.scoring import score
from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify.cautions import cautions
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.ranking import most_stages
from distsim.studies.plain import Plain, is_refusal
from distsim.studies.sweep.axes import Axis

NOT_SEARCHED = {"reason": "the run ended before this level was searched", "proved": False}


def front_record(
    job: Job, axis: Axis, answers: Sequence[tuple[float, Plain | None]], rivals: Sequence[Portfolio]
) -> RunRecord:
    """The strictest level comes first. What its search found serves a looser one too, if it is better."""
    problem = job.problem
    evaluator = Evaluator(problem, InProcess(job).run_tasks)
    found = [(level, Portfolio.from_json(answer)) for level, answer in answers if answer and not is_refusal(answer)]
    if not found:
        _, loosest = answers[-1]
        raise InfeasibleError(**loosest or NOT_SEARCHED)
    losses = _losses([portfolio for _, portfolio in found], evaluator)

    record = new_record(problem, "frontier", "best found")
    levels: list[float] = []
    portfolios: list[Portfolio] = []
    for level, answer in answers:
        serving = [at for at, (found_at, portfolio) in enumerate(found) if axis.serves(portfolio, found_at, level)]
        if not serving:
            record.infeasible_levels.append({"level": level, **(answer or NOT_SEARCHED)})
            continue
        _, best = found[min(serving, key=losses.__getitem__)]
        if job.levels or not portfolios or portfolios[-1].key != best.key:
            levels.append(level)
            portfolios.append(best)

    stages = min(axis.stages_to_report, most_stages(problem))
    scored = score([*portfolios, *rivals], evaluator, with_histograms=False, stages=stages)
    for at, level in enumerate(levels):
        if (judge := axis.judge_at(problem, level)) is not problem:
            [scored[at]] = score([portfolios[at]], Evaluator(judge, InProcess(Job(judge)).run_tasks), False, stages)
        scored[at].level = level
    for entry in scored:
        axis.add_figure(entry)
    record.portfolios = scored[: len(portfolios)]
    add_comparison(problem, record, rivals, scored[len(portfolios) :])
    record.sections = [core_section(problem.ids, portfolios), *items_sections(problem, portfolios)]
    record.warnings += cautions(problem)
    detail_knee(problem, record, portfolios, (axis.name, record.objective))
    describe_trading(record, portfolios[0], evaluator)
    record.counts = dict(evaluator.counts)
    return record


def _losses(portfolios: list[Portfolio], evaluator: Evaluator) -> list[float]:
    problem = evaluator.problem
    if problem.model.valuation == "coverage":
        return [float(len(portfolio.items)) for portfolio in portfolios]
    return [problem.goal.loss(figures) for figures in evaluator.fast(portfolios)]
