"""The commands. Each reads its options, calls the Python function of the same name, and prints the answer."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import distsim as ds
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
from distsim.cli.output import answer, show
from distsim.cli.streams import tell
from distsim.errors import InfeasibleError, InputError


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

    return answer(run, out, as_json, workers_of(workers), address, quiet)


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

    return answer(run, out, as_json, workers_of(workers), address, quiet)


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
        held = _saved_best(portfolio) if portfolio.is_dir() or portfolio.suffix == ".json" else portfolio
        return ds.evaluate(loaded, held, seed=seed, time_limit=time_limit, resume=resume, **options)

    return answer(run, out, as_json, workers_of(workers), address, quiet)


def check(problem: ProblemFile, as_json: AsJson = False, overrides: Overrides = None) -> int:
    """Say what was read, and whether the rules can be met."""
    checked = ds.check(ds.load(problem, overrides or ()))
    show(checked, as_json)
    if checked.status != "infeasible":
        return 0
    tell(f"error: {checked.findings[0]}")
    return InfeasibleError.exit_status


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


def _saved_best(path: Path) -> Any:
    saved = ds.load_result(path)
    if not isinstance(saved, ds.Result) or saved.command == "frontier":
        raise InputError(f"{path}: has no one best portfolio; give the result of a solve, or a table of id and weight")
    return saved.best
