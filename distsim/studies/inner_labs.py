"""A user's simulator as a study of many runs sees it: by the traces in the answers of its tasks."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from distsim.engine.lab.changes import Witness, refuse_changed_simulator
from distsim.engine.lab.log import Log
from distsim.engine.progress import ignore
from distsim.engine.runtime import LocalRuntime
from distsim.hosting.calls import Call
from distsim.models.simulator import UserModel
from distsim.problem.model import Model
from distsim.problem.problem import Problem
from distsim.storage.journal import Journal, Key
from distsim.storage.owners import SIMULATOR_LOG
from distsim.studies.inner_run import TRACES
from distsim.studies.labs import open_lab
from distsim.studies.plain import Plain
from distsim.studies.study import Sitting

TASKS_CHECKED = 3
_CHECKS: Key = ("replications of checks",)


def calls_simulator(problem: Problem) -> bool:
    return isinstance(problem.model.valued, UserModel)


def replications_spent(done: Journal) -> int:
    return sum(trace["spent"] for trace in _traces(done.answers.values())) + done.answers.get(_CHECKS, 0)


def refuse_changed_simulators(done: Journal, models: Mapping[Key, Model]) -> None:
    """Repeats a few calls of each model's first finished tasks, out of what the finished tasks left unspent."""
    simulators = {id(each): each for each in models.values() if isinstance(each, UserModel)}
    for model in simulators.values():
        answers = [done[key] for key, own in models.items() if own is model and key in done]
        witnesses = [_witness(each) for trace in _traces(answers[:TASKS_CHECKED]) for each in trace["witnesses"]]
        if not witnesses:
            continue
        unspent = sum(trace["budget"] for trace in _traces(done.answers.values())) - replications_spent(done)
        with open_lab(model, Sitting(LocalRuntime(), ignore), unspent, seconds=None) as lab:
            try:
                done.warnings += refuse_changed_simulator(lab, witnesses)
            finally:
                done.add(_CHECKS, done.answers.get(_CHECKS, 0) + lab.spent)


def write_log(done: Journal, titles: Mapping[Key, str]) -> list[str]:
    """Gathers what the simulator printed in these tasks, and gives a note of where that is."""
    log = Log(done.path and done.path / SIMULATOR_LOG)
    if log.file:
        with suppress(OSError):
            log.file.unlink()
    for key, title in titles.items():
        log.add_under(f"=== {title}", "".join(trace["printed"] for trace in _traces([done.answers.get(key)])))
    return log.notes


def _traces(answers: Iterable[object]) -> list[Plain]:
    return [trace for answer in answers if isinstance(answer, dict) for trace in answer.get(TRACES, ())]


def _witness(plain: Plain) -> Witness:
    return Witness(Call(**plain["call"]), {name: np.array(runs) for name, runs in plain["outputs"].items()})
