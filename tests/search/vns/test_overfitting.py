"""A search for CVaR keeps to its scenarios only where that pays on fresh draws."""

import distsim as ds
from distsim.engine.coordinator import Coordinator
from distsim.engine.executor import InProcess
from distsim.search.strategy import Job
from tests.support.generated_markets import factor_market, ventures

RULES = ds.Rules(allocation="weights", max_items=12, min_weight=0.02)


def fits_scenarios(problem):
    job = Job(problem)
    coordinator = Coordinator(job, InProcess(job, "trial"))
    return coordinator.advance(coordinator.start()).search.explored.fits_scenarios


def fresh_cvar(problem, **goal):
    chosen = ds.solve(problem.replace(goal=ds.Goal(**goal)), workers=0, rounds=2, starts=2, top=1, deep_runs=4000).best
    return ds.evaluate(problem, chosen.holdings, workers=0, deep_runs=50_000, seed=99).best.cvar


def test_nearly_normal_values_are_not_fitted():
    items, factors = factor_market(150)
    model = ds.Moments(items=items, factors=factors, volatility_noise=0.01)
    problem = ds.Problem(model, RULES, ds.Goal("cvar"), ds.Search(scenarios=500))
    assert not fits_scenarios(problem)
    assert fresh_cvar(problem, objective="cvar") > 1.005 * fresh_cvar(problem, objective="variance")  # both below 0


def test_skewed_values_are_fitted_and_gain_by_it():
    model = ds.Ranges(ventures(60), distribution="triangular", correlation=0.15)
    problem = ds.Problem(model, RULES, ds.Goal("cvar", min_mean=0.09))
    assert fits_scenarios(problem)
    fitted, safest = (fresh_cvar(problem, objective=name, min_mean=0.09) for name in ("cvar", "variance"))
    assert fitted > safest + 0.01
