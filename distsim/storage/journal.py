"""What a study has done, kept so that it can be resumed: a line for each finished step, and checkpoints of searches."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from distsim.engine.coordinator import RunState
from distsim.errors import InfeasibleError
from distsim.storage.checkpoint_series import CheckpointSeries
from distsim.storage.folder import claimed
from distsim.storage.owners import CHECKPOINTS, Owner, Traces

Key = tuple[Any, ...]  # of texts and numbers; it names a step, and all that the step's answer depends on

MAIN_SEARCH = ""  # the name of a study's own search; others have folders of their names beside its checkpoints
LONGEST_SEARCH = "rounds of the longest search"  # a count of a state that holds several searches
_IDENTITY: Key = ("identity",)
_CLOCK: Key = ("clock",)


class Journal:
    """Without a folder it keeps all in memory. One that cannot write goes on, and says so in `warnings`."""

    def __init__(self) -> None:
        self.answers: dict[Key, Any] = {}  # JSON values
        self.searches: dict[str, RunState] = {}  # a state that was read has yet to be `restored`
        self.seconds = 0.0  # of the study's time limit, earlier sittings included
        self.warnings: list[str] = []
        self.path: Path | None = None
        self.is_resumed = False
        self._series: dict[str, CheckpointSeries] = {}
        self._has_identity_line = False

    def __contains__(self, key: Key | None) -> bool:
        return key in self.answers

    def __getitem__(self, key: Key) -> Any:
        return self.answers[key]

    @contextmanager
    def kept_in(self, path: Path, owner: Owner, resume: bool) -> Iterator[None]:
        self.path = path
        self._owner = owner
        self._steps_file = path / owner.steps_file
        self.is_resumed = resume
        with claimed(path):
            had_traces = self._steps_file.exists() or any((path / CHECKPOINTS).rglob("round-*.zip"))
            identities = self._read(path) if resume else []
            rounds = max(
                (state.counts.get(LONGEST_SEARCH, state.rounds) for state in self.searches.values()), default=0
            )
            if not resume:
                rounds = self._series_of(MAIN_SEARCH).latest_round()
            self.warnings += owner.admit(path, resume, Traces(had_traces, rounds, identities))
            if not resume:
                with suppress(OSError):
                    self._steps_file.unlink()  # those of the same run, which is being repeated
            try:
                yield
            except InfeasibleError:
                # The user will change the problem next, and should not be refused for that.
                if not had_traces:
                    self._remove_all(path)
                raise

    def add(self, key: Key, answer: Any) -> None:
        self.answers[key] = answer
        self._append(key, answer)

    def add_for_now(self, key: Key, answer: Any) -> None:
        """Keeps an answer for this sitting alone, so that a resumed study tries that step again."""
        self.answers[key] = answer

    def advance(self, name: str, state: RunState) -> None:
        """Takes the latest state of a search, and writes a checkpoint if one is due."""
        self.searches[name] = state
        self._save(name, is_last=bool(state.stopped_by))

    def flush(self, with_clock: bool) -> None:
        """Writes the states that were not yet due and, for a study that has a time limit, the time spent."""
        for name in self.searches:
            self._save(name, is_last=True)
        if with_clock and (self.answers or any(state.rounds for state in self.searches.values())):
            self._append(_CLOCK, None)

    def _read(self, path: Path) -> list[dict[str, Any]]:
        """Gives the identities that were saved with what it read."""
        identities = []
        folders = [folder.name for folder in (path / CHECKPOINTS).glob("*") if folder.is_dir()]
        for name in (MAIN_SEARCH, *folders):
            if checkpoint := self._series_of(name).read_latest(self.warnings):
                self.searches[name] = checkpoint.state
                self.seconds = max(self.seconds, checkpoint.study_seconds)
                identities.append(checkpoint.identity)
        lines = self._steps_file.read_bytes().splitlines() if self._steps_file.exists() else []
        for line in lines:
            with suppress(ValueError, TypeError):  # a damaged line's step is simply run again
                key, answer, *seconds = json.loads(line)
                self.answers[tuple(key)] = answer
                self.seconds = max([self.seconds, *seconds])
        self.answers.pop(_CLOCK, None)
        if _IDENTITY in self.answers:
            identities.append(self.answers.pop(_IDENTITY))
        return identities

    def _append(self, key: Key, answer: Any) -> None:
        if self.path is None:
            return
        entries = [[key, answer, self.seconds]]
        if self._owner.identity and not self._has_identity_line:
            entries.insert(0, [_IDENTITY, self._owner.identity])
        try:
            self._steps_file.parent.mkdir(exist_ok=True)
            with self._steps_file.open("a") as file:
                # The line break comes first, to end a line that a crash or a full disk cut short.
                file.write("".join(f"\n{json.dumps(entry)}" for entry in entries))
            self._has_identity_line = True
        except OSError as error:
            self._warn(f"{self._steps_file}: finished steps could not be written: {error.strerror}")

    def _save(self, name: str, is_last: bool) -> None:
        if self.path is None:
            return
        series = self._series_of(name)
        try:
            series.save(self._owner.identity or {}, self.searches[name], self.seconds, is_last)
        except OSError as error:
            self._warn(f"{series.folder}: a checkpoint could not be written: {error.strerror}")

    def _series_of(self, name: str) -> CheckpointSeries:
        assert self.path is not None
        if name not in self._series:
            self._series[name] = CheckpointSeries(self.path / CHECKPOINTS / name)
        return self._series[name]

    def _remove_all(self, path: Path) -> None:
        """Removes only what a journal writes."""
        written = [*self._owner.files(path), *(file for series in self._series.values() for file in series.files())]
        for file in written:
            file.unlink(missing_ok=True)
        for folder in sorted((series.folder for series in self._series.values()), reverse=True):
            with suppress(OSError):
                folder.rmdir()

    def _warn(self, line: str) -> None:
        if line not in self.warnings:
            self.warnings.append(line)
