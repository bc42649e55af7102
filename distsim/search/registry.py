"""The search methods. To add one, write its file and add its line here."""

from collections.abc import Iterator
from dataclasses import replace
from pkgutil import resolve_name

from distsim.errors import InputError, suggestion
from distsim.problem.problem import Problem
from distsim.problem.search import COMMON_KEYS, Search
from distsim.reformulations.chain import reformulated
from distsim.search.strategy import Job, Method, Strategy
from distsim.simulation.scenarios import draws_scenarios

# By the kind of problem, then by name. `auto` takes the first whose `suits` says yes.
METHODS = {
    "weighted portfolios": {
        "vns": "distsim.search.short_tries.weighted:RelaxingVns",
        "mdls": "distsim.search.mdls:Mdls",
        "nsga2": "distsim.search.nsga2.weighted:WeightedNsga2",
        "random": "distsim.search.random_search:RandomSearch",
        "exact": "distsim.search.exact.programs:Programs",
    },
    "whole items": {
        "exact": "distsim.search.exact.whole:WholeExact",
        "exclusion": "distsim.search.exclusion:Exclusion",
        "nsga2": "distsim.search.nsga2.whole:WholeNsga2",
        "vns": "distsim.search.short_tries.whole:TryingVns",
        "mdls": "distsim.search.mdls:Mdls",
        "random": "distsim.search.random_search:RandomSearch",
        "cone": "distsim.search.exact.programs:ConeSelection",
    },
    "partial funding": {"exact": "distsim.search.exact.shares:LinearShares"},
    "a portfolio simulator": {
        "surrogate": "distsim.search.surrogate.method:Surrogate",
        "vns": "distsim.search.surrogate.method:UnscreenedVns",
    },
    "coverage": {
        "covers": "distsim.search.covers.strategy:Covers",
        "exact": "distsim.search.covers.strategy:Covers",
    },
}


def strategy_for(job: Job) -> Strategy:
    """Gives the method of a job that a coordinator is to run."""
    method = method_for(job)
    if not isinstance(method, Strategy):
        raise InputError(f"[search] the method '{method.name}' serves solve, frontier, explain and experiment alone")
    if method.fits_scenarios and draws_scenarios(method.problem):
        from distsim.search.sampling.growing import GrowingSample

        return GrowingSample(method)
    return method


def method_for(job: Job) -> Method:
    """Gives a job's method. It works on the `reformulated` problem."""
    job = replace(job, problem=reformulated(job.problem))
    family = _family(job.problem)
    method = job.problem.search.method
    methods = METHODS[family]
    method = next(methods_of_auto(job)) if method == "auto" else method
    if method not in methods:
        raise InputError(f"[search] there is no method '{method}' for {family}{suggestion(method, ['auto', *methods])}")
    return resolve_name(methods[method]).for_job(job)


def methods_of_auto(job: Job) -> Iterator[str]:
    """Names the methods that suit, in the order in which `auto` tries them."""
    return (name for name, path in METHODS[_family(job.problem)].items() if resolve_name(path).suits(job))


def unread_keys(strategy: Method) -> list[str]:
    """Warns of each key that the user has changed, to no effect under this method."""
    settings = strategy.settings
    problem = strategy.problem
    if strategy.keys is None:
        return []
    read = [*strategy.keys, *(() if problem.constraints.whole else ("weights", "cache"))]
    if draws_scenarios(problem) and strategy.name != "exclusion":
        read.append("scenarios")
    if problem.model.pilot is not None:  # drawn from a user's simulator
        read.append("replications")
    usual = Search(preset=settings.preset)
    reader = f"the method '{strategy.name}'"
    if settings.method == "auto":
        reader += ", which auto picked,"
    own_keys = f"; its own keys are {', '.join(read)}" if read else ""
    return [
        f"[search] {key} has no effect: on this problem, {reader} does not use it{own_keys}"
        for key in settings.given()
        if key not in (*COMMON_KEYS, *read) and getattr(settings, key) != getattr(usual, key)
    ]


def _family(problem: Problem) -> str:
    special = {"coverage": "coverage", "portfolio": "a portfolio simulator"}
    if problem.model.valuation in special:
        return special[problem.model.valuation]
    if problem.constraints.partial:
        return "partial funding"
    return "whole items" if problem.constraints.whole else "weighted portfolios"
