"""The driver's side of a run: it asks a coordinator for one round after another."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from distsim.compiled import announcing_compilation
from distsim.problem.feasibility import refuse_conflicts
from distsim.problem.fingerprint import digest, fingerprint
from distsim.problem.portfolio import Portfolio
from distsim.records import RunRecord
from distsim.run.comparison import nominal_choice, nominal_job
from distsim.run.coordinator import Coordinator
from distsim.run.executor import InProcess
from distsim.run.progress import Listener, Progress
from distsim.run.provenance import settings_of, versions
from distsim.search.strategy import Job


class Runtime(Protocol):
    """Where a run happens."""

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]: ...

    def coordinator(self, job: Job, job_id: str) -> Coordinator: ...


class LocalRuntime:
    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return [function(argument) for argument in arguments]

    def coordinator(self, job: Job, job_id: str) -> Coordinator:
        return Coordinator(job, InProcess(job, job_id))


def drive(job: Job, runtime: Runtime, tell: Listener, portfolio: Portfolio | None = None) -> RunRecord:
    """Search, or with `portfolio` only evaluate it."""
    began = time.perf_counter()
    inputs, settings = fingerprint(job.problem), settings_of(job)
    job_id = digest([inputs, settings])
    compiling = Progress("compiling", "compiling the search for this machine; this happens once")
    # Threads would make the last bits depend on the number of cores.
    with threadpool_limits(1), announcing_compilation(lambda: tell(compiling)):
        if portfolio is None:
            refuse_conflicts(job.problem)
        model = job.problem.model.prepare(job.problem.search.seed, runtime.spread)
        job = replace(job, problem=job.problem.replace(model=model))
        coordinator = runtime.coordinator(job, job_id)
        record = (
            _search(job, job_id, coordinator, runtime, tell) if portfolio is None else coordinator.evaluate(portfolio)
        )
    record.warnings = list(dict.fromkeys([*model.notes.warnings, *record.warnings]))
    record.settings, record.fingerprint, record.versions = settings, inputs, versions()
    record.items = job.problem.ids
    record.seconds = {"total": time.perf_counter() - began, **record.seconds}
    return record


def _search(job: Job, job_id: str, coordinator: Coordinator, runtime: Runtime, tell: Listener) -> RunRecord:
    coordinator.warm()
    state = coordinator.start()
    while not state.stopped_by:
        tell(Progress("searching", "", state.rounds, state.seconds, state.best))
        state = coordinator.advance(state)
    rivals = []
    if nominal := nominal_job(job):
        tell(Progress("comparing", f"solving the {job.problem.model.nominal_label} problem for comparison"))
        rivals = nominal_choice(nominal, runtime.coordinator(nominal, f"{job_id} nominal"), state.rounds)
    tell(Progress("simulating", "simulating the finalists"))
    record = coordinator.conclude(state, rivals)
    if nominal and not rivals:
        record.notes.append(f"the {job.problem.model.nominal_label} problem gave no feasible portfolio to compare with")
    return record
