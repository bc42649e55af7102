"""The commands. Each reads its options, calls the Python function of the same name, and prints the answer."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import distsim as ds
from distsim.cli.failures import INTERRUPTED
from distsim.cli.options import (
    Address,
    AsJson,
    Out,
    Overrides,
    ProblemFile,
    Quiet,
    Resume,
    Seed,
    TimeLimit,
    Workers,
    workers_of,
)
from distsim.cli.output import show, tell
from distsim.errors import InfeasibleError

STATUSES = {"interrupted": INTERRUPTED, "infeasible": InfeasibleError.exit_status}


def solve(
    problem: ProblemFile,
    out: Out = None,
    as_json: AsJson = False,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    overrides: Overrides = None,
    resume: Resume = False,
    workers: Workers = "auto",
    address: Address = None,
    quiet: Quiet = False,
) -> int:
    """Find the best portfolio and the runners-up."""

    def run(**options: Any) -> Any:
        return ds.solve(ds.load(problem, overrides or ()), seed=seed, time_limit=time_limit, resume=resume, **options)

    return _answer(run, out, as_json, workers, address, quiet)


def frontier(
    problem: ProblemFile,
    points: Annotated[int | None, Option(metavar="N", help="How many portfolios, evenly spaced in mean.")] = None,
    levels: Annotated[
        Path | None, Option(metavar="TABLE", help="A table whose `level` column holds min_means.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    overrides: Overrides = None,
    resume: Resume = False,
    workers: Workers = "auto",
    address: Address = None,
    quiet: Quiet = False,
) -> int:
    """Trace the mean against the goal's risk measure."""

    def run(**options: Any) -> Any:
        loaded = ds.load(problem, overrides or ())
        return ds.frontier(loaded, points, levels, seed=seed, time_limit=time_limit, resume=resume, **options)

    return _answer(run, out, as_json, workers, address, quiet)


def evaluate(
    problem: ProblemFile,
    portfolio: Annotated[
        Path, Argument(metavar="PORTFOLIO", help="A table of id and weight, or a saved result for its best portfolio.")
    ],
    out: Out = None,
    as_json: AsJson = False,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    overrides: Overrides = None,
    resume: Resume = False,
    workers: Workers = "auto",
    address: Address = None,
    quiet: Quiet = False,
) -> int:
    """Simulate a portfolio and check it against the rules."""

    def run(**options: Any) -> Any:
        loaded = ds.load(problem, overrides or ())
        held = ds.load_result(portfolio).best if portfolio.is_dir() or portfolio.suffix == ".json" else portfolio
        return ds.evaluate(loaded, held, seed=seed, time_limit=time_limit, resume=resume, **options)

    return _answer(run, out, as_json, workers, address, quiet)


def check(problem: ProblemFile, as_json: AsJson = False, overrides: Overrides = None) -> int:
    """Say what was read, and whether the rules can be met."""
    answer = ds.check(ds.load(problem, overrides or ()))
    show(answer, as_json)
    if answer.status == "infeasible":
        tell(f"error: {answer.findings[0]}")
    return STATUSES.get(answer.status, 0)


def new(
    kind: Annotated[
        str, Argument(metavar="KIND", help="moments, history, cashflows, ranges, risks, estimates or coverage.")
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write. Nothing there is overwritten.")],
    size: Annotated[int | None, Option(metavar="N", help="How many assets or projects.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Another seed generates other data.")] = 0,
) -> None:
    """Write a complete, commented example to edit."""
    import shlex

    from distsim.examples import write_example

    names = write_example(kind, folder, size, seed)
    print(f"Wrote {', '.join(names)} in {folder}. The data is generated; replace it with your own.")
    print(f"Next: distsim solve {shlex.quote(str(folder / 'problem.toml'))} --out {shlex.quote(str(folder / 'out'))}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote, or its result.json.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the report and all the tables here instead.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a saved result, and draw its report.html again."""
    from distsim.files.saving import text_writer, write_together

    saved = ds.load_result(folder)
    if out is None:
        out = folder if folder.is_dir() else folder.parent
        write_together(out, {"report.html": text_writer(saved.to_html())})
    else:
        saved.save(out)
    show(saved, as_json)
    tell(f"the report is {out / 'report.html'}")


def _answer(
    run: Callable[..., Any], out: Path | None, as_json: bool, workers: str, address: str | None, quiet: bool
) -> int:
    from distsim.cli.progress import progress_display

    with progress_display(quiet) as progress:
        answer = run(workers=workers_of(workers), address=address, out=out, progress=progress)
    show(answer, as_json)
    if out is not None and not quiet:
        tell(f"saved in {out}; the report is {out / 'report.html'}")
    if answer.status == "interrupted":
        tell("interrupted" + ("; add --resume to carry on" if out else ""))
    return STATUSES.get(answer.status, 0)


COMMANDS: list[Callable[..., int | None]] = [solve, frontier, evaluate, check, new, report]
