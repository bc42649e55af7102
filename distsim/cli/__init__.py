"""The `distsim` command. Nothing heavy is imported until a command runs, so that `--help` is instant."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from distsim.cli.commands import backtest, check, compare, evaluate, explain, frontier, new, report, solve
from distsim.cli.failures import end_before_solver_returns, without_traceback
from distsim.cli.output import INTERRUPTED
from distsim.cli.studies import calibrate, experiment

app = typer.Typer(
    help="Choose a portfolio of assets or projects under uncertainty.",
    epilog="To start: distsim new moments demo && distsim solve demo --out demo/out",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve, frontier, explain, compare, evaluate, backtest, check, new, experiment, calibrate, report):
    app.command()(without_traceback(command))


def _print_version(is_asked: bool) -> None:
    if is_asked:
        import distsim

        print(f"distsim {distsim.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    for stream in (sys.stdout, sys.stderr):
        # An id that the terminal's encoding lacks must not cost the whole answer.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments, prog_name="distsim")
    except SystemExit as ending:
        if arguments is None and ending.code == INTERRUPTED:  # with arguments, the process is a caller's
            end_before_solver_returns()
        raise
