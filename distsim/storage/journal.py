"""The folder of an experiment or a backtest: what was asked, and a line for each finished step, to resume from."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from distsim.errors import InfeasibleError, InputError, listing
from distsim.files.saving import text_writer, write_together
from distsim.records import FORMAT
from distsim.storage.folder import BACKTEST, EXPERIMENT, Kind, claimed
from distsim.storage.identity import changes, doubts

Key = tuple[Any, ...]


class Journal:
    """`plan` has the seeds, and the identity of each problem under each setting. Without a folder it keeps nothing."""

    def __init__(self, path: Path | None, plan: dict[str, Any], kind: Kind) -> None:
        self.path, self.plan, self.kind = path, plan, kind
        self.done: dict[Key, dict[str, Any]] = {}
        self.warnings: list[str] = []

    @contextmanager
    def opened(self, resume: bool) -> Iterator[None]:
        if self.path is None:
            yield
            return
        with claimed(self.path):
            words, plan, steps = self.kind
            if (self.path / plan).exists():
                if not resume:
                    raise InputError(f"{self.path}: holds {words}; resume it (--resume), or choose another folder")
                self._refuse_changes(self.path / plan)
                self._read(self.path / steps)
            elif any(
                (self.path / name).exists() for name in ("result.json", "checkpoints", EXPERIMENT.steps, BACKTEST.steps)
            ):
                raise InputError(f"{self.path}: holds another run; choose another folder or remove this one")
            write_together(self.path, {plan: text_writer(json.dumps({"format": FORMAT, **self.plan}))})
            try:
                yield
            except InfeasibleError:
                # The user will change the problem next, and should not be refused for that.
                if not resume:
                    for name in (plan, steps):
                        (self.path / name).unlink(missing_ok=True)
                raise

    def add(self, key: Key, answer: dict[str, Any]) -> None:
        """A failed cell is not written, so that a resumed experiment tries it again."""
        self.done[key] = answer
        if self.path is None or answer["status"] == "failed":
            return
        try:
            with (self.path / self.kind.steps).open("a") as file:
                # The line break comes first, to end a line that a crash or a full disk cut short.
                file.write("\n" + json.dumps([key, answer]))
        except OSError as error:
            self.warnings.append(
                f"{self.path / self.kind.steps}: finished cells could not be written: {error.strerror}"
            )

    def _refuse_changes(self, file: Path) -> None:
        """A study may gain problems, settings and seeds. Any other change would lose or mix up earlier cells."""
        try:
            earlier = json.loads(file.read_bytes())
            changed = [f"seed {seed} is gone" for seed in sorted(set(earlier["seeds"]) - set(self.plan["seeds"]))]
            for arm, identity in earlier["arms"].items():
                now = self.plan["arms"].get(arm)
                changed += [f"{arm} is gone"] if now is None else changes(identity, now)
                self.warnings += [] if now is None else doubts(identity, now)
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(f"{file}: is damaged, so the run cannot be resumed") from None
        if changed:
            raise InputError(f"{self.path}: cannot resume, as these have changed: {listing(dict.fromkeys(changed))}")

    def _read(self, file: Path) -> None:
        for line in file.read_bytes().splitlines() if file.exists() else []:
            with suppress(ValueError, TypeError):  # a damaged line's cell is simply run again
                key, answer = json.loads(line)
                self.done[tuple(key)] = answer
