"""The commands. Each reads its options, calls the Python function of the same name, and prints the answer."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import distsim as ds
from distsim.cli.options import (
    AllowCode,
    AsJson,
    Overrides,
    ProblemFile,
    Replications,
    RunOptions,
    width_of,
    with_run_options,
    workers_of,
)
from distsim.cli.output import answer, show
from distsim.cli.progress import tell
from distsim.errors import InfeasibleError


@with_run_options
def solve(options: RunOptions) -> int:
    """Find the best portfolio and the runners-up."""
    return _run(ds.solve, options)


@with_run_options
def frontier(
    options: RunOptions,
    points: Annotated[int | None, Option(metavar="N", help="How many levels, evenly spaced.")] = None,
    levels: Annotated[
        Path | None, Option(metavar="TABLE", help="A table whose `level` column holds the levels.")
    ] = None,
    against: Annotated[
        str,
        Option(
            metavar="X",
            help="Trace the whole goal against a budget, a column, an output, changes, turnover or within_budget.",
        ),
    ] = "mean",
    maximise: Annotated[
        bool, Option("--maximise", help="More of the column or output that --against names is better, as of a score.")
    ] = False,
) -> int:
    """Trace the mean against the goal's risk measure, or the goal against something else."""
    return _run(partial(ds.frontier, points=points, levels=levels, against=against, maximise=maximise), options)


@with_run_options
def compare(options: RunOptions) -> int:
    """Solve the problem and each of its cases, and set them side by side."""
    return _run(partial(ds.compare, allow_code=options.allow_code), options)


@with_run_options
def explain(
    options: RunOptions,
    items: Annotated[
        list[str] | None, Option("--item", metavar="ID", help="Reverse only this decision. Repeatable.")
    ] = None,
) -> int:
    """Solve, and say what each decision, each budget and each rule is worth."""
    return _run(partial(ds.explain, items=items or None), options)


@with_run_options
def backtest(
    options: RunOptions,
    window: Annotated[
        int | None, Option(metavar="N", help="Choose on the last N returns. Default: half of all.")
    ] = None,
    every: Annotated[
        int | None, Option(metavar="N", help="Hold for N returns. Default: a twelfth of the window.")
    ] = None,
) -> int:
    """Walk forward through a history: choose, hold, and choose again."""
    from distsim.loading.problem_file import load_with_gaps

    return _run(partial(ds.backtest, window=window, every=every), options, load_with_gaps)


@with_run_options
def evaluate(
    options: RunOptions,
    portfolio: Annotated[
        Path,
        Argument(
            metavar="PORTFOLIO", help="A table of id and weight or start, or a saved result for its best portfolio."
        ),
    ],
) -> int:
    """Simulate a portfolio and check it against the rules and limits."""
    return _run(lambda problem, **keys: ds.evaluate(problem, portfolio, **keys), options)


def check(
    problem: ProblemFile,
    as_json: AsJson = False,
    overrides: Overrides = None,
    replications: Replications = None,
    allow_code: AllowCode = False,
) -> int:
    """Say what was read, and whether the rules can be met."""
    loaded = ds.load(problem, overrides or (), allow_code=allow_code)
    if replications is not None:
        loaded = loaded.replace(search=loaded.search.replace(replications=replications))
    checked = ds.check(loaded)
    show(checked, as_json)
    if checked.status != "infeasible":
        return 0
    tell(f"error: {checked.findings[0]}")
    return InfeasibleError.exit_status


def new(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help="moments, history, cashflows, ranges, risks, estimates, coverage, simulator or schedule.",
        ),
    ],
    folder: Annotated[Path, Argument(metavar="DIR|FILE.xlsx", help="Where to write. Nothing there is overwritten.")],
    size: Annotated[int | None, Option(metavar="N", help="How many assets, projects or stations.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Another seed generates other data.")] = 0,
) -> None:
    """Write a complete, commented example to edit."""
    from distsim.core.shell import command_line
    from distsim.examples import CODE_FILES, write_example

    names = write_example(kind, folder, size, seed)
    if folder.is_file():
        written = str(folder)
        problem = folder
        out = folder.with_name(f"{folder.stem}-out")
    else:
        written = f"{', '.join(names)} in {folder}"
        problem = folder / "problem.toml"
        out = folder / "out"
    print(f"Wrote {written}. The data is generated; replace it with your own.")
    command = ["distsim", "solve", str(problem), "--out", str(out)]
    if kind in CODE_FILES:
        command.append("--allow-code")
    print(f"Next: {command_line(command)}")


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


def _run(function: Callable[..., Any], options: RunOptions, load: Callable[..., Any] | None = None) -> int:
    def run(**keys: Any) -> Any:
        problem = (load or ds.load)(options.problem, options.overrides or (), allow_code=options.allow_code)
        search = {
            "seed": options.seed,
            "time_limit": options.time_limit,
            "replications": options.replications,
            "width": width_of(options.width),
        }
        return function(problem, resume=options.resume, **search, **keys)

    return answer(run, options.out, options.as_json, workers_of(options.workers), options.address, options.quiet)
