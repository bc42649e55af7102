"""What a checkpoint of a simulated study holds, and going on from one."""

from dataclasses import dataclass, field, replace
from typing import Any

from distsim.errors import InputError
from distsim.search.surrogate.notebook import Batch
from distsim.search.surrogate.state import SearchState
from distsim.storage.checkpoints import as_type
from distsim.studies.simulated.desk import Account, LabDesk
from distsim.studies.simulated.finalists import Placed

MOST_SPENT = 0.7  # of a budget that has been lowered; the race and the fresh runs need the rest


@dataclass
class CommandState:
    """All that a checkpoint holds. A *leg* is one search with its race."""

    budget: int
    rounds_allowed: int | None
    account: Account = field(default_factory=Account)
    finished_legs: list[list[Placed]] = field(default_factory=list)
    search: SearchState = field(default_factory=SearchState)  # of the leg that is under way, or else of the last
    span: tuple[int, int, int] | None = None  # of that leg: where its search began and ends, and where its race ends

    @property
    def pending(self) -> list[Batch]:
        return [batch for region in self.search.regions for batch in region.pending]


def resumed_state(saved: Any, fresh: CommandState, desk: LabDesk) -> CommandState:
    """Brings the desk to where the checkpoint left it. `fresh` is the state that a new run would start with."""
    state = as_type(CommandState, saved)
    if fresh.budget < state.budget and desk.lab.spent > MOST_SPENT * fresh.budget:
        raise InputError(
            f"cannot resume with replications = {fresh.budget:,}, as {desk.lab.spent:,} have been spent; "
            f"give {state.budget:,} as before, or more"
        )
    desk.restore(state.account)
    for batch in state.pending:
        desk.hand_over(batch)
    is_same_plan = state.budget == fresh.budget and state.rounds_allowed == fresh.rounds_allowed
    if is_same_plan and not desk.lab.deadline.is_set:
        return state
    return _planned_anew(state, fresh, desk)


def _planned_anew(state: CommandState, fresh: CommandState, desk: LabDesk) -> CommandState:
    """With another budget or more time, all the legs run again on what is left, and build on the notebook."""
    account = desk.account
    ledger = desk.lab.ledger
    account.ordered = max(account.ordered, ledger.spent - ledger.spent_on_checks - account.repeated)
    account.numbers += len(ledger.calls)  # beyond any block that the checkpoint had not yet heard of
    legs_begun = len(state.finished_legs) + (state.span is not None)
    if legs_begun <= 1:
        return replace(fresh, search=state.search.with_more_to_spend())
    for batch in state.pending:
        desk.collect(batch)
    return fresh
