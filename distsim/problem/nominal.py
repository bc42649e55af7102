"""A problem as one would state it who ignores the noise, the bias or the cost risk."""

from distsim.problem.problem import Problem

CERTAIN_COST = "certain-cost"
START = "start"  # the label of a comparison with the portfolios that the search began from


def nominal_problem(problem: Problem) -> Problem | None:
    """Gives None if there is nothing to ignore."""
    model = problem.model.nominal()
    has_cost_risk = problem.funding.is_uncertain.any()
    if model is None and not has_cost_risk:
        return None
    nominal = problem.funded_by(problem.funding.at_stated_costs()) if has_cost_risk else problem
    if model is None:
        return nominal
    return nominal.replace(goal=problem.goal.replace(variance_statistic="mean")).replace(model=model)


def nominal_label(problem: Problem) -> str:
    return CERTAIN_COST if problem.model.nominal() is None else problem.model.nominal_label
