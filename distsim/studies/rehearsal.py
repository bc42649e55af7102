"""A few replications of a user's simulator, by which `check` finds its faults and its pace before a run does."""

from contextlib import closing

from distsim.engine.cores import cores
from distsim.engine.lab.bench import local_bench
from distsim.engine.lab.lab import Lab
from distsim.engine.lab.ledger import Ledger, key_of
from distsim.engine.lab.log import Log
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.hosting.calls import Call, Outputs, SimulatorError, output_named
from distsim.loading.checking import Check, witness_of
from distsim.loading.starts import read_starts
from distsim.models.simulator import PortfolioSimulator, UserModel
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.report.numbers import counted, duration, number
from distsim.search.strategy import Job
from distsim.simulation.streams import call_seed
from distsim.studies.drawing import Drawing

TIMED_SECONDS = 1.0  # that the second call should take
SLOW_SECONDS = 5.0  # a first replication that takes longer is the only one


def rehearse(problem: Problem, report: Check) -> None:
    """Adds to the report what a user's simulator returns, and how long its budget will take.

    Raises SimulatorError for a failure that would stop a run, and InputError for an output that is missing.
    """
    model = problem.model
    if not isinstance(model, UserModel) or not report.methods:  # it has none if the rules conflict
        return
    holdings = None
    if isinstance(model, PortfolioSimulator):
        allowed = (each for each in read_starts(problem, Notes()) if not broken_rules(problem, each))
        portfolio = next(allowed, None) or witness_of(problem)[0]
        if portfolio is None:
            report.warnings.append("the simulator was not tried, as no portfolio that keeps the rules is known yet")
            return
        holdings = model.holdings_of(problem, portfolio)

    bench = local_bench(model.recipe, keeps_printed=True)
    with closing(Lab(model.recipe, model.policy, bench, Ledger(), Log(None), _budget(problem))) as lab:
        bench.warm()
        try:
            outputs, seconds = _timed(lab, problem, holdings)
        except _Skipped as failure:
            report.warnings.append(f"a run would leave this candidate out, as {failure}")
            return
    _refuse_missing_outputs(problem, outputs)
    report.simulator = {
        "outputs": list(outputs),
        "replications": lab.spent,
        "seconds_a_replication": seconds,
        "budget": lab.budget,
        "cores": cores(),
    }
    report.rehearsal = _findings(problem, lab, outputs, seconds)


class _Skipped(Exception):
    """The simulator failed in a way that `on_error` lets a run pass over."""


def _budget(problem: Problem) -> int:
    """Gives the replications that a solve plans to ask for."""
    if not isinstance(problem.model, PortfolioSimulator):
        return sum(Drawing(problem, is_searched=True).sizes.values())
    from distsim.studies.simulated.solve import SimulatedSolve  # here, since it loads SciPy's optimisers

    return SimulatedSolve(Job(problem)).budget()


def _timed(lab: Lab, problem: Problem, holdings: dict[str, float] | None) -> tuple[Outputs, float]:
    """Gives the outputs, and the seconds a replication. A first call may load or compile things, so a second counts."""
    first_seed, second_seed = (call_seed(problem.search.seed, "check", at) for at in range(2))
    outputs, seconds = _answer(lab, Call(holdings, first_seed, 1))
    in_time = max(TIMED_SECONDS / max(seconds, 1e-9), 1)
    runs = int(min(in_time, problem.model.block_runs, lab.budget - lab.spent))
    if seconds > SLOW_SECONDS or not runs:
        return outputs, seconds
    outputs, seconds = _answer(lab, Call(holdings, second_seed, runs))
    return outputs, seconds / runs


def _answer(lab: Lab, call: Call) -> tuple[Outputs, float]:
    returned = lab.collect([call])
    if returned.error:
        log = f"; what it printed is in {lab.log.file}" if lab.log.written else ""
        raise (_Skipped if lab.policy.skips else SimulatorError)(returned.error + log)
    return returned.outputs, lab.ledger.replies[key_of(call)].seconds


def _refuse_missing_outputs(problem: Problem, outputs: Outputs) -> None:
    goal = problem.goal
    named = {goal.output: "[goal] output"} | {limit.output: "[goal] output_limits" for limit in goal.output_limits}
    try:
        for name, key in named.items():
            if name not in problem.constraints.summed:
                output_named(outputs, name, key)
    except InputError as error:
        raise InputError(f"{problem.source}: {error}" if problem.source else str(error)) from None


def _findings(problem: Problem, lab: Lab, outputs: Outputs, seconds: float) -> list[str]:
    each = f"{number(1_000 * seconds, 2)} ms" if seconds < 1 else f"{number(seconds, 2)} s"
    whole = seconds * lab.budget
    forecast = f"a solve's {counted(lab.budget, 'replication')} will take {_about(whole)} on one core"
    if cores() > 1:
        forecast += f", and {_about(whole / cores())} on this machine's {cores():,} cores"
    findings = [
        f"it returns {', '.join(outputs)}",
        f"it ran {counted(lab.spent, 'replication')}, at about {each} each",
        f"{forecast}; the search's own time comes on top",
    ]
    time_limit = problem.search.time_limit
    if time_limit is not None and time_limit < whole:
        findings.append(f"time_limit = {time_limit:g} may end the run before that budget is spent")
    if lab.log.written:
        findings.append(f"what it printed is in {lab.log.file}")
    return findings


def _about(seconds: float) -> str:
    return "under a second" if seconds < 1 else f"about {duration(seconds)}"
