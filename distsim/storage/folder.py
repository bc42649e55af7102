"""The folder that a run writes to: guarded against other runs, with the last two checkpoints."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from distsim.engine.coordinator import RunState
from distsim.errors import InfeasibleError, InputError, listing
from distsim.storage.checkpoints import DamagedError, read_checkpoint, write_checkpoint
from distsim.storage.identity import MAY_GROW, Identity, changes, doubts, identity_of

SECONDS_APART = 2.0
MOST_SHARE = 0.02  # of a run's time, for writing checkpoints
KEPT = 2


class Kind(NamedTuple):
    words: str
    plan: str  # the files' names
    steps: str


EXPERIMENT = Kind("an experiment", "experiment.json", "cells.jsonl")
BACKTEST = Kind("a backtest", "backtest.json", "windows.jsonl")


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. One that was made here and is left empty goes again."""
    is_new = not path.exists()
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not os.access(path, os.W_OK | os.X_OK):
                raise InputError(f"{path}: this folder cannot be written to")
            if os.name == "posix":
                _lock(path, stack)
        except FileExistsError:
            raise InputError(f"{path}: is a file; supply a folder for the results") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be used for the results: {error.strerror}") from None
        try:
            yield
        finally:
            with suppress(OSError):
                if is_new:
                    path.rmdir()


class RunFolder:
    def __init__(self, path: Path, identity: Identity) -> None:
        self.path, self.identity = path, identity
        self.resumed: RunState | None = None
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._whole: list[Path] = []  # checkpoints known to be sound, oldest first
        self._due = 0.0
        self._saved_rounds = 0

    @contextmanager
    def opened(self, resume: bool, holdings: dict[str, float] | None = None) -> Iterator[None]:
        """Refuses if running here would destroy something. `holdings` is the portfolio being evaluated."""
        with claimed(self.path):
            if resume and holdings is None:
                self._resume()
            is_kept = bool(self._checkpoints())
            if self.resumed is None:
                self._guard(holdings)
            try:
                yield
            except InfeasibleError:
                # The user will change the problem next, and should not be refused for that.
                if not is_kept:
                    self._remove(self._checkpoints())
                raise

    def save(self, state: RunState, is_last: bool = False) -> None:
        """Write a checkpoint if one is due. A run that cannot write them goes on, and says so."""
        began = time.monotonic()
        if state.rounds == self._saved_rounds or (began < self._due and not is_last):
            return
        file = self.path / "checkpoints" / f"round-{state.rounds:010d}.zip"
        try:
            file.parent.mkdir(exist_ok=True)
            write_checkpoint(file, self.identity, state)
            self._whole, self._saved_rounds = [*self._whole, file][-KEPT:], state.rounds
            self._remove([old for old in self._checkpoints() if old not in self._whole and old < file])
        except OSError as error:
            self.warnings.append(f"{file.parent}: a checkpoint could not be written: {error.strerror}")
            self.warnings = list(dict.fromkeys(self.warnings))
        self._due = began + max(SECONDS_APART, (time.monotonic() - began) / MOST_SHARE)

    def _resume(self) -> None:
        files = self._checkpoints()
        for file in reversed(files):
            try:
                identity, state = read_checkpoint(file)
            except DamagedError:
                self.warnings.append(f"{file} is damaged, and was passed over")
                continue
            if changed := changes(identity, self.identity, MAY_GROW):
                raise InputError(f"{self.path}: cannot resume, as these have changed: {listing(changed)}")
            if state.rounds > (rounds := self.identity["search.rounds"] or state.rounds):
                raise InputError(f"{self.path}: cannot resume with rounds = {rounds}, as {state.rounds} have been run")
            self.resumed, self._whole, self._saved_rounds = state, [file], state.rounds
            self.warnings += doubts(identity, self.identity)
            self.notes.append(f"resumed after round {state.rounds}")
            return
        if files:
            raise InputError(f"{files[0].parent}: every checkpoint is damaged; remove this folder to start again")
        self.notes.append("there was no checkpoint to resume from, so the run started afresh")

    def _guard(self, holdings: dict[str, float] | None) -> None:
        """Only a run that will give the very same result again may replace one."""
        elsewhere = "choose another folder or remove this one"
        for kind in (EXPERIMENT, BACKTEST):
            if (self.path / kind.plan).exists():
                raise InputError(f"{self.path}: holds {kind.words}; {elsewhere}")
        result = self._earlier_result()
        if result is None:
            if self._checkpoints():
                raise InputError(f"{self.path}: holds an unfinished run; resume it (--resume), {elsewhere}")
            return
        changed = changes(result["identity"], self.identity)
        if holdings is not None and holdings != result["holdings"]:
            changed.append("the portfolio")
        if changed:
            changed = changed[:1] if changed[0].startswith("command") else changed
            raise InputError(f"{self.path}: holds another run, which differs in {listing(changed)}; {elsewhere}")
        self.warnings += doubts(result["identity"], self.identity)
        is_behind = any(int(file.stem[6:]) > result["rounds"] for file in self._checkpoints())
        if result["is_interrupted"] or is_behind or (self.identity["search.time_limit"] and holdings is None):
            raise InputError(f"{self.path}: holds an earlier run of this problem; resume it (--resume), {elsewhere}")

    def _earlier_result(self) -> dict[str, Any] | None:
        file = self.path / "result.json"
        if not file.exists():
            return None
        try:
            result = json.loads(file.read_bytes())
            return {
                "identity": identity_of(result["command"], result["settings"], result["fingerprint"]),
                "holdings": result["portfolios"][0]["holdings"],
                "rounds": result["counts"].get("rounds", 0),
                "is_interrupted": result["status"] == "interrupted",
            }
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{file}: is not a result of distsim's, and would be lost; choose another folder"
            ) from None

    def _checkpoints(self) -> list[Path]:
        return sorted((self.path / "checkpoints").glob(f"round-{'[0-9]' * 10}.zip"))

    def _remove(self, files: list[Path]) -> None:
        with suppress(OSError):
            for file in files:
                file.unlink()
            (self.path / "checkpoints").rmdir()


def _lock(path: Path, stack: ExitStack) -> None:
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{path}: another run is writing to this folder") from None
    except OSError:
        pass  # some network file systems have no locks
