"""The answer goes to standard output; warnings and everything else to standard error."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from distsim.cli.progress import progress_display, takes_codes, tell
from distsim.errors import InfeasibleError
from distsim.files.saving import UnwrittenError

INTERRUPTED = 130


def answer(
    run: Callable[..., Any], out: Path | None, as_json: bool, workers: int | str, address: str | None, quiet: bool
) -> int:
    """Run with a progress display, print the result, and give the exit status."""
    try:
        with progress_display(quiet) as progress:
            result = run(workers=workers, address=address, out=out, progress=progress)
    except (UnwrittenError, KeyboardInterrupt) as error:
        if (finished := getattr(error, "result", None)) is not None:
            show(finished, as_json)
        raise
    show(result, as_json)
    if out is not None and not quiet:
        tell(f"saved in {out}; the report is {out / 'report.html'}")
    if result.counts.get("stopping_failures"):
        tell("error: the simulator failed, which stopped the run; this is the best so far")
        return 1
    if result.status == "interrupted":
        return report_interruption(out)
    if result.counts.get("finished_cells") == 0:
        tell("error: every run of the experiment failed")
        return 1
    return InfeasibleError.exit_status if result.status == "infeasible" else 0


def report_interruption(out: Path | None) -> int:
    tell("interrupted" + ("; add --resume to carry on" if out else ""))
    return INTERRUPTED


def show(result: Any, as_json: bool) -> None:
    """Print a result, a check or an experiment."""
    for warning in result.warnings:
        tell(f"warning: {warning}")
    if as_json:
        print_json(result)
        return
    from distsim.report.document import TERMINAL
    from distsim.report.render.terminal import WIDTH, as_text

    width = min(max(shutil.get_terminal_size().columns, 40), WIDTH) if sys.stdout.isatty() else WIDTH
    print(as_text(result.document(TERMINAL), width, styled=takes_codes(sys.stdout)), flush=True)


def print_json(result: Any) -> None:
    from distsim.results.result_json import as_json

    print(as_json(result.to_json()), end="", flush=True)
