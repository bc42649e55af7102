"""Keeps the import paths of earlier releases working. All paths here are under `distsim`."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# By the package that they were in and the one that they are in now: modules that kept their names.
MOVED_BETWEEN = {
    ("", "core"): "arrays caps compiled",
    ("", "loading"): "checking",
    ("", "results"): "experiment_result result",
    ("files", "loading"): "problem_file",
    ("files.tables", "files.tables.cells"): "dates flags grid names numerals units",
    ("files.tables", "files.tables.formats"): "delimited encoding frames orlib sheet_details workbook",
    ("files.tables", "files.tables.histories"): "dated_rows fields layouts oddities series signatures spacing timeline",
    ("files.tables", "files.tables.layout"): "headed_grid header item_rows stacked_header totals",
    ("files.tables", "files.tables.projects"): "profiles registers schedules",
    ("models", "core"): "quadrature three_point",
    ("models", "problem.values"): "dependence",
    ("problem", ""): "measures",
    ("problem", "problem.funding"): "budgets costs normal_spending",
    ("problem", "problem.linear"): "cone_solver constraints integer_program max_mean quiet rows",
    ("problem", "problem.reading"): "budget_columns digest holdings_table inputs rule_columns",
    ("problem", "problem.values"): "benchmark covariance dependence terms",
    ("problem", "problem.verify"): "cautions feasibility",
    ("problem", "storage"): "fingerprint",
    ("problem", "storage.compat"): "first_fingerprint",
    ("report", "report.chapters"): "investor_sentences recommendation",
    ("report", "report.render"): "display html tables terminal workbook",
    ("run", "engine"): "auto_start choice coordinator cores executor forecast handover progress runtime threads",
    ("run", "engine.finalists"): "conclusion doubts dust selection",
    ("run", "storage"): "checkpoints folder identity journal provenance",
    ("run", "storage.compat"): "format_1",
    ("run", "studies"): "comparison experiment explain",
    ("run", "studies.backtest"): "windows",
    ("run.explain", "studies.explain"): "answers questions",
    ("search", "reformulations"): "partial_funding",
    ("search.local.whole", "search.local.whole.budgets"): "overruns",
    ("search.local.whole", "search.local.whole.recombination"): "annealing core_problem tabu_search",
}
RENAMED = {
    "problem.verify_schedule": "problem.verify.schedule",
    "report.backtest_document": "report.documents.backtest",
    "report.budget_chapters": "report.chapters.budgets",
    "report.comparison_chapter": "report.chapters.comparison",
    "report.experiment_document": "report.documents.experiment",
    "report.explain_chapters": "report.chapters.explanation",
    "report.frontier_chapters": "report.chapters.frontier",
    "report.holdings_chapters": "report.chapters.holdings",
    "report.investor_chapters": "report.chapters.investors",
    "report.portfolio_chapters": "report.chapters.portfolio",
    "report.provenance_chapter": "report.chapters.provenance",
    "report.run_document": "report.documents.run",
    "run": "engine",
    "run.backtest": "studies.backtest.study",
    "run.driver": "studies.solve",
    "run.experiment.cells": "studies.experiment.study",
    "run.experiment.study": "studies.experiment.design",
    "run.explain.explanation": "studies.explain.study",
    "run.folds": "studies.folds.refits",
    "run.level_frontier": "studies.sweep.study",
    "run.validation": "studies.folds.figures",
    "search.local.whole.budget_rows": "search.local.whole.budgets.rows",
    "search.local.whole.start_annealing": "search.local.whole.rescheduling.annealing",
    "search.reformulation": "reformulations.chain",
    "search.split_holdings": "reformulations.trading",
    "search.start_periods": "reformulations.schedule",
    "simulation.judge": "simulation.evaluator",
    "simulation.measures": "simulation.figures",
}
# By old path: the names that a module had, and where each is now.
OLD_NAMES = {
    "run.auto_start": {"Workers": "engine.standby:Workers"},
    "run.driver": {"is_interruption": "studies.interruption:is_interruption"},
    "run.conclusion": {"score": "engine.finalists.scoring:score"},
    "run.executor": {"OutOfTime": "engine.deadline:OutOfTime"},
    "simulation.judge": {"Judge": "simulation.evaluator:Evaluator"},
}
OLD_PACKAGES = ("run", "run.experiment", "run.explain")

MOVED = RENAMED | {
    f"{old}.{name}".lstrip("."): f"{new}.{name}".lstrip(".")
    for (old, new), names in MOVED_BETWEEN.items()
    for name in names.split()
}


class MovedModules:
    """An import finder and loader that answers for an old path with the present module, or with its names."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        if package != "distsim" or path not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=path in OLD_PACKAGES)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix("distsim.")
        present = import_module(f"distsim.{MOVED[path]}")
        if path not in OLD_NAMES and path not in OLD_PACKAGES:
            sys.modules[module.__name__] = present
            return
        vars(module).update({name: value for name, value in vars(present).items() if not name.startswith("__")})
        for name, home in OLD_NAMES.get(path, {}).items():
            setattr(module, name, resolve_name(f"distsim.{home}"))


sys.meta_path.append(MovedModules())
