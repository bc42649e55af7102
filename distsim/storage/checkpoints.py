"""Checkpoints: a zip file of one JSON document and Arrow tables. Its checksums show any damage."""

import json
import os
import zipfile
from contextlib import suppress
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from distsim.engine.coordinator import RunState
from distsim.errors import InputError
from distsim.search.registry import methods_of_auto, strategy_for
from distsim.search.strategy import Job, Strategy
from distsim.storage.compat.format_1 import from_format_1

FORMAT = 2
TABLE = "$table"  # the key of an object that stands for a table, by its number
DOCUMENT = "state.json"


class DamagedError(Exception):
    """The file is not a whole checkpoint."""


class SavedState(NamedTuple):
    """A search's state as a checkpoint held it: JSON values, with Arrow tables in their places."""

    format: int
    content: Any


def write_checkpoint(path: Path, identity: dict[str, Any], state: RunState) -> None:
    """`identity` says which run this is. The file appears whole, or not at all."""
    run = {name: value for name, value in vars(state).items() if name not in ("search", "stopped_by", "planned_from")}
    searches = {"search": state.search} | ({"planned_from": state.planned_from} if state.planned_from else {})
    tables: list[pa.Table] = []

    def plain(value: Any) -> Any:
        if isinstance(value, pa.Table):
            tables.append(value)
            return {TABLE: len(tables) - 1}
        return vars(value) if is_dataclass(value) else value.tolist()

    text = json.dumps({"format": FORMAT, "identity": identity, "run": run, **searches}, default=plain)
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


def read_checkpoint(path: Path) -> tuple[dict[str, Any], RunState]:
    """The run's identity and its state, whose search is a `SavedState` until it is `restored`."""
    try:
        with zipfile.ZipFile(path) as archive:

            def table(number: int) -> pa.Table:
                return pa.ipc.open_file(archive.read(f"{number}.arrow")).read_all()

            document = json.loads(
                archive.read(DOCUMENT), object_hook=lambda at: table(at[TABLE]) if TABLE in at else at
            )
            if document["format"] > FORMAT:
                raise InputError(f"{path}: written by a later distsim (format {document['format']}); upgrade to resume")
            search = document["search"]
            if document["format"] == 1:
                search["tables"] = {name: table(number) for number, name in enumerate(search["tables"])}
        saved = SavedState(document["format"], search)
        return document["identity"], RunState(saved, planned_from=document.get("planned_from"), **document["run"])
    except InputError:
        raise
    except Exception as error:  # zipfile, json and Arrow each have several ways to say so
        raise DamagedError(str(error)) from error


def restored(state: RunState, strategy: Strategy) -> RunState:
    """A state that was read, with its search as the strategy's own type."""
    adapter: TypeAdapter = TypeAdapter(list[strategy.state_type], config={"arbitrary_types_allowed": True})  # type: ignore[name-defined]
    try:
        content = from_format_1(state.search.content, strategy) if state.search.format == 1 else state.search.content
        search, *earlier = adapter.validate_python([content, state.planned_from] if state.planned_from else [content])
        return replace(state, search=search, planned_from=earlier[0] if earlier else None)
    except (ValidationError, KeyError):
        raise InputError(f"cannot resume: the checkpoint holds no state of the method '{strategy.name}'") from None


def resumed(job: Job, state: RunState) -> tuple[Job, RunState]:
    """Where an earlier version's `auto` picked another method, the run goes on under that one."""
    others = list(methods_of_auto(job))[1:] if job.problem.search.method == "auto" else []
    searches = (job.problem.search.replace(method=method) for method in others)
    for each in [job, *(replace(job, problem=job.problem.replace(search=search)) for search in searches)]:
        with suppress(InputError):
            return each, restored(state, strategy_for(each))
    return job, restored(state, strategy_for(job))


def _as_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table.unify_dictionaries())
    return sink.getvalue().to_pybytes()
