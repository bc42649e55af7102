"""Messages on standard error, and what a terminal can show."""

import os
import sys
from typing import Any


def tell(message: str) -> None:
    from distsim.report.document import printable

    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def takes_codes(stream: Any) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
