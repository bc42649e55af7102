"""Running an experiment. A cell is a whole run in one process, so the cells spread with next to no coordination."""

import json
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from distsim.analysis.indicators import front_points
from distsim.analysis.run_comparison import FRONT_MEASURES, ExperimentRecord, score_fronts
from distsim.core.compiled import announcing_compilation
from distsim.engine.progress import COMPILING, Listener, Progress, ignore
from distsim.engine.runtime import LocalRuntime, Runtime
from distsim.engine.threads import one_thread
from distsim.errors import DistsimError, InfeasibleError, InputError
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.records import RunRecord, held_out_estimates
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.storage.fingerprint import fingerprint
from distsim.storage.folder import EXPERIMENT
from distsim.storage.identity import identity_of
from distsim.storage.journal import Journal, Key
from distsim.storage.provenance import settings_of, versions
from distsim.studies.experiment.design import Arm, Study
from distsim.studies.solve import drive, is_interruption


class Experiment:
    def __init__(self, study: Study, job_for: Callable[[Problem], Job], out: Path | None) -> None:
        self.began, self.study = time.perf_counter(), study
        if any(arm.search.width == "all" for arm in study.arms):
            raise InputError("[search] width = 'all': each run of an experiment has one core; supply a number, or none")
        problems = {id(arm.problem): arm.problem for arm in study.arms}
        self.jobs = {key: job_for(problem) for key, problem in problems.items()}
        inputs = {key: fingerprint(problem) for key, problem in problems.items()}
        identities = {
            f"{arm.name} with {arm.setting}": identity_of(
                study.command, settings_of(_with_search(self._job(arm), arm.search)), inputs[id(arm.problem)]
            )
            for arm in study.arms
        }
        self.journal = Journal(out, {"seeds": study.seeds, "arms": identities}, EXPERIMENT)
        self.cells: dict[Key, Arm] = {(arm.name, arm.setting, seed): arm for arm in study.arms for seed in study.seeds}

    def run(self, runtime: Runtime, tell: Listener) -> ExperimentRecord:
        resumed, status = len(self.journal.done), "finished"
        with one_thread(), announcing_compilation(lambda: tell(COMPILING)):
            try:
                self._run_cells(runtime, tell)
            except BaseException as error:
                if not is_interruption(error) or not self.journal.done:
                    raise
                status = "interrupted"
        record = self._record(status)
        record.counts |= {"resumed_cells": resumed, **runtime.usage()}
        record.seconds = {"total": time.perf_counter() - self.began}
        return record

    def _run_cells(self, runtime: Runtime, tell: Listener) -> None:
        done, order = self.journal.done, {arm.name: at for at, arm in enumerate(self.study.arms)}
        # Seed by seed within a problem, so that the settings of an interrupted study can be compared.
        waiting = sorted((key for key in self.cells if key not in done), key=lambda key: (order[key[0]], key[2]))
        for arm in {key[:2]: self.cells[key] for key in waiting}.values():
            with suppress(Exception):  # the cell will say what is wrong
                strategy_for(_with_search(self._job(arm), arm.search)).warm()

        def report() -> None:
            tell(Progress("experimenting", "", len(done), time.perf_counter() - self.began, total=len(self.cells)))

        report()
        work = [(self._job(self.cells[key]), (self.cells[key].search, key[2])) for key in waiting]
        for at, answer in runtime.as_finished(run_cell, work):
            self.journal.add(waiting[at], _failure(answer) if isinstance(answer, Exception) else answer)
            report()

    def _record(self, status: str) -> ExperimentRecord:
        study, answers = self.study, {key: self.journal.done[key] for key in self.cells if key in self.journal.done}
        columns = _grid_columns(study.arms)
        rows = [_row(key, columns[key[1]], answer) for key, answer in answers.items()]
        measures = list(dict.fromkeys(answer["measure"] for answer in answers.values() if "measure" in answer))
        if study.command == "frontier":
            fronts = [each.get("front") and (self.cells[key].instance, each["front"]) for key, each in answers.items()]
            score_fronts(rows, fronts)
            measures = list(FRONT_MEASURES) if measures else []
        record = ExperimentRecord(study.command, status, study.baseline, [*measures, "search_seconds"], rows)
        record.source, record.versions = str(study.source) if study.source else None, versions()
        faults = Counter((row["status"], row["error"]) for row in rows if row["error"])
        record.warnings = [
            f"{count:,} of the cells {_FAULTS[kind]}: {error}" for (kind, error), count in faults.items()
        ]
        warnings = (f"{arm.name}: {warning}" for arm in study.arms for warning in arm.problem.notes.warnings)
        record.warnings += [*dict.fromkeys(warnings), *dict.fromkeys(self.journal.warnings)]
        failed = sum(row["status"] == "failed" for row in rows)
        record.counts = {"cells": len(self.cells), "finished_cells": len(rows) - failed, "failed_cells": failed}
        if status == "interrupted":
            record.notes.append(f"interrupted after {len(rows):,} of {len(self.cells):,} cells")
        return record

    def _job(self, arm: Arm) -> Job:
        return self.jobs[id(arm.problem)]


_FAULTS = {"failed": "failed", "infeasible": "had no feasible portfolio"}


def run_cell(job: Job, work: tuple[Search, int]) -> dict[str, Any]:
    """What an experiment keeps of one run, as JSON values. Whatever goes wrong is the cell's answer."""
    search, seed = work
    try:
        # The comparison with the nominal model is not kept, and does not affect the rest.
        record = drive(
            _with_search(job, search.replace(seed=seed, compare=False, folds=search.folds or 0)), LocalRuntime(), ignore
        )
    except Exception as error:
        return _failure(error)
    if record.status == "interrupted":
        raise KeyboardInterrupt
    return json.loads(json.dumps(_kept(record), default=lambda number: number.tolist()))


def _kept(record: RunRecord) -> dict[str, Any]:
    answer: dict[str, Any] = {
        "status": record.status,
        "error": None,
        "method": record.method,
        "measure": record.objective,
    }
    if record.command == "frontier":
        answer |= {"portfolios": len(record.portfolios), "front": front_points(record)}
    else:
        best = record.portfolios[0]
        answer |= {**best.figures, "items": len(best.holdings), "holdings": json.dumps(best.holdings)}
        answer |= held_out_estimates(record.validation)
    seconds = {"search_seconds": record.seconds["search"], "seconds": record.seconds["total"]}
    return answer | {"rounds": record.counts["rounds"], **seconds}


def _failure(error: Exception) -> dict[str, Any]:
    message = str(error) if isinstance(error, DistsimError) else f"{type(error).__name__}: {error}"
    return {"status": "infeasible" if isinstance(error, InfeasibleError) else "failed", "error": message}


def _with_search(job: Job, search: Search) -> Job:
    return replace(job, problem=job.problem.replace(search=search))


def _row(key: Key, grid: dict[str, Any], answer: dict[str, Any]) -> dict[str, Any]:
    figures = {name: value for name, value in answer.items() if name not in ("front", "measure")}
    return {"problem": key[0], "setting": key[1], **grid, "seed": key[2], **figures}


def _grid_columns(arms: list[Arm]) -> dict[str, dict[str, Any]]:
    """Each setting's value of every key of the grid. A key whose values differ in type gets them as text."""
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
