"""The arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from distsim.errors import InputError

ProblemFile = Annotated[
    Path, Argument(metavar="PROBLEM", help="A problem file or workbook, or a folder with a problem.toml.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the result, its tables and report.html here.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Seed = Annotated[int | None, Option(metavar="N", help="One seed gives one answer, on any number of workers.")]
TimeLimit = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Stop after this long; in a backtest, for each window. "
        "Start-up, compilation and the closing simulation come on top.",
    ),
]
Replications = Annotated[
    int | None, Option(metavar="N", help="The most replications that the command may ask of your simulator.")
]
AllowCode = Annotated[
    bool, Option("--allow-code", help="Run the simulator that the problem names. Only for files that you trust.")
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="TABLE.KEY=VALUE", help="Change a key of the problem file, in TOML. Repeatable."),
]
Resume = Annotated[bool, Option("--resume", help="Carry on from the checkpoint in --out.")]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="Join this Ray cluster; 'auto' finds a running one.")]
Workers = Annotated[
    str,
    Option(metavar="N|auto|all", help="Ray workers: 0 runs in this process, auto starts Ray only if it will pay."),
]
Width = Annotated[
    str | None, Option(metavar="N|all", help="Size each round of the search for this many cores. Changes the answer.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]


class RunOptions(NamedTuple):
    """What every command that runs one problem takes."""

    problem: ProblemFile
    out: Out = None
    as_json: AsJson = False
    seed: Seed = None
    time_limit: TimeLimit = None
    replications: Replications = None
    overrides: Overrides = None
    allow_code: AllowCode = False
    resume: Resume = False
    workers: Workers = "auto"
    address: Address = None
    quiet: Quiet = False
    width: Width = None


def with_run_options(command: Callable[..., int]) -> Callable[..., int]:
    """Shows Typer the fields of `RunOptions` in place of the command's first parameter."""

    @wraps(command)
    def gathered(**given: Any) -> int:
        options = RunOptions(*map(given.pop, RunOptions._fields))
        return command(options, **given)

    problem, *shared = signature(RunOptions).parameters.values()
    _, *own = signature(command).parameters.values()
    gathered.__signature__ = Signature([problem, *own, *shared])  # type: ignore[attr-defined]
    return gathered


def width_of(text: str | None) -> int | str | None:
    if text is None or text == "all":
        return text
    if not text.isdecimal() or not int(text):
        raise InputError(f"--width {text}: supply a whole number from 1, or all")
    return int(text)


def workers_of(text: str) -> int | str:
    if text in ("auto", "all"):
        return text
    if not text.isdecimal():
        raise InputError(f"--workers {text}: supply a whole number from 0, or auto, or all")
    return int(text)
