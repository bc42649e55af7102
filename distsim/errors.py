"""The errors that a user is meant to read. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class DistsimError(Exception):
    """A run cannot go on, for the reason in the message. Every other error of distsim is one of these.

    Args:
        message: What went wrong, in words for the user.

    Example:
        >>> try:
        ...     ds.solve("missing.toml")
        ... except ds.DistsimError as error:
        ...     reason = str(error)
    """

    exit_status = 1


class InputError(DistsimError, ValueError):
    """A file, key or argument is wrong.

    Args:
        message: The file, the place and the cause.

    Example:
        >>> try:
        ...     ds.Rules(max_item=3)
        ... except ds.InputError as error:
        ...     print(error)
        [rules] has no key 'max_item'; did you mean 'max_items'?
    """

    exit_status = 2


class InfeasibleError(DistsimError):
    """No portfolio meets the rules.

    Args:
        reason: Which rules or limits cannot hold.
        proved: False if a search merely found none.

    Example:
        >>> try:
        ...     ds.solve(ds.Problem(ds.Moments([1, 2], sd=[1, 1]), ds.Rules(max_weight=0.4)), workers=0)
        ... except ds.InfeasibleError as error:
        ...     print(error.reason)
        at most 2 items of at most 0.4 cannot sum to 1
    """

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
