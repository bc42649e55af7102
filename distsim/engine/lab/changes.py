"""Whether a simulator is still the one that a run began with. No fingerprint can see all that a function reads."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from distsim.engine.lab.lab import Lab
from distsim.errors import InputError
from distsim.hosting.calls import Call, Outputs

SHARE_FOR_CHECKS = 0.005  # of the budget, beyond the first call
MOST_CHECKS = 12
ROUNDING = 1e-9  # another processor may round differently


class Witness(NamedTuple):
    call: Call
    outputs: Outputs  # of all its runs, or of the first few


def witnesses_of(lab: Lab) -> list[Witness]:
    """Picks a few of the calls that have been answered."""
    ledger = lab.ledger
    return [Witness(ledger.calls[key], ledger.replies[key].outputs) for key in _calls_that_cover_the_items(lab)]


def refuse_changed_simulator(lab: Lab, witnesses: Iterable[Witness]) -> list[str]:
    """Runs their calls again, and raises InputError if one gives other values. Gives any warning."""
    for call, outputs in witnesses:
        again = lab.repeat(call)
        if again is None or again.fault or _are_same(outputs, again.outputs):
            continue
        once_more = lab.repeat(call)
        if once_more is not None and not _are_same(once_more.outputs, again.outputs):
            return [
                "the simulator gives other values for the same seed, so a change in it cannot be noticed, and rivals "
                "do not share random numbers; draw all its randomness from rng"
            ]
        about = "" if call.holdings is None else f" for the holdings {call.holdings}"
        raise InputError(
            f"cannot resume, as the simulator has changed: with the seed {call.seed} it now gives other values{about}; "
            "start afresh in another folder"
        )
    return []


def _calls_that_cover_the_items(lab: Lab) -> Iterator[str]:
    """Picks short calls, each with as many items as possible that none before it held."""
    calls = {key: lab.ledger.calls[key] for key, reply in lab.ledger.replies.items() if reply.fault is None}
    covered: set[str] = set()
    spent = 0

    def news_a_run(key: str) -> tuple[float, int]:
        call = calls[key]
        return len((call.holdings or {}).keys() - covered) / call.runs, -call.runs

    for _ in range(MOST_CHECKS if calls else 0):
        key = max(calls, key=news_a_run)
        news, _ = news_a_run(key)
        if spent and (not news or spent + calls[key].runs > SHARE_FOR_CHECKS * lab.budget):
            return
        covered.update(calls[key].holdings or ())
        spent += calls[key].runs
        yield key


def _are_same(recorded: Outputs, now: Outputs) -> bool:
    """Compares as many runs as are recorded."""
    if recorded.keys() != now.keys():
        return False
    pairs = ((values, now[name][: len(values)]) for name, values in recorded.items())
    return all(np.allclose(values, other, 0.0, ROUNDING * np.abs(values).max()) for values, other in pairs)
