"""The search methods. To add one, write its file and add its line here."""

from pkgutil import resolve_name

from distsim.errors import InputError, suggestion
from distsim.problem.problem import Problem
from distsim.search.strategy import Job, Strategy

# By the kind of problem, then by name. `auto` takes the first whose `suits` says yes.
METHODS = {
    "weighted portfolios": {
        "vns": "distsim.search.vns.weighted:WeightedVns",
        "mdls": "distsim.search.mdls:Mdls",
        "nsga2": "distsim.search.nsga2.weighted:WeightedNsga2",
        "random": "distsim.search.random_search:RandomSearch",
        "exact": "distsim.search.exact.weighted:WeightedExact",
    },
    "whole items": {
        "exact": "distsim.search.exact.whole:WholeExact",
        "exclusion": "distsim.search.exclusion:Exclusion",
        "nsga2": "distsim.search.nsga2.whole:WholeNsga2",
        "vns": "distsim.search.vns.whole:WholeVns",
        "mdls": "distsim.search.mdls:Mdls",
        "random": "distsim.search.random_search:RandomSearch",
        "cone": "distsim.search.exact.cone:ConeSelection",
    },
    "a portfolio simulator": {"vns": "distsim.search.vns.simulator:SimulatedVns"},
    "coverage": {
        "covers": "distsim.search.covers.strategy:Covers",
        "exact": "distsim.search.covers.strategy:Covers",
    },
}


def strategy_for(job: Job) -> Strategy:
    family, method = _family(job.problem), job.problem.search.method
    methods = METHODS[family]
    if method == "auto":
        return next(kind for kind in map(resolve_name, methods.values()) if kind.suits(job))(job)
    if method not in methods:
        raise InputError(f"[search] there is no method '{method}' for {family}{suggestion(method, ['auto', *methods])}")
    return resolve_name(methods[method])(job)


def _family(problem: Problem) -> str:
    special = {"coverage": "coverage", "portfolio": "a portfolio simulator"}
    return special.get(problem.model.valuation, "whole items" if problem.constraints.whole else "weighted portfolios")
