"""Of plans that are equally good, the one nearest to the last plan. Without a discount, many starts are as good."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import typical_size
from distsim.measures import MEAN
from distsim.problem.linear.integer_program import IntegerProgram, program_of
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.reformulations.chain import chain_of
from distsim.reformulations.schedule import StartPeriods

NODE_LIMIT = 50  # a plan with fewer changes is only a refinement, so it gets a short search


def steadiest_first(problem: Problem, plans: Sequence[Portfolio]) -> list[Portfolio]:
    """Adds any rearranged form of the search's best plan, and puts all in order of their changes, to settle ties."""
    last_plan = problem.constraints.baseline
    if last_plan is None:
        return list(plans)
    rearranged = _rearranged(problem, plans[0]) if plans and _starts_can_tie(problem) else []
    return sorted([*plans, *rearranged], key=last_plan.count)


def _starts_can_tie(problem: Problem) -> bool:
    timing, last_plan = problem.constraints.timing, problem.constraints.baseline
    is_delay_free = timing is not None and not timing.discount and problem.model.valuation == "items"
    return is_delay_free and last_plan is not None and not last_plan.change_cost


def _rearranged(problem: Problem, best: Portfolio) -> list[Portfolio]:
    """Minimises the changes over the starts of the same projects and, if only the mean counts, of any as good."""
    periods = next(step for step in chain_of(problem).steps if isinstance(step, StartPeriods))
    timed = periods.problem
    program = program_of(timed.constraints)
    of_same_projects = np.isin(periods.parts.origins, best.items)
    same_projects = [of_same_projects, ~of_same_projects]
    choices = [program.with_rows(same_projects, low=[len(best.items), 0], high=[len(best.items), 0])]
    if problem.measures == (MEAN,) and problem.model.exact_moments and not len(problem.synergy_values):
        gains = timed.goal.sign_of(MEAN) * timed.model.mean
        gains = gains / (typical_size(gains) or 1.0)
        choices.append(program.with_rows([gains], low=gains[periods.locate(best).items].sum()))
    found = [_with_fewest_changes(periods, each) for each in choices]
    return [plan for plan in found if plan is not None and not broken_rules(problem, plan)]


def _with_fewest_changes(periods: StartPeriods, program: IntegerProgram) -> Portfolio | None:
    rules = periods.problem.constraints
    assert rules.baseline is not None
    solved = program.maximise(-rules.baseline.steps(np.arange(rules.size)), NODE_LIMIT)
    return None if solved.x is None else periods.back(Portfolio.of(solved.chosen(rules.size)))
