"""A whole run inside one task of another study, such as a case or a cell of an experiment."""

from distsim.engine.progress import ignore
from distsim.engine.runtime import LocalRuntime
from distsim.hosting.calls import SimulatorError
from distsim.records import RunRecord
from distsim.studies.runner import Runner
from distsim.studies.study import Sitting, Study


def run_within_task(study: Study[RunRecord]) -> RunRecord:
    """A run that its simulator stopped is no fair answer to set beside others, so that raises SimulatorError."""
    record = Runner(study, Sitting(LocalRuntime(), ignore)).finish()
    if record.counts.get("stopping_failures"):
        raise SimulatorError(next(line for line in record.warnings if line.startswith("the simulator")))
    return record
