"""Saying so where simulation cannot settle a figure or a limit."""

from collections.abc import Iterator, Sequence

from distsim.measures import ALL_LIMIT_KEYS, CERTAINTY_EQUIVALENT, CVAR, QUANTILE
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio
from distsim.simulation.intervals import Summary
from distsim.simulation.quantiles import pooled, spans_a_step
from distsim.simulation.ranking import CLEAR

FEWEST_EFFECTIVE_RUNS = 50
CAUSES = {
    QUANTILE: "alpha lies at a step of the distribution, so the quantile may be on either side; try a nearby alpha",
    CVAR: "the runs show under half of the known variance, so the CVaR misses rare outcomes; raise {runs}",
    CERTAINTY_EQUIVALENT: "rare losses decide the certainty equivalent, so the true one may be far lower "
    "than its interval; raise {runs}, or lower risk_aversion",
}


def unsettled_figures(sections: Sequence[Summary], exact: dict[str, float]) -> Iterator[str]:
    if spans_a_step(pooled([section.sketches[QUANTILE] for section in sections], CLEAR)[1]):
        yield QUANTILE
    has_missed = 2 * max(section.intervals["variance"].high for section in sections) < exact.get("variance", 0.0)
    if has_missed:
        yield CVAR
    if has_missed or min(section.effective_runs for section in sections) < FEWEST_EFFECTIVE_RUNS:
        yield CERTAINTY_EQUIVALENT


def runs_key(problem: Problem) -> str:
    """Names the key that buys more runs for the finalists."""
    return "replications" if problem.model.valuation == "portfolio" else "deep_runs"


def unsettled(problem: Problem, portfolios: Sequence[ScoredPortfolio], is_chosen: bool) -> list[str]:
    """Warns of the goal's figures where they chose the portfolios, and else of any figure or limit."""
    names = dict.fromkeys(name for entry in portfolios for name in entry.unsettled)
    doubted = [name for name in names if not is_chosen or name in problem.goal.measures]
    causes = [CAUSES[name].format(runs=runs_key(problem)) for name in doubted]
    if not is_chosen:
        evaluated = portfolios[0]
        for name, bound in problem.limits.items():
            if (
                name not in evaluated.exact
                and evaluated.simulated[name]["low"] < bound <= evaluated.simulated[name]["high"]
            ):
                causes.append(f"{ALL_LIMIT_KEYS[name]} lies within the figure's interval; raise deep_runs")
    return [f"simulation cannot settle this: {cause}" for cause in causes]
