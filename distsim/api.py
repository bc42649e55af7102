"""The calls that run something. Each makes a study, and hands it to the one runner."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from distsim.engine.auto_start import AutoStart
from distsim.engine.progress import Listener, ignore, stopping_on_request
from distsim.errors import InputError, listing
from distsim.files.problem_workbook import refuse_to_replace_problem
from distsim.files.saving import text_writer, write_together
from distsim.files.tables import Notes
from distsim.loading.cases import read_cases
from distsim.loading.changes import problems_of_cases, with_changes_noted
from distsim.loading.holdings import MAX_LEVELS, read_levels, read_portfolio
from distsim.loading.problem_file import load, load_with_gaps
from distsim.options import Options, SearchKeys, TuningKeys
from distsim.problem.baseline import Baseline
from distsim.problem.column_goal import ColumnSum
from distsim.problem.goal import Goal
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.trading import Trading
from distsim.records import FORMAT
from distsim.results.result import WORKBOOK, Result
from distsim.results.result_json import as_json
from distsim.runtimes import cluster as cluster
from distsim.runtimes import cores_at_hand, runtime_for
from distsim.search.strategy import Job
from distsim.storage.journal import Journal
from distsim.storage.owners import RESULT
from distsim.studies.choosing import evaluation_study, explanation_study, frontier_study, search_study
from distsim.studies.interruption import interruption_deferred, signals_as_ctrl_c
from distsim.studies.runner import Runner
from distsim.studies.study import Record, Sitting, Study

if TYPE_CHECKING:
    from distsim.analysis.calibration import Calibration
    from distsim.loading.checking import Check
    from distsim.results.backtest_result import BacktestResult
    from distsim.results.cases_result import CasesResult
    from distsim.results.experiment_result import ExperimentResult

Saved = TypeVar("Saved", Result, "ExperimentResult", "BacktestResult", "CasesResult")


def solve(
    problem: Problem | str | Path,
    *,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    allow_code: bool = False,
    method: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    rounds: int | None = None,
    replications: int | None = None,
    width: int | str | None = None,
    top: int | None = None,
    folds: int | None = None,
    bound: bool | None = None,
    start: Any = None,
    **options: Unpack[TuningKeys],
) -> Result:
    """Finds the best portfolio and the runners-up.

    The arguments from `method` on replace the problem's own keys of `Search`; None leaves each as it is. After Ctrl-C,
    SIGTERM or SIGHUP the result is the best so far, with the status "interrupted".

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        workers: A number of Ray workers, 0 for this process, or "all" for one a core. "auto" starts them only if the
            job will repay it.
        address: That of a Ray cluster to join. By default it is RAY_ADDRESS, if that is set.
        out: A folder for the result and for checkpoints.
        resume: Whether to carry on from the checkpoints in `out`.
        progress: Is called with each `Progress`, and may raise StopIteration to end the run.
        allow_code: Whether a problem file may name code to run.
        method: The search, such as "vns" or "exact".
        seed: Of all random numbers.
        time_limit: The seconds that the whole call may take, less start-up and compilation.
        rounds: The rounds of search. By default it runs until it settles.
        replications: The most that the call may ask of your own simulator.
        width: The cores that each round is sized for, or "all".
        top: How many portfolios to report.
        folds: Into how many stretches a history is cut for held-out figures; 0 for none.
        bound: Whether to report a relaxation bound and the gap to it.
        start: A portfolio, or a list of them, to begin from and compare with.
        **options: Any other key of `Search`.

    Example:
        >>> projects = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [100, 50, 80]}
        >>> problem = ds.Problem(ds.Moments(items=projects), ds.Rules(allocation="whole", budget={"cost": 160}))
        >>> list(ds.solve(problem, seed=1, workers=0).best.holdings)
        ['Kiln', 'Dock']
    """
    with _Call(
        workers=workers,
        address=address,
        out=out,
        resume=resume,
        progress=progress,
        allow_code=allow_code,
        method=method,
        seed=seed,
        time_limit=time_limit,
        rounds=rounds,
        replications=replications,
        width=width,
        top=top,
        folds=folds,
        bound=bound,
        start=start,
        **options,
    ) as call:
        return call.run(search_study(Job(call.searching(problem))), Result)


def frontier(
    problem: Problem | str | Path,
    points: int | None = None,
    levels: Any = None,
    *,
    against: str = "mean",
    maximise: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Traces the goal's risk measure against the mean, or the whole goal against something else.

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        points: How many evenly spaced levels to solve at.
        levels: The levels themselves, as numbers or a table, in place of `points`.
        against: "mean", in which case the goal's limits on the mean and the risk are set aside. Or else "turnover",
            "within_budget", "changes", or the name of a budget, a numeric column or a simulator's output.
        maximise: Whether more of that column or output is better.
        **options: Those of `solve`.

    Example:
        >>> problem = ds.Problem(ds.Moments([0.01, 0.02, 0.03], sd=[0.02, 0.04, 0.09]))
        >>> [round(each.mean, 3) for each in ds.frontier(problem, levels=[0.02, 0.025], workers=0).portfolios]
        [0.02, 0.025]
    """
    with _Call(**options) as call:
        problem = call.searching(problem)
        if against != "mean" or isinstance(problem.model, ColumnSum):
            job = _levelled_job(problem, points, levels, call.reading)
            return call.run(frontier_study(job, str(against), maximise), Result)
        if maximise:
            raise InputError("maximise is for a frontier against a column or an output; name one with `against`")
        job = _frontier_job(problem, points, levels, call.reading)
        if dropped := [key for key in problem.goal.given() if key not in job.problem.goal.given()]:
            call.notes.append(f"the frontier varies {' and '.join(dropped)}, so the goal's own value is set aside")
        return call.run(search_study(job), Result)


def explain(problem: Problem | str | Path, items: Iterable[str] | None = None, **options: Unpack[Options]) -> Result:
    """Solves, and says what each decision, each budget and each rule is worth.

    The answers are the result's sections `decisions`, `budget_steps` and `binding_rules`.

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        items: The ids whose decisions are wanted. By default, every project, or the assets held and the nearest others.
        **options: Those of `solve`.

    Example:
        >>> projects = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [100, 50, 80]}
        >>> problem = ds.Problem(ds.Moments(items=projects), ds.Rules(allocation="whole", budget={"cost": 160}))
        >>> ds.explain(problem, ["Kiln"], workers=0).decisions["loss"].to_pylist()
        [5.0]
    """
    ids = [items] if isinstance(items, str) else items
    with _Call(**options) as call:
        problem = call.searching(problem)
        wanted = None if ids is None else [problem.model.items.position(str(name), "items") for name in ids]
        return call.run(explanation_study(problem, wanted), Result)


def evaluate(problem: Problem | str | Path, portfolio: Any, **options: Unpack[Options]) -> Result:
    """Simulates a portfolio, and checks it against the rules and limits.

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        portfolio: Weights or starts by id, a vector over all the items, a list of ids, a table, or a result or its
            folder.
        **options: Those of `solve`.

    Example:
        >>> projects = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [100, 50, 80]}
        >>> problem = ds.Problem(ds.Moments(items=projects), ds.Rules(allocation="whole", budget={"cost": 160}))
        >>> ds.evaluate(problem, ["Kiln", "Mill"], workers=0).best.violations
        ['cost comes to 180, over its budget of 160']
    """
    with _Call(**options) as call:
        problem = call.searching(problem)
        return call.run(evaluation_study(problem, read_portfolio(problem, portfolio, call.reading)), Result)


def compare(
    problem: Problem | str | Path, cases: Mapping[str, Mapping[str, Any]] | None = None, **options: Unpack[Options]
) -> "CasesResult":
    """Solves the problem and each named case, and judges every case's plan under the others.

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        cases: By name, the keys that each case changes, as "table.key". By default, those of the problem's file.
        **options: Those of `solve`.

    Example:
        >>> projects = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [100, 50, 80]}
        >>> problem = ds.Problem(ds.Moments(items=projects), ds.Rules(allocation="whole", budget={"cost": 160}))
        >>> compared = ds.compare(problem, {"Cut": {"rules.budget.cost": 130}}, workers=0)
        >>> list(compared.cases["Cut"].best.holdings)
        ['Dock', 'Mill']
    """
    from distsim.results.cases_result import CasesResult
    from distsim.studies.cases.study import CaseComparison

    with _Call(**options) as call:
        problem = call.searching(problem)
        named = read_cases(problem.cases if cases is None else cases)
        return call.run(CaseComparison(problem, named, call.allow_code), CasesResult)


def backtest(
    problem: Problem | str | Path,
    window: int | None = None,
    every: int | None = None,
    *,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    allow_code: bool = False,
    **search: Unpack[SearchKeys],
) -> "BacktestResult":
    """Walks forward through a history: chooses on a window of it, holds, and chooses again.

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        window: The returns on which each choice is made. By default, half the history.
        every: The returns for which a choice is held. By default, a twelfth of the window.
        workers, address, out, resume, progress, allow_code: As for `solve`.
        **search: Keys of `Search`. A time limit is each window's own.

    Example:
        >>> problem = ds.Problem(ds.History("instances/history/prices.csv"))
        >>> len(ds.backtest(problem, window=156, every=52, workers=0).rebalances)
        2
    """
    from distsim.results.backtest_result import BacktestResult
    from distsim.studies.backtest.study import Backtest

    problem = (
        load_with_gaps(problem, allow_code=allow_code) if isinstance(problem, str | Path) else _as_problem(problem)
    )
    with _Call(workers=workers, address=address, out=out, resume=resume, progress=progress, **search) as call:
        return call.run(Backtest(call.searching(problem), window, every), BacktestResult)


def experiment(
    study: str | Path | None = None,
    *,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    allow_code: bool = False,
    **keys: Any,
) -> "ExperimentResult":
    """Runs problems × a grid of settings × seeds, and compares the settings.

    Args:
        study: The path of a study file.
        workers, address, out, resume, progress, allow_code: As for `solve`.
        **keys: Those of a study file, which replace the file's: problems, grid, fixed, seeds, command, points,
            levels, baseline and replications.

    Example:
        >>> projects = {"id": ["Kiln", "Dock", "Mill"], "mean": [30, 20, 25], "cost": [100, 50, 80]}
        >>> problem = ds.Problem(ds.Moments(items=projects), ds.Rules(allocation="whole", budget={"cost": 160}))
        >>> ds.experiment(problems=[problem], grid={"rules.max_items": [1, 2]}, seeds=2, workers=0).table.num_rows
        4
    """
    from distsim.results.experiment_result import ExperimentResult
    from distsim.studies.experiment.design import Design
    from distsim.studies.experiment.study import Experiment

    if not isinstance(study, str | Path | None):
        raise InputError("an experiment starts with the path of a study file, or takes problems=[...]")
    design = Design.of(study, keys, allow_code)
    job_for = Job if design.command == "solve" else partial(_frontier_job, points=design.points, levels=design.levels)
    with _Call(workers=workers, address=address, out=out, resume=resume, progress=progress) as call:
        return call.run(Experiment(design, job_for), ExperimentResult)


def check(problem: Problem | str | Path, *, allow_code: bool = False) -> "Check":
    """Says what was read, and whether the rules can be met. A user's simulator is tried and timed.

    Bad input raises InputError, as it would in a run. Rules that cannot be met are reported, not raised.

    Args:
        problem: A `Problem`, or the path of a problem file, its folder or a workbook.
        allow_code: Whether a problem file may name code to run.

    Example:
        >>> ds.check("instances/moments").status
        'feasible'
    """
    from distsim.loading import checking
    from distsim.studies.rehearsal import rehearse

    problem = _as_problem(problem, allow_code)
    report = checking.check(problem)
    if problem.cases:
        problems_of_cases(problem, read_cases(problem.cases), allow_code)
        report.understood.append(f"the cases are {listing(problem.cases)}")
    rehearse(problem, report)
    return report


def calibrate(
    *arguments: Any,
    time_limit: float | None = None,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    **keys: Any,
) -> "Calibration":
    """Gives the average correction for choosing the highest of some normal estimates, by simulation.

    Args:
        *arguments: `proposals` and `chosen`, which may also be named: how many there are, and how many are chosen.
        time_limit: The seconds after which no further trials begin. The result's `trials` are those that were run.
        workers, address, out, resume, progress: As for `solve`.
        **keys: `prior_sd` and `error_sd`, which are needed; and `prior_mean`, `prior_correlation`, `error_correlation`,
            `alpha`, `trials` and `seed`.

    Example:
        >>> calibration = ds.calibrate(40, 10, prior_mean=10, prior_sd=2, error_sd=2, trials=20_000, workers=0)
    """
    from distsim.analysis.calibration import checked_trials
    from distsim.studies.calibration import CalibrationStudy

    study = CalibrationStudy(checked_trials(*arguments, **keys), Search(time_limit=time_limit).time_limit)
    with _Call(workers=workers, address=address, out=out, resume=resume, progress=progress) as call:
        calibration = call.record_of(study)
        if call.folder:
            text = as_json({"format": FORMAT, "command": "calibrate"} | calibration.to_json())
            write_together(call.folder, {RESULT: text_writer(text)})
    return calibration


class _Call(ExitStack):
    """The options that all calls share, and what has to be closed when a call ends."""

    def __init__(
        self,
        *,
        workers: int | str = "auto",
        address: str | None = None,
        out: str | Path | None = None,
        resume: bool = False,
        progress: Listener | None = None,
        allow_code: bool = False,
        **search: Any,
    ) -> None:
        super().__init__()
        if resume and out is None:
            raise InputError("resume needs the folder of the run to carry on: give out (--out) too")
        self.workers = workers
        self.address = address
        self.folder = None if out is None else Path(out)
        self.resume = resume
        self.allow_code = allow_code
        self.tell = stopping_on_request(progress or ignore)
        self.search_keys = search
        self.notes: list[str] = []  # for the result
        self.reading = Notes()  # of the tables given beside the problem, whose warnings go into the result too
        self.runtime_warnings: list[str] = []
        self.enter_context(signals_as_ctrl_c())

    def searching(self, given: Problem | str | Path) -> Problem:
        """Gives the problem, or that of a file, with the call's keys of the search."""
        problem = _as_problem(given, self.allow_code)
        _refuse_keys_of_other_tables(self.search_keys)
        search = problem.search.replace(**{key: value for key, value in self.search_keys.items() if value is not None})
        if search.width == "all":
            search = search.replace(width=cores_at_hand(self.workers, self.address, self))
        return with_changes_noted(problem.replace(search=search))

    def record_of(self, study: Study[Record]) -> Record:
        journal = Journal()
        if self.folder:
            self.enter_context(journal.kept_in(self.folder, study.owner, self.resume))
        runtime = self.enter_context(runtime_for(self.workers, self.address, self.tell, study.purpose))
        record = Runner(study, Sitting(runtime, self.tell, journal)).run()
        if isinstance(runtime, AutoStart):
            self.runtime_warnings = runtime.warnings
        return record

    def run(self, study: Study[Any], as_result: Callable[..., Saved]) -> Saved:
        if self.folder and as_result is Result:
            refuse_to_replace_problem(self.folder / WORKBOOK)
        result = as_result(**vars(self.record_of(study)))
        result.notes += self.notes
        result.warnings += [*self.reading.warnings, *self.runtime_warnings]
        if self.folder:
            with interruption_deferred(result):
                result.save(self.folder, overwrite=True)  # the folder was checked before the run
        return result


def _as_problem(problem: Problem | str | Path, allow_code: bool = False) -> Problem:
    if not isinstance(problem, Problem | str | Path):
        raise InputError(f"expected a Problem or the path of a problem file, not a {type(problem).__name__}")
    return problem if isinstance(problem, Problem) else load(problem, allow_code=allow_code)


def _frontier_job(problem: Problem, points: int | None, levels: Any, notes: Notes | None = None) -> Job:
    """Gives the job of a frontier of the goal's risk against its mean."""
    job = _levelled_job(problem, points, levels, notes)
    if problem.model.valuation == "coverage" and (points is not None or levels is not None):
        raise InputError("a coverage frontier has no mean, so it takes neither points nor levels")
    return replace(job, problem=problem.replace(goal=problem.goal.for_frontier()))


def _levelled_job(problem: Problem, points: int | None, levels: Any, notes: Notes | None) -> Job:
    if points is not None and levels is not None:
        raise InputError("give either points or levels, not both")
    if points is not None and not (isinstance(points, int) and 2 <= points <= MAX_LEVELS):
        raise InputError(f"points = {points!r}: supply a whole number from 2 to {MAX_LEVELS:,}")
    return Job(problem, True, None if levels is None else read_levels(levels, notes), points)


def _refuse_keys_of_other_tables(keys: Iterable[str]) -> None:
    for key in keys:
        for kind in (Rules, Goal, Trading, Schedule, Baseline):
            if key in kind.model_fields and key not in Search.model_fields:
                call = f"problem.replace({kind.table}=ds.{kind.__name__}({key}=...))"
                raise InputError(f"{key} is a key of {kind.__name__}, not of the search; give it as in {call}")
