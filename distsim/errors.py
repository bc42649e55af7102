"""The errors that a user is meant to read. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class DistsimError(Exception):
    """A run cannot go on, for the reason in the message."""

    exit_status = 1


class InputError(DistsimError, ValueError):
    """A file, key or argument is wrong. The message gives the file, the place and the cause."""

    exit_status = 2


class InfeasibleError(DistsimError):
    """No portfolio meets the rules. `proved` is False when a search merely found none."""

    exit_status = 3

    def __init__(self, reason: str, proved: bool = True) -> None:
        super().__init__(reason, proved)
        self.reason = reason
        self.proved = proved

    def __str__(self) -> str:
        if self.proved:
            return f"no portfolio can meet the rules (proved): {self.reason}"
        return f"no feasible portfolio was found, which does not prove that none exists: {self.reason}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or else a short list."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"; did you mean '{listing([by_folded[nearest[0]]])}'?"
    return f"; the choices are {listing(choices, 20)}" if choices else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names for a message, cut short when they are many."""
    names = list(names)
    shown = "".join(letter if letter.isprintable() else " " for letter in ", ".join(names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
