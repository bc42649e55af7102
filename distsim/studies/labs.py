"""Opening the lab of a study whose model is a user's simulator."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from distsim.engine.deadline import Deadline
from distsim.engine.lab.changes import refuse_changed_simulator, witnesses_of
from distsim.engine.lab.lab import Lab
from distsim.engine.lab.ledger import Ledger
from distsim.engine.lab.log import Log
from distsim.engine.progress import Progress
from distsim.models.simulator import UserModel
from distsim.records import RunRecord
from distsim.storage.owners import LEDGER, SIMULATOR_LOG
from distsim.studies.study import Sitting

# The rest of a budget is for second attempts, and for the checks of a resumed run, so that neither changes the plan.
PLANNED_SHARE = 0.98

SPARE_CALLS = 20  # that may be tried again, where the user has set no budget


@contextmanager
def open_lab(model: UserModel, sitting: Sitting, budget: int, seconds: float | None) -> Iterator[Lab]:
    """`seconds` are the time limit, which includes earlier sittings but not the start of any process."""
    done = sitting.done
    file = None
    log_file = sitting.log_file
    if done.path:
        done.add(("lab",), True)  # with that line the journal says whose the ledger is
        file = done.path / LEDGER
        log_file = done.path / SIMULATOR_LOG
        for stale in () if done.is_resumed else (file, log_file):
            with suppress(OSError):
                stale.unlink()
    ledger = Ledger(file)
    if not model.policy.skips:
        ledger.forget_failures()
    bench = sitting.runtime.bench(model.recipe, keeps_printed=log_file is not None)
    with closing(Lab(model.recipe, model.policy, bench, ledger, Log(log_file), budget)) as lab:
        sitting.labs.append(lab)
        bench.warm()
        done.warnings += refuse_changed_simulator(lab, witnesses_of(lab))
        lab.pace.restart()
        if seconds is not None:
            lab.deadline = Deadline(seconds - done.seconds)
        yield lab


def progress_of(lab: Lab, stage: str, seconds: float, rounds: int = 0, best: float | None = None) -> Progress:
    """The time left is that of the whole budget, at the pace so far, unless the deadline comes first."""
    left = [lab.deadline.seconds_left] if lab.deadline.is_set else []
    if lab.pace.is_known:
        left.append((lab.budget - lab.spent) / lab.pace.runs_a_second)
    seconds_left = max(min(left), 0.0) if left else None
    return Progress(stage, "", rounds, seconds, best, None, "rounds", seconds_left, lab.spent, lab.budget)


def account_for(lab: Lab, record: RunRecord) -> None:
    record.counts["replications"] = lab.spent
    record.warnings += lab.ledger.warnings
    if lab.retried_calls:
        record.counts["retried_calls"] = lab.retried_calls
    record.notes += lab.log.notes
