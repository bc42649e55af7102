"""The counts, notes and warnings by which a simulated study accounts for what it did."""

from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.records import RunRecord
from distsim.report.numbers import counted
from distsim.search.registry import method_for, unread_keys
from distsim.search.strategy import Job
from distsim.search.surrogate.notebook import NO_REGION
from distsim.studies.labs import account_for
from distsim.studies.simulated.desk import LabDesk

MOST_FAILURES_NAMED = 3


def describe_spending(desk: LabDesk, record: RunRecord) -> None:
    trials = desk.notebook.trials
    record.counts |= {
        "candidates": len(desk.notebook.portfolios),
        "fast_replications": sum(trial.runs for trial in trials if trial.region != NO_REGION),
        "deep_replications": sum(trial.runs for trial in trials if trial.region == NO_REGION),
    }
    account_for(desk.lab, record)
    _describe_failures(desk, record)


def describe_search(job: Job, starts: list[Portfolio], record: RunRecord) -> None:
    method = method_for(job)
    search = job.problem.search
    record.method = method.name
    record.warnings += unread_keys(method)
    if search.method == "auto":
        record.notes.insert(0, f"auto picked the method '{method.name}'")
    if "fast_runs" in search.model_fields_set and not search.preset:
        record.notes.append("fast_runs has no effect here: a candidate gets the runs that the noise asks for")
    for start in starts:
        if faults := broken_rules(job.problem, start):
            record.warnings.append(f"a start breaks the rules, so it was repaired and not simulated: {faults[0]}")


def _describe_failures(desk: LabDesk, record: RunRecord) -> None:
    if desk.failure:
        record.counts["stopping_failures"] = 1
        record.warnings.append(f'{desk.failure}. To go on without such candidates, set on_error = "skip" and resume')
        return
    if desk.bad_seeds:
        record.warnings.append(
            f"in {counted(len(desk.bad_seeds), 'round')}, all the rivals failed on one seed, whose runs were left out. "
            f"So the figures do not allow for such outcomes. First, {desk.bad_seeds[0]}"
        )
    errors = [trial.error for trial in desk.notebook.trials if trial.error]
    if errors:
        record.counts["failed_candidates"] = len(desk.notebook.failed)
    record.warnings += [f"a candidate was left out, as {error}" for error in errors[:MOST_FAILURES_NAMED]]
    if more := len(errors[MOST_FAILURES_NAMED:]):
        record.warnings.append(f"{more:,} more failed; result.candidates and candidates.csv have their errors")
