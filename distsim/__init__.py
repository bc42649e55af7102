"""Choose a portfolio of assets or projects under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distsim import _moved as _moved
from distsim.core.numba_import import import_numba_past_any_folder

if TYPE_CHECKING:
    from distsim.analysis.indicators import error_ratio as error_ratio
    from distsim.analysis.indicators import generational_distance as generational_distance
    from distsim.analysis.indicators import hypervolume as hypervolume
    from distsim.analysis.indicators import inverted_generational_distance as inverted_generational_distance
    from distsim.api import backtest as backtest
    from distsim.api import calibrate as calibrate
    from distsim.api import check as check
    from distsim.api import cluster as cluster
    from distsim.api import compare as compare
    from distsim.api import evaluate as evaluate
    from distsim.api import experiment as experiment
    from distsim.api import explain as explain
    from distsim.api import frontier as frontier
    from distsim.api import solve as solve
    from distsim.errors import DistsimError as DistsimError
    from distsim.errors import InfeasibleError as InfeasibleError
    from distsim.errors import InputError as InputError
    from distsim.files.tables import Source as Source
    from distsim.hosting.calls import SimulatorError as SimulatorError
    from distsim.loading.problem_file import load as load
    from distsim.models.cashflows import Cashflows as Cashflows
    from distsim.models.coverage import Coverage as Coverage
    from distsim.models.distributions import Distributions as Distributions
    from distsim.models.estimates import Estimates as Estimates
    from distsim.models.history import History as History
    from distsim.models.moments import Moments as Moments
    from distsim.models.ranges import Ranges as Ranges
    from distsim.models.risks import Risks as Risks
    from distsim.models.simulator import PortfolioSimulator as PortfolioSimulator
    from distsim.models.simulator import Simulator as Simulator
    from distsim.problem.baseline import Baseline as Baseline
    from distsim.problem.goal import Goal as Goal
    from distsim.problem.model import Model as Model
    from distsim.problem.output_limit import OutputLimit as OutputLimit
    from distsim.problem.problem import Problem as Problem
    from distsim.problem.rules import Group as Group
    from distsim.problem.rules import Limit as Limit
    from distsim.problem.rules import Rules as Rules
    from distsim.problem.schedule import Schedule as Schedule
    from distsim.problem.search import Search as Search
    from distsim.problem.trading import Trading as Trading
    from distsim.results.result import Result as Result
    from distsim.results.saved import load_result as load_result

# Imported on first use, so that `distsim --help` and a bare import stay quick.
_HOMES = {
    "distsim.api": (
        "solve",
        "frontier",
        "explain",
        "evaluate",
        "compare",
        "backtest",
        "cluster",
        "experiment",
        "calibrate",
        "check",
    ),
    "distsim.analysis.indicators": (
        "hypervolume",
        "generational_distance",
        "inverted_generational_distance",
        "error_ratio",
    ),
    "distsim.errors": ("DistsimError", "InputError", "InfeasibleError"),
    "distsim.hosting.calls": ("SimulatorError",),
    "distsim.loading.problem_file": ("load",),
    "distsim.files.tables": ("Source",),
    "distsim.models.cashflows": ("Cashflows",),
    "distsim.models.coverage": ("Coverage",),
    "distsim.models.distributions": ("Distributions",),
    "distsim.models.estimates": ("Estimates",),
    "distsim.models.history": ("History",),
    "distsim.models.moments": ("Moments",),
    "distsim.models.ranges": ("Ranges",),
    "distsim.models.risks": ("Risks",),
    "distsim.models.simulator": ("Simulator", "PortfolioSimulator"),
    "distsim.problem.baseline": ("Baseline",),
    "distsim.problem.goal": ("Goal",),
    "distsim.problem.model": ("Model",),
    "distsim.problem.output_limit": ("OutputLimit",),
    "distsim.problem.problem": ("Problem",),
    "distsim.problem.rules": ("Rules", "Group", "Limit"),
    "distsim.problem.schedule": ("Schedule",),
    "distsim.problem.search": ("Search",),
    "distsim.problem.trading": ("Trading",),
    "distsim.results.result": ("Result",),
    "distsim.results.saved": ("load_result",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = list(_HOME_OF)

import_numba_past_any_folder()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("distsim")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'distsim' has no attribute '{name}'")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
