"""The calls that run something. This is the only module that reaches into `actors`, and it does so lazily."""

import operator
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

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
from distsim.run.auto_start import AutoStart
from distsim.run.cores import cores
from distsim.run.driver import Driver
from distsim.run.folder import RunFolder
from distsim.run.level_frontier import set_against
from distsim.run.progress import Listener, ignore
from distsim.run.runtime import LocalRuntime, Purpose, Runtime, UnsendableError
from distsim.run.threads import one_thread
from distsim.search.strategy import Job

if TYPE_CHECKING:
    from actors.runtime import RayRuntime
    from actors.session import Session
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
    from distsim.run.backtest import Backtest

    problem = load_with_gaps(problem) if isinstance(problem, str | Path) else _as_problem(problem)
    tell = progress or ignore
    with ExitStack() as stack:
        walk = Backtest(_with_search(problem, search, workers, address, stack), window, every, _folder(out, resume))
        stack.enter_context(walk.journal.opened(resume))
        runtime = stack.enter_context(_runtime(workers, address, tell, "tasks"))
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
    from distsim.run.experiment.cells import Experiment
    from distsim.run.experiment.study import Study

    if not isinstance(study, str | Path | None):
        raise InputError("an experiment starts with the path of a study file, or takes problems=[...]")
    plan, tell = Study.of(study, keys), progress or ignore
    job_for = Job if plan.command == "solve" else partial(_frontier_job, points=plan.points, levels=plan.levels)
    cells = Experiment(plan, job_for, _folder(out, resume))
    with cells.journal.opened(resume), _runtime(workers, address, tell, "tasks") as runtime:
        return _finished(ExperimentResult(**vars(cells.run(runtime, tell))), runtime, out)


def calibrate(*arguments: Any, workers: int | str = "auto", address: str | None = None, **keys: Any) -> Any:
    """`distsim.analysis.calibration.expected_calibration`, with its simulations spread over workers."""
    from distsim.analysis.calibration import expected_calibration

    with one_thread(), _runtime(workers, address, ignore, "tasks") as runtime:
        return expected_calibration(*arguments, spread=runtime.spread, **keys)


@contextmanager
def cluster(address: str | None = None, workers: int | str | None = None) -> Iterator["Session"]:
    """One Ray session for all the calls in the block: on this machine, or the cluster at `address`."""
    count = _worker_count("all" if workers is None else workers, least=1)
    sessions = _sessions()
    if (shared := _shared_session(address)) is not None:
        yield shared
        return
    session = sessions.Session(address, count)
    try:
        session.wait()
        sessions.Session.shared = session
        yield session
    finally:
        sessions.Session.shared = None
        session.close()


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
        search = search.replace(width=_cores_at_hand(workers, address, stack))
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
        runtime = stack.enter_context(_runtime(workers, address, tell, purpose))
        result = Result(**vars(driver.run(runtime)))
        result.notes += notes.understood
        result.warnings += notes.warnings
        return _finished(result, runtime, out)


def _cores_at_hand(workers: int | str, address: str | None, stack: ExitStack) -> int:
    """A cluster has to be joined to count them, and then stays joined for the run."""
    if (count := _worker_count(workers, least=0)) is not None:
        return max(count, 1)
    if address in (None, "local") and not _has_cluster():
        return cores()
    return max(stack.enter_context(cluster(address)).cores, 1)


def _is_ray_up() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _has_cluster() -> bool:
    return _is_ray_up() or os.environ.get("RAY_ADDRESS", "") not in ("", "local")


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


@contextmanager
def _runtime(workers: int | str, address: str | None, tell: Listener, purpose: Purpose) -> Iterator[Runtime]:
    count = _worker_count(workers, least=0)
    if count == 0 and address is not None:
        raise InputError("workers = 0 runs in this process, so it takes no address")
    is_automatic = workers == "auto" and address is None
    if count == 0 or (is_automatic and _is_ray_up() and _is_inside_task()):
        yield LocalRuntime()
        return
    on_ray = _OnRay(address, count, tell, purpose)
    try:
        is_local = address in (None, "local") and not _has_cluster()
        yield AutoStart(on_ray, cores() if is_local else None, is_optional=is_automatic)
    finally:
        on_ray.close()


class _OnRay:
    """The `Workers` of one call: those of the enclosing `cluster`, or else of a session that ends with the call."""

    def __init__(self, address: str | None, count: int | None, tell: Listener, purpose: Purpose) -> None:
        self.address, self.count, self.tell, self.purpose = address, count, tell, purpose
        self._session: Session | None = None
        self._cleanup = ExitStack()
        self.close = self._cleanup.close

    @property
    def session(self) -> "Session":
        self._session = self._session or _shared_session(self.address)
        if self._session is None:
            self._session = _sessions().Session(self.address, self.count, self.purpose)
            self._cleanup.callback(self._session.close)
        return self._session

    def start(self) -> bool:
        return self.session.is_up

    def runtime(self) -> "RayRuntime":
        self._cleanup.enter_context(self.session.turn)
        runtime = self.session.runtime(self.count, self.tell)
        self._cleanup.callback(runtime.close)
        return runtime


def _worker_count(workers: Any, least: int) -> int | None:
    """None is one for each core."""
    if isinstance(workers, str) and workers in ("auto", "all"):
        return None
    try:
        count = int(workers) if isinstance(workers, str) else operator.index(workers)
    except (TypeError, ValueError):
        count = -1
    if count < least or isinstance(workers, bool):
        raise InputError(f"workers = {workers!r}: supply a whole number from {least}, 'auto' or 'all'")
    return count


def _is_inside_task() -> bool:
    """The caller has then spread the work already."""
    ray = sys.modules["ray"]
    return bool(ray.get_runtime_context().worker.mode == ray.WORKER_MODE)


def _shared_session(address: str | None) -> "Session | None":
    shared: Session | None = _sessions().Session.shared
    if shared is not None and address not in (None, "auto", shared.address):
        raise InputError(
            f"address = '{address}': this is inside a `cluster` block for {shared.address or 'this machine'}"
        )
    return shared


def _sessions() -> Any:
    """`actors.session`, unless a module of the user's would be imported in its place, here or by Ray's workers."""
    rivals = (PathFinder.find_spec("actors", folders) for folders in ([str(Path.cwd())], sys.path))
    for origin in (spec.origin for spec in rivals if spec and spec.origin):
        if Path(origin).resolve().parents[1] != Path(__file__).resolve().parents[1]:
            raise UnsendableError(
                f"{origin} hides distsim's own package 'actors', which workers need; rename it, or use workers = 0"
            )
    return import_module("actors.session")
