"""Running an experiment. A cell is a whole run in one process, so the cells spread with next to no coordination."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from distsim.analysis.indicators import front_points
from distsim.analysis.run_comparison import FRONT_MEASURES, ExperimentRecord, score_fronts
from distsim.engine.deadline import Deadline
from distsim.errors import DistsimError, InfeasibleError, InputError
from distsim.hosting.calls import VALUE
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.records import RunRecord, held_out_estimates
from distsim.search.registry import method_for, strategy_for, unread_keys
from distsim.search.strategy import Job
from distsim.storage.fingerprint import fingerprint
from distsim.storage.identity import identity_of
from distsim.storage.journal import Key
from distsim.storage.owners import EXPERIMENT, ManyRuns
from distsim.storage.provenance import settings_of, versions
from distsim.studies.choosing import search_study
from distsim.studies.experiment.design import Arm, Design
from distsim.studies.inner_labs import calls_simulator, refuse_changed_simulators, replications_spent, write_log
from distsim.studies.inner_run import TRACES, InnerRuns
from distsim.studies.interruption import is_interruption
from distsim.studies.plain import Plain, as_plain
from distsim.studies.study import Provisional, Sitting, Stage, Study, Task

_FAULTS = {"failed": "failed", "infeasible": "had no feasible portfolio"}


class Experiment(Study[ExperimentRecord]):
    """A time limit is each cell's own."""

    def __init__(self, design: Design, job_for: Callable[[Problem], Job]) -> None:
        self.began = time.perf_counter()
        self.design = design
        if any(arm.search.width == "all" for arm in design.arms):
            raise InputError("[search] width = 'all': each run of an experiment has one core; supply a number, or none")
        problems = {id(arm.problem): arm.problem for arm in design.arms}
        self._jobs = {key: job_for(problem) for key, problem in problems.items()}
        self.cells: dict[Key, Arm] = {
            (arm.name, arm.setting, seed): arm for arm in design.arms for seed in design.seeds
        }
        self.resumed = 0

    @property
    def owner(self) -> ManyRuns:
        inputs = {key: fingerprint(job.problem) for key, job in self._jobs.items()}
        identities = {}
        for arm in self.design.arms:
            settings = settings_of(_with_search(self._job(arm), arm.search))
            identity = identity_of(self.design.command, settings, inputs[id(arm.problem)])
            identities[f"{arm.name} with {arm.setting}"] = identity
        return ManyRuns(EXPERIMENT, self.design.seeds, identities)

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        done = sitting.done
        self.resumed = sum(key in done for key in self.cells)
        refuse_changed_simulators(done, {key: arm.problem.model.valued for key, arm in self.cells.items()})
        waiting = {(arm.name, arm.setting): arm for key, arm in self.cells.items() if key not in done}
        for arm in waiting.values():
            if calls_simulator(arm.problem):  # warming would call it, outside any budget
                continue
            with suppress(Exception):  # the cell will say what is wrong
                strategy_for(_with_search(self._job(arm), arm.search)).warm()
        # Seed by seed within a problem, so that the settings of an interrupted experiment can be compared.
        order = {arm.name: at for at, arm in enumerate(self.design.arms)}
        tasks = []
        for name, setting, seed in sorted(self.cells, key=lambda cell: (order[cell[0]], cell[2])):
            arm = self.cells[name, setting, seed]
            tasks.append(Task((name, setting, seed), partial(run_cell, arm.search, seed), self._job(arm)))
        stage = Stage("experimenting", tasks=tasks, on_crash=_failure, noun="runs")
        if any(calls_simulator(arm.problem) for arm in self.design.arms):  # counting reads every finished cell
            budget = self.design.budget
            stage = replace(stage, replications=lambda: (replications_spent(done), budget))
        yield stage

    def conclude(self, sitting: Sitting, is_interrupted: bool) -> ExperimentRecord:
        answers = {key: sitting.done[key] for key in self.cells if key in sitting.done}
        if not answers:
            raise KeyboardInterrupt from None
        record = self._record(answers, "interrupted" if is_interrupted else "finished")
        record.warnings += dict.fromkeys(sitting.done.warnings)
        if is_interrupted:
            record.notes.append(f"interrupted after {len(answers):,} of {len(self.cells):,} cells")
        record.notes += write_log(sitting.done, {key: "{} with {}, seed {}".format(*key) for key in answers})
        if replications := replications_spent(sitting.done):
            record.counts["replications"] = replications
        record.counts |= {"resumed_cells": self.resumed, **sitting.runtime.usage()}
        record.seconds = {"total": time.perf_counter() - self.began}
        return record

    def _record(self, answers: dict[Key, Plain], status: str) -> ExperimentRecord:
        design = self.design
        columns = _grid_columns(design.arms)
        rows = [_row(key, columns[self.cells[key].setting], answer) for key, answer in answers.items()]
        measures = list(dict.fromkeys(answer["measure"] for answer in answers.values() if "measure" in answer))
        if design.command == "frontier":
            fronts = [each.get("front") and (self.cells[key].instance, each["front"]) for key, each in answers.items()]
            score_fronts(rows, fronts)
            measures = list(FRONT_MEASURES) if measures else []
        record = ExperimentRecord(design.command, status, design.baseline, [*measures, "search_seconds"], rows)
        record.source = str(design.source) if design.source else None
        record.options = design.options
        record.versions = dict(versions())
        for (kind, error), count in Counter((row["status"], row["error"]) for row in rows if row["error"]).items():
            record.warnings.append(f"{count:,} of the cells {_FAULTS[kind]}: {error}")
        record.warnings += dict.fromkeys(
            f"{arm.name}: {line}" for arm in design.arms for line in self._warnings_of(arm)
        )
        failed = sum(row["status"] == "failed" for row in rows)
        record.counts = {"cells": len(self.cells), "finished_cells": len(rows) - failed, "failed_cells": failed}
        return record

    def _warnings_of(self, arm: Arm) -> list[str]:
        warnings = list(arm.problem.notes.warnings)
        with suppress(DistsimError):  # its cells say what is wrong
            warnings += unread_keys(method_for(_with_search(self._job(arm), arm.search)))
        return warnings

    def _job(self, arm: Arm) -> Job:
        return self._jobs[id(arm.problem)]


def run_cell(search: Search, seed: int, job: Job, _: Deadline) -> Plain | Provisional:
    """Gives what an experiment keeps of one run. Whatever goes wrong is the cell's answer."""
    runs = InnerRuns()
    try:
        # The comparison with the nominal model is not kept, and does not affect the rest.
        search = search.replace(seed=seed, compare=False, folds=search.folds or 0)
        record = runs.run(search_study(_with_search(job, search)))
    except Exception as error:
        if is_interruption(error):
            raise
        return _failure(error, runs)
    return as_plain(runs.beside(_kept(record)))


def _kept(record: RunRecord) -> dict[str, Any]:
    answer: dict[str, Any] = {
        "status": record.status,
        "error": None,
        "method": record.method,
        "measure": record.objective,
    }
    goal = record.settings["goal"]
    if goal["output"] != VALUE:
        answer["output"] = goal["output"]
    if goal["minimise"]:
        answer["minimise"] = True
    if record.command == "frontier":
        answer |= {"portfolios": len(record.portfolios), "front": front_points(record)}
    else:
        best = record.portfolios[0]
        answer |= {**best.figures, "items": len(best.holdings), "holdings": json.dumps(best.holdings)}
        answer |= {f"mean of {name}": output["mean"] for name, output in best.outputs.items() if len(best.outputs) > 1}
        answer |= held_out_estimates(record.validation)
    seconds = {"search_seconds": record.seconds["search"], "seconds": record.seconds["total"]}
    if "replications" in record.counts:
        answer["replications"] = record.counts["replications"]
    return answer | {"rounds": record.counts["rounds"], **seconds}


def _failure(error: Exception, runs: InnerRuns | None = None) -> Plain | Provisional:
    """A resumed experiment tries a failed cell again."""
    message = str(error) if isinstance(error, DistsimError) else f"{type(error).__name__}: {error}"
    runs = runs or InnerRuns()
    if isinstance(error, InfeasibleError):
        return runs.beside({"status": "infeasible", "error": message})
    return Provisional(runs.beside({"status": "failed", "error": message}))


def _with_search(job: Job, search: Search) -> Job:
    return replace(job, problem=job.problem.replace(search=search))


def _row(key: Key, grid: dict[str, Any], answer: dict[str, Any]) -> dict[str, Any]:
    figures = {name: value for name, value in answer.items() if name not in ("front", "measure", TRACES)}
    problem, setting, seed = key
    return {"problem": problem, "setting": setting, **grid, "seed": seed, **figures}


def _grid_columns(arms: list[Arm]) -> dict[str, dict[str, Any]]:
    """Gives each setting's value of every key of the grid. A key whose values differ in type gets them as text."""
    settings = {arm.setting: arm.keys for arm in arms}
    columns: dict[str, dict[str, Any]] = {label: {} for label in settings}
    for key in dict.fromkeys(key for keys in settings.values() for key in keys):
        kinds = {type(keys[key]) for keys in settings.values() if keys.get(key) is not None}
        is_plain = kinds <= {int, float} or kinds in ({str}, {bool})
        for label, keys in settings.items():
            value = keys.get(key)
            is_kept = is_plain or value is None or isinstance(value, str)
            columns[label][key] = value if is_kept else json.dumps(value, default=str)
    return columns
