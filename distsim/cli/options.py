"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from distsim.errors import InputError

ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file, or a folder with a problem.toml.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the result, its tables and report.html here.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Seed = Annotated[int | None, Option(metavar="N", help="One seed gives one answer, on any number of workers.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop searching after this long.")]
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
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]


def workers_of(text: str) -> int | str:
    if text in ("auto", "all"):
        return text
    if not text.isdecimal():
        raise InputError(f"--workers {text}: supply a whole number from 0, or auto, or all")
    return int(text)
