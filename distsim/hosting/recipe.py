"""How to start a user's simulator in any process."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from distsim.errors import suggestion
from distsim.hosting.calls import Call, Fault, SimulatorError

# A function, or the text that names one: "plant.py:simulate" or "package.module:simulate".
Code = Callable[..., Any] | str


class FailurePolicy(NamedTuple):
    """A call that fails is tried `retries` more times. Then it `skips` that candidate, or else the run stops."""

    retries: int = 1
    skips: bool = False


@dataclass(frozen=True, eq=False)
class Recipe:
    """It has a `function` or a `command`. A simulator of item values has `item_ids`, and is given no holdings."""

    function: Code | None = None
    command: tuple[str, ...] = ()
    setup: Code | None = None
    each_run: bool = False
    folder: Path | None = None  # in which it runs; None for the current one
    files: tuple[str, ...] = ()  # within that folder
    timeout: float | None = None  # seconds a replication
    item_ids: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        if self.command:
            return self.command[0]
        return self.function if isinstance(self.function, str) else getattr(self.function, "__name__", "simulate")

    @property
    def named_code(self) -> list[str]:
        return [code for code in (self.function, self.setup) if isinstance(code, str)]

    @property
    def needs_own_process(self) -> bool:
        """Only a process can be ended when it hangs, or be given another folder and modules than the caller's."""
        return bool(self.timeout or self.command or self.named_code)

    def described(self, call: Call, fault: Fault) -> str:
        """Says what went wrong, and how to repeat it."""
        text = f"the simulator {self.name} {fault.cause}"
        if fault.is_lasting:
            return text
        if call.holdings is not None:
            text += f" for the holdings {call.holdings}"
        if self.command:
            return f"{text}, with the seed {call.seed} and {call.runs} runs"
        if self.each_run:
            return f"{text}, with rng = numpy.random.default_rng({call.seed + fault.run})"
        return f"{text}, with rng = numpy.random.default_rng({call.seed}) and runs = {call.runs}"


def file_of(reference: str) -> str | None:
    """Gives the file that a text such as "plant.py:simulate" names, or None if it names a module."""
    place, _, _ = reference.rpartition(":")
    return place if place.endswith(".py") else None


def resolved(code: Code) -> Callable[..., Any]:
    """Imports a function that is given by name. A file is looked for in the current folder."""
    if not isinstance(code, str):
        return code
    place, _, name = code.rpartition(":")
    found: Any = _module_in(Path(place)) if file_of(code) else import_module(place)
    for part in name.split("."):
        if not hasattr(found, part):
            functions = [key for key, each in vars(found).items() if callable(each) and not key.startswith("_")]
            raise SimulatorError(f"{place} has no function '{name}'{suggestion(part, functions)}")
        found = getattr(found, part)
    if not callable(found):
        raise SimulatorError(f"{code} is a {type(found).__name__}, not a function")
    return found


def _module_in(file: Path) -> ModuleType:
    """Runs the file once, under its own name unless another module has that."""
    file = file.resolve()
    for name in (file.stem, f"simulator_{file.stem}"):
        if name not in sys.modules:
            break
        if getattr(sys.modules[name], "__file__", None) == str(file):
            return sys.modules[name]
    spec = spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    sys.modules[name] = module
    sys.path.insert(0, str(file.parent))
    spec.loader.exec_module(module)
    return module
