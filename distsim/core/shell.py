"""Commands as a user types them on this system."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:=+-]+")  # neither cmd nor PowerShell reads anything into these


def command_line(words: Iterable[str]) -> str:
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)


def as_argument(path: str) -> str:
    """A path that begins with a dash would be taken for an option."""
    return f"./{path}" if path.startswith("-") else path


def _quoted_for_windows(word: str) -> str:
    """Uses double quotes, since cmd takes single ones as part of the word."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # The standard library escapes a word properly, but puts it in quotes only if it has a space.
    return subprocess.list2cmdline([f" {word}"]).replace(" ", "", 1)
