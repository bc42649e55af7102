"""Calling a simulator in this process. Whatever goes wrong becomes part of the reply."""

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from distsim.hosting.calls import Call, Fault, Outputs, Reply, SimulatorError
from distsim.hosting.command import Command
from distsim.hosting.outputs import BadOutputs, outputs_of, stacked
from distsim.hosting.recipe import Recipe, resolved


class Caller:
    """`before_run` is told the number of each replication that is about to begin, if they come one at a time."""

    def __init__(self, recipe: Recipe, before_run: Callable[[int], None] | None = None) -> None:
        self.recipe = recipe
        self.before_run = before_run
        self._command = Command(recipe.command)
        self._function: Callable[..., Any] | None = None
        self._prepared: tuple[Any, ...] = ()  # what the set-up returned, if there is one
        self._run = 0

    def set_up(self) -> Fault | None:
        """Imports the function and runs its set-up, unless that has been done."""
        if self._function is not None or self.recipe.function is None:
            return None
        try:
            function = resolved(self.recipe.function)
            setup = None if self.recipe.setup is None else resolved(self.recipe.setup)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, SimulatorError) else _described(error)
            return Fault(f"cannot be loaded: {cause}", is_lasting=True)
        try:
            self._prepared = () if setup is None else (setup(),)
        except (Exception, SystemExit) as error:
            return Fault(f"was not set up, as its setup raised {_described(error)}")
        self._function = function
        return None

    def reply(self, call: Call) -> Reply:
        if fault := self.set_up():
            return Reply({}, fault)
        if not call.runs:
            return Reply({})
        began = time.perf_counter()
        self._run = 0
        try:
            reply = Reply(self._outputs(call))
        except BadOutputs as error:
            reply = Reply({}, error.fault._replace(run=self._run))
        except (Exception, SystemExit) as error:
            reply = self._raised(error)
        return reply._replace(seconds=time.perf_counter() - began)

    def _outputs(self, call: Call) -> Outputs:
        recipe = self.recipe
        if self._function is None:
            return outputs_of(self._command.answer(call), (call.runs,))
        if call.holdings is None:
            answer = self._function(np.random.default_rng(call.seed), call.runs, *self._prepared)
            return outputs_of(answer, (call.runs, len(recipe.item_ids)), recipe.item_ids)
        if not recipe.each_run:
            answer = self._function(dict(call.holdings), np.random.default_rng(call.seed), call.runs, *self._prepared)
            return outputs_of(answer, (call.runs,))
        replications = []
        for run in range(call.runs):
            self._run = run
            if self.before_run:
                self.before_run(run)
            answer = self._function(dict(call.holdings), np.random.default_rng(call.seed + run), *self._prepared)
            replications.append(outputs_of(answer, ()))
        return stacked(replications)

    def _raised(self, error: BaseException) -> Reply:
        """An error whose traceback ends here, in the call itself, says that the function takes other arguments."""
        last = traceback.extract_tb(error.__traceback__)[-1]
        if isinstance(error, TypeError) and last.filename == __file__ and "argument" in str(error):
            return Reply.failing(f"cannot be called as {self._signature()}: {error}", is_lasting=True)
        printed = "".join(traceback.format_exception(error))
        return Reply({}, Fault(f"raised {_described(error)}", self._run), printed)

    def _signature(self) -> str:
        recipe = self.recipe
        arguments = ["rng"] if recipe.item_ids else ["holdings", "rng"]
        if not recipe.each_run:
            arguments.append("runs")
        if recipe.setup is not None:
            arguments.append("prepared")
        signature = f"simulate({', '.join(arguments)})"
        if recipe.item_ids or recipe.each_run:
            return signature
        return f"{signature} (a function of one replication needs each_run)"


# A set-up runs once in each process, however many commands use the model.
_callers: WeakKeyDictionary[Recipe, Caller] = WeakKeyDictionary()


def caller_of(recipe: Recipe) -> Caller:
    if recipe not in _callers:
        _callers[recipe] = Caller(replace(recipe))  # a copy, or the entry would keep its own key alive
    return _callers[recipe]


def _described(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    if frame.filename.startswith("<frozen"):
        return text
    place = f"in {frame.name}" if frame.filename.startswith("<") else frame.filename  # sent code has no file
    return f"{text} ({place}, line {frame.lineno})"
