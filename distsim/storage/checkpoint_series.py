"""The last two checkpoints of one search."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from distsim.engine.coordinator import RunState
from distsim.errors import InputError
from distsim.storage.checkpoints import Checkpoint, DamagedError, read_checkpoint, write_checkpoint

SECONDS_APART = 2.0
MOST_SHARE = 0.02  # of a run's time, for writing checkpoints
KEPT = 2


class CheckpointSeries:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._sound: list[Path] = []  # oldest first
        self._due = 0.0
        self._saved: tuple[int, int | None] = 0, None

    def files(self) -> list[Path]:
        return sorted(self.folder.glob(f"round-{'[0-9]' * 10}.zip"))

    def latest_round(self) -> int:
        return max((int(file.stem.removeprefix("round-")) for file in self.files()), default=0)

    def read_latest(self, warnings: list[str]) -> Checkpoint | None:
        """Gives the latest that is not damaged."""
        files = self.files()
        for file in reversed(files):
            try:
                checkpoint = read_checkpoint(file)
            except DamagedError:
                warnings.append(f"{file} is damaged, and was passed over")
                continue
            self._sound = [file]
            self._saved = _progress_of(checkpoint.state)
            return checkpoint
        if files:
            raise InputError(f"{self.folder}: every checkpoint is damaged; remove this folder to start again")
        return None

    def save(self, identity: dict[str, Any], state: RunState, study_seconds: float, is_last: bool) -> None:
        """Writes a checkpoint if one is due. Raises OSError if it cannot."""
        began = time.monotonic()
        if not state.rounds or _progress_of(state) == self._saved or (began < self._due and not is_last):
            return
        file = self.folder / f"round-{state.rounds:010d}.zip"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            write_checkpoint(file, identity, state, study_seconds)
        finally:
            self._due = began + max(SECONDS_APART, (time.monotonic() - began) / MOST_SHARE)
        self._sound = [*self._sound, file][-KEPT:]
        self._saved = _progress_of(state)
        with suppress(OSError):
            for old in self.files():
                if old < file and old not in self._sound:
                    old.unlink()


def _progress_of(state: RunState) -> tuple[int, int | None]:
    return state.rounds, state.first_round_units
