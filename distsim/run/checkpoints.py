"""Checkpoints: a zip file of one JSON document and Arrow tables. Its checksums show any damage."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import pyarrow as pa

from distsim.errors import InputError
from distsim.run.coordinator import RunState
from distsim.search.strategy import Bundle

FORMAT = 1
DOCUMENT = "state.json"


class DamagedError(Exception):
    """The file is not a whole checkpoint."""


def write_checkpoint(path: Path, identity: dict[str, Any], state: RunState) -> None:
    """`identity` says which run this is. The file appears whole, or not at all."""
    document = {
        "format": FORMAT,
        "identity": identity,
        "run": {name: value for name, value in vars(state).items() if name not in ("search", "stopped_by")},
        "search": {"values": state.search.values, "counts": state.search.counts, "tables": list(state.search.tables)},
    }
    draft = path.with_suffix(".part")
    try:
        with draft.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(DOCUMENT, json.dumps(document, default=lambda number: number.tolist()))
                for number, table in enumerate(state.search.tables.values()):
                    archive.writestr(f"{number}.arrow", _as_bytes(table))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_checkpoint(path: Path) -> tuple[dict[str, Any], RunState]:
    """The run's identity and its state."""
    try:
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read(DOCUMENT))
            if document["format"] > FORMAT:
                raise InputError(f"{path}: written by a later distsim (format {document['format']}); upgrade to resume")
            search = document["search"]
            tables = {
                name: pa.ipc.open_file(archive.read(f"{number}.arrow")).read_all()
                for number, name in enumerate(search["tables"])
            }
        return document["identity"], RunState(Bundle(search["values"], tables, search["counts"]), **document["run"])
    except InputError:
        raise
    except Exception as error:  # zipfile, json and Arrow each have several ways to say so
        raise DamagedError(str(error)) from error


def _as_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table.unify_dictionaries())
    return sink.getvalue().to_pybytes()
