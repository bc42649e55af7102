"""Keeps the import paths of earlier releases working."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# By old path: the module's present path, and the old names of what was renamed in it.
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "distsim.arrays": ("distsim.core.arrays", {}),
    "distsim.caps": ("distsim.core.caps", {}),
    "distsim.compiled": ("distsim.core.compiled", {}),
    "distsim.checking": ("distsim.loading.checking", {}),
    "distsim.files.problem_file": ("distsim.loading.problem_file", {}),
    "distsim.models.dependence": ("distsim.problem.dependence", {}),
    "distsim.models.quadrature": ("distsim.core.quadrature", {}),
    "distsim.models.three_point": ("distsim.core.three_point", {}),
    "distsim.result": ("distsim.results.result", {}),
    "distsim.experiment_result": ("distsim.results.experiment_result", {}),
    "distsim.simulation.judge": ("distsim.simulation.evaluator", {"Judge": "Evaluator"}),
}


class MovedModules:
    """An import finder and loader that fills a module at an old path with the names of the present one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path, renamed = MOVED[module.__name__]
        names = {name: value for name, value in vars(import_module(path)).items() if not name.startswith("__")}
        vars(module).update(names | {old: names[new] for old, new in renamed.items()})


sys.meta_path.append(MovedModules())
