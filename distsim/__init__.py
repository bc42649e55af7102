"""Choose a portfolio of assets or projects under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distsim import _moved as _moved

if TYPE_CHECKING:
    from distsim.api import backtest as backtest
    from distsim.api import compare as compare
    from distsim.api import evaluate as evaluate
    from distsim.api import explain as explain
    from distsim.api import frontier as frontier
    from distsim.api import solve as solve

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


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("distsim")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'distsim' has no attribute '{name}'")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
