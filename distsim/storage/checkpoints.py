"""Checkpoints: a zip file of one JSON document and Arrow tables. Its checksums show any damage."""

import json
import os
import zipfile
from contextlib import suppress
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from distsim.engine.coordinator import RunState
from distsim.errors import InputError
from distsim.search.registry import strategy_for
from distsim.search.sampling.growing import GrowingSample
from distsim.search.sampling.growing import State as GrowingState
from distsim.search.strategy import Job, Strategy

State = TypeVar("State")

FORMAT = 2
TABLE = "$table"  # the key of an object that stands for a table, by its number
DOCUMENT = "state.json"
RUN_FIELDS = ("rounds", "seconds", "settled_at", "counts", "convergence")


class DamagedError(Exception):
    """The file is not a whole checkpoint."""


class SavedState(NamedTuple):
    """A search's state as a checkpoint held it: JSON values, with Arrow tables in their places."""

    format: int
    content: Any


class Checkpoint(NamedTuple):
    identity: dict[str, Any]  # says which run this is
    state: RunState  # its search is a `SavedState` until it is `restored`
    study_seconds: float


def write_checkpoint(path: Path, identity: dict[str, Any], state: RunState, study_seconds: float = 0.0) -> None:
    """The file appears whole, or not at all."""
    run = {name: getattr(state, name) for name in RUN_FIELDS}
    document = {"format": FORMAT, "identity": identity, "run": run, "search": state.search}
    if state.planned_from:
        document["planned_from"] = state.planned_from
    document["first_round_units"] = state.first_round_units
    document["study_seconds"] = study_seconds
    tables: list[pa.Table] = []

    def plain(value: Any) -> Any:
        if isinstance(value, pa.Table):
            tables.append(value)
            return {TABLE: len(tables) - 1}
        return vars(value) if is_dataclass(value) else value.tolist()

    text = json.dumps(document, default=plain)
    draft = path.with_suffix(".part")
    try:
        with draft.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(DOCUMENT, text)
                for number, table in enumerate(tables):
                    archive.writestr(f"{number}.arrow", _as_bytes(table))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        document = _read_document(path)
        state = RunState(
            SavedState(document["format"], document["search"]),
            planned_from=document.get("planned_from"),
            first_round_units=document.get("first_round_units"),
            **document["run"],
        )
        return Checkpoint(document["identity"], state, max(document.get("study_seconds", 0.0), state.seconds))
    except InputError:
        raise
    except Exception as error:  # zipfile, json and Arrow each have several ways to say so
        raise DamagedError(str(error)) from error


def restored(state: RunState, strategy: Strategy) -> RunState:
    """Gives a state that was read, with its search as the strategy's own type. Any other state is left as it is."""
    if not isinstance(state.search, SavedState):
        return state
    if isinstance(strategy, GrowingSample) and not GrowingSample.has_written(state.search.content):
        # An earlier release kept to its first scenarios, so its state is that of exploring.
        explored = restored(state, strategy.explorer)
        planned_from = explored.planned_from and GrowingState(explored.planned_from)
        return replace(explored, search=GrowingState(explored.search), planned_from=planned_from, settled_at=None)
    state_type: Any = strategy.state_type
    adapter: TypeAdapter = TypeAdapter(list[state_type], config={"arbitrary_types_allowed": True})
    content = state.search.content
    try:
        if state.search.format == 1:
            from distsim.storage.compat.format_1 import from_format_1

            content = from_format_1(content, strategy)
        search, *earlier = adapter.validate_python([content, state.planned_from] if state.planned_from else [content])
    except (ValidationError, KeyError):
        raise InputError(f"cannot resume: the checkpoint holds no state of the method '{strategy.name}'") from None
    return replace(state, search=search, planned_from=earlier[0] if earlier else None)


def as_type(state_type: type[State], content: Any) -> State:
    """Gives the content of a `SavedState` as the dataclass that it was written from."""
    try:
        return TypeAdapter(state_type).validate_python(content)
    except ValidationError:
        raise InputError("cannot resume: the checkpoint holds no state of this search") from None


def resumed(job: Job, state: RunState) -> tuple[Job, RunState]:
    """Gives the restored state, and the job under which it goes on."""
    try:
        return job, restored(state, strategy_for(job))
    except InputError:
        from distsim.storage.compat.earlier_auto import jobs_of_earlier_auto

        for other in jobs_of_earlier_auto(job):
            with suppress(InputError):
                return other, restored(state, strategy_for(other))
        raise


def _read_document(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:

        def table(number: int) -> pa.Table:
            return pa.ipc.open_file(archive.read(f"{number}.arrow")).read_all()

        document = json.loads(archive.read(DOCUMENT), object_hook=lambda at: table(at[TABLE]) if TABLE in at else at)
        if document["format"] > FORMAT:
            raise InputError(f"{path}: written by a later distsim (format {document['format']}); upgrade to resume")
        if document["format"] == 1:
            from distsim.storage.compat.format_1 import attach_tables

            attach_tables(document["search"], table)
    return document


def _as_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table.unify_dictionaries())
    return sink.getvalue().to_pybytes()
