"""One call of a simulator, and what comes back from it."""

from typing import NamedTuple

from distsim.core.arrays import Floats
from distsim.errors import DistsimError, InputError, suggestion

VALUE = "value"  # the name of the output of a simulator that names none
SEEDS = 2**31 - 2**17  # with the runs of a call added, a seed fits the 32-bit integer of an outside program
# Two causes of faults that are not the simulator's own.
LOST = "was on a worker that died"
UNLOADABLE = "cannot be sent to another process"
UNANSWERED = "before it answered"  # ends the cause of a fault of a program that has ended

# By name: one value a run or, from a simulator of item values, one row a run.
Outputs = dict[str, Floats]


class SimulatorError(DistsimError):
    """The user's simulator raised, or returned something other than finite values of the right shape.

    Args:
        message: The fault, with the holdings and the seed that repeat it.

    Example:
        >>> model = ds.PortfolioSimulator(lambda holdings, rng, runs: 1 / 0, ["A", "B"])
        >>> try:
        ...     ds.solve(ds.Problem(model), workers=0)
        ... except ds.SimulatorError as error:
        ...     reason = str(error)
    """

    exit_status = 2


class Call(NamedTuple):
    """A simulator of one replication gets `seed` for its first run, the next number for its second, and so on."""

    holdings: dict[str, float] | None  # None for a simulator of item values
    seed: int
    runs: int  # with none, the simulator is only loaded and set up


LOADING = Call(None, 0, runs=0)


class Fault(NamedTuple):
    """Why a call gave no outputs."""

    cause: str  # it follows "the simulator ..."
    run: int = 0  # the replication that failed, if each has its own seed
    is_lasting: bool = False  # no other call would fare better, as when the function returns the wrong shape


class Reply(NamedTuple):
    outputs: Outputs
    fault: Fault | None = None
    printed: str = ""
    seconds: float = 0.0

    @classmethod
    def failing(cls, cause: str, run: int = 0, is_lasting: bool = False) -> "Reply":
        return cls({}, Fault(cause, run, is_lasting))


def output_named(outputs: Outputs, name: str, place: str) -> Floats:
    """`place` is the key that names it. A simulator's only output is also its value."""
    if name in outputs:
        return outputs[name]
    if name == VALUE and len(outputs) == 1:
        return next(iter(outputs.values()))
    raise InputError(f"{place}: the simulator has no output '{name}'{suggestion(name, outputs)}")
