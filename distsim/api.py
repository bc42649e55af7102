"""The calls that run something."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from distsim.engine.auto_start import AutoStart
from distsim.engine.progress import Listener, ignore
from distsim.engine.runtime import Purpose, Runtime
from distsim.engine.threads import one_thread
from distsim.errors import InputError
from distsim.files.problem_workbook import refuse_to_replace_problem
from distsim.files.tables import Notes
from distsim.loading.holdings import MAX_LEVELS, read_levels, read_portfolio
from distsim.loading.problem_file import load, load_with_gaps
from distsim.problem.goal import Goal
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.trading import Trading
from distsim.results.result import WORKBOOK, Result
from distsim.runtimes import cluster as cluster
from distsim.runtimes import cores_at_hand, runtime_for
from distsim.search.strategy import Job
from distsim.storage.folder import RunFolder
from distsim.studies.solve import Driver
from distsim.studies.sweep import set_against

if TYPE_CHECKING:
    from distsim.results.backtest_result import BacktestResult
    from distsim.results.experiment_result import ExperimentResult

Saved = TypeVar("Saved", Result, "ExperimentResult", "BacktestResult")


def solve(problem: Problem | str | Path, **options: Any) -> Result:
    """The best portfolio and the runners-up.

    `workers` is a number of Ray workers, 0 for this process, "all" for one a core, or "auto" (the default),
    which starts them only if the job will repay it. `address`, or else RAY_ADDRESS, joins a cluster. `out` is a
    folder for the result and for checkpoints, from which `resume=True` carries on. `progress` is called with each
    `Progress`. Any other keyword is a key of `Search`, such as seed or time_limit.

    After Ctrl-C the result is the best so far, with the status "interrupted".
    """
    return _run(Job(_as_problem(problem)), None, Notes(), **options)


def frontier(
    problem: Problem | str | Path,
    points: int | None = None,
    levels: Any = None,
    *,
    against: str = "mean",
    **options: Any,
) -> Result:
    """The goal's risk measure against the mean. The goal's limits on those two are set aside. Options as `solve`.

    With `against="turnover"`, the whole goal against turnover; the levels are then caps on that. With
    `against="within_budget"`, the whole goal against the chance of keeping all budgets; the levels are confidences.
    """
    problem = _as_problem(problem)
    job = _frontier_job(problem, points, levels, read := Notes())
    notes: list[str] = []
    if against != "mean":
        job = set_against(replace(job, problem=problem), against, notes, bool(options.get("folds")))
    if dropped := [key for key in problem.goal.given() if key not in job.problem.goal.given()]:
        notes.append(f"the frontier varies {' and '.join(dropped)}, so the goal's own value is set aside")
    return _run(job, None, Notes(notes, read.warnings), **options)


def explain(problem: Problem | str | Path, items: Iterable[str] | None = None, **options: Any) -> Result:
    """Solve, and say what each decision, each budget and each rule is worth. Options as `solve`.

    The answers are the sections `decisions`, `budget_steps` and `binding_rules`. `items` are the ids whose decisions
    are wanted: by default every project, or the assets held and the nearest outsiders.
    """
    problem, ids = _as_problem(problem), [items] if isinstance(items, str) else items
    wanted = None if ids is None else tuple(problem.model.items.position(str(name), "items") for name in ids)
    return _run(Job(problem, is_explained=True, explained_items=wanted), None, Notes(), **options)


def evaluate(problem: Problem | str | Path, portfolio: Any, **options: Any) -> Result:
    """Simulate a portfolio and check it against the rules and limits. Options as `solve`."""
    problem = _as_problem(problem)
    held = read_portfolio(problem, portfolio, read := Notes())
    return _run(Job(problem), held, Notes([], read.warnings), **options)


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
    **search: Any,
) -> "BacktestResult":
    """Choose on the last `window` returns of a history, hold for `every`, and so on to its end. Options as `solve`.

    The window is by default half the history, and `every` a twelfth of the window.
    """
    from distsim.results.backtest_result import BacktestResult
    from distsim.studies.backtest.study import Backtest

    problem = load_with_gaps(problem) if isinstance(problem, str | Path) else _as_problem(problem)
    tell = progress or ignore
    with ExitStack() as stack:
        walk = Backtest(_with_search(problem, search, workers, address, stack), window, every, _folder(out, resume))
        stack.enter_context(walk.journal.opened(resume))
        runtime = stack.enter_context(runtime_for(workers, address, tell, "tasks"))
        return _finished(BacktestResult(**vars(walk.run(runtime, tell))), runtime, out)


def experiment(
    study: str | Path | None = None,
    *,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    **keys: Any,
) -> "ExperimentResult":
    """Run problems × a grid of settings × seeds, and compare the settings.

    `keys` are those of a study file, and replace the file's: problems, grid, fixed, seeds, command,
    points, levels and baseline. The other options are those of `solve`.
    """
    from distsim.results.experiment_result import ExperimentResult
    from distsim.studies.experiment.design import Study
    from distsim.studies.experiment.study import Experiment

    if not isinstance(study, str | Path | None):
        raise InputError("an experiment starts with the path of a study file, or takes problems=[...]")
    plan, tell = Study.of(study, keys), progress or ignore
    job_for = Job if plan.command == "solve" else partial(_frontier_job, points=plan.points, levels=plan.levels)
    cells = Experiment(plan, job_for, _folder(out, resume))
    with cells.journal.opened(resume), runtime_for(workers, address, tell, "tasks") as runtime:
        return _finished(ExperimentResult(**vars(cells.run(runtime, tell))), runtime, out)


def calibrate(*arguments: Any, workers: int | str = "auto", address: str | None = None, **keys: Any) -> Any:
    """`distsim.analysis.calibration.expected_calibration`, with its simulations spread over workers."""
    from distsim.analysis.calibration import expected_calibration

    with one_thread(), runtime_for(workers, address, ignore, "tasks") as runtime:
        return expected_calibration(*arguments, spread=runtime.spread, **keys)


def _as_problem(problem: Problem | str | Path) -> Problem:
    if not isinstance(problem, Problem | str | Path):
        raise InputError(f"expected a Problem or the path of a problem file, not a {type(problem).__name__}")
    return problem if isinstance(problem, Problem) else load(problem)


def _frontier_job(problem: Problem, points: int | None, levels: Any, notes: Notes | None = None) -> Job:
    if points is not None and levels is not None:
        raise InputError("give either points or levels, not both")
    if points is not None and not (isinstance(points, int) and 2 <= points <= MAX_LEVELS):
        raise InputError(f"points = {points!r}: supply a whole number from 2 to {MAX_LEVELS:,}")
    if problem.model.valuation == "coverage" and (points is not None or levels is not None):
        raise InputError("a coverage frontier has no mean, so it takes neither points nor levels")
    varied = problem.replace(goal=problem.goal.for_frontier())
    return Job(varied, True, None if levels is None else read_levels(levels, notes), points)


def _with_search(
    problem: Problem, keys: dict[str, Any], workers: int | str, address: str | None, stack: ExitStack
) -> Problem:
    for key in (key for key in keys if key not in Search.model_fields):
        for kind in (Rules, Goal, Trading, Schedule):
            if key in kind.model_fields:
                call = f"problem.replace({kind.table}=ds.{kind.__name__}({key}=...))"
                raise InputError(f"{key} is a key of {kind.__name__}, not of the search; give it as in {call}")
    search = problem.search.replace(**{key: value for key, value in keys.items() if value is not None})
    if search.width == "all":
        search = search.replace(width=cores_at_hand(workers, address, stack))
    return problem.replace(search=search)


def _run(
    job: Job,
    portfolio: Portfolio | None,
    notes: Notes,
    /,
    *,
    workers: int | str = "auto",
    address: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    progress: Listener | None = None,
    **search: Any,
) -> Result:
    tell = progress or ignore
    purpose: Purpose = "simulation" if portfolio else "search" if job.against == "mean" else "tasks"
    with ExitStack() as stack:
        problem = _with_search(job.problem, search, workers, address, stack)
        driver = Driver(replace(job, problem=problem), tell, portfolio)
        if folder := _folder(out, resume):
            refuse_to_replace_problem(folder / WORKBOOK)
            driver.folder = RunFolder(folder, driver.identity)
            stack.enter_context(driver.folder.opened(resume, portfolio.holdings(problem.ids) if portfolio else None))
        runtime = stack.enter_context(runtime_for(workers, address, tell, purpose))
        result = Result(**vars(driver.run(runtime)))
        result.notes += notes.understood
        result.warnings += notes.warnings
        return _finished(result, runtime, out)


def _folder(out: str | Path | None, resume: bool) -> Path | None:
    if resume and out is None:
        raise InputError("resume needs the folder of the run to carry on: give out (--out) too")
    return None if out is None else Path(out)


def _finished(result: Saved, runtime: Runtime, out: str | Path | None) -> Saved:
    if isinstance(runtime, AutoStart):
        result.warnings += runtime.warnings
    if out is not None:
        result.save(out, overwrite=True)  # the folder was checked before the run
    return result
