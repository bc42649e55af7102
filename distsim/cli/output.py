"""The answer goes to standard output; warnings and everything else to standard error."""

import os
import shutil
import sys
from typing import Any


def tell(message: str) -> None:
    from distsim.report.terminal import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def show(answer: Any, as_json: bool) -> None:
    """Print a result, a check or an experiment."""
    from distsim.files import result_json
    from distsim.report.document import TERMINAL
    from distsim.report.terminal import WIDTH, as_text

    for warning in answer.warnings:
        tell(f"warning: {warning}")
    if as_json:
        print(result_json.as_json(answer.to_json()), end="", flush=True)
        return
    width = min(max(shutil.get_terminal_size().columns, 40), WIDTH) if sys.stdout.isatty() else WIDTH
    print(as_text(answer.document(TERMINAL), width, styled=takes_codes(sys.stdout)), flush=True)


def takes_codes(stream: Any) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
