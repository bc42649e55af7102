"""A whole run inside one task of another study, such as a case or a cell of an experiment."""

import tempfile
from pathlib import Path

from distsim.engine.lab.changes import witnesses_of
from distsim.engine.lab.lab import Lab
from distsim.engine.progress import ignore
from distsim.engine.runtime import LocalRuntime
from distsim.hosting.calls import SimulatorError
from distsim.records import RunRecord
from distsim.storage.owners import SIMULATOR_LOG
from distsim.studies.plain import Plain
from distsim.studies.runner import Runner
from distsim.studies.study import Sitting, Study

TRACES = "traces"  # the key under which a task's answer has those of its `InnerRuns`
RUNS_WITNESSED = 8  # of a call; so many tell whether the simulator has changed
MOST_PRINTED = 200_000  # characters that are kept of one run: the last


class InnerRuns:
    """The runs of one task. The task may be on another node, so its answer has a trace of each lab that they used."""

    def __init__(self) -> None:
        self.traces: list[Plain] = []

    def run(self, study: Study[RunRecord]) -> RunRecord:
        """A run that its simulator stopped is no fair answer to set beside others, so that raises SimulatorError."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            sitting = Sitting(LocalRuntime(), ignore, log_file=Path(folder) / SIMULATOR_LOG)
            try:
                record = Runner(study, sitting).finish()
            finally:
                self.traces += map(_trace_of, sitting.labs)
        if record.counts.get("stopping_failures"):
            raise SimulatorError(next(line for line in record.warnings if line.startswith("the simulator")))
        of_logs = [note for lab in sitting.labs for note in lab.log.notes]
        record.notes = [note for note in record.notes if note not in of_logs]
        return record

    def beside(self, answer: Plain) -> Plain:
        return answer | {TRACES: self.traces} if self.traces else answer


def _trace_of(lab: Lab) -> Plain:
    witnesses = [
        {"call": call._asdict(), "outputs": {name: runs[:RUNS_WITNESSED].tolist() for name, runs in outputs.items()}}
        for call, outputs in witnesses_of(lab)
    ]
    log = lab.log.file
    printed = log.read_text("utf-8", "replace")[-MOST_PRINTED:] if log and log.exists() else ""
    return {"spent": lab.spent, "budget": lab.budget, "witnesses": witnesses, "printed": printed}
