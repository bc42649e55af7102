"""Whose a folder is. A run is refused where it would destroy, or be mixed up with, what another has left."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from distsim.errors import InputError, listing
from distsim.files.saving import text_writer, write_together
from distsim.records import FORMAT
from distsim.storage.identity import MAY_GROW, Identity, changes, doubts, identity_of

CHECKPOINTS = "checkpoints"
RESULT = "result.json"
LEDGER = f"{CHECKPOINTS}/replications.jsonl"
SIMULATOR_LOG = "simulator.log"
ELSEWHERE = "choose another folder or remove this one"


class Series(NamedTuple):
    """A kind of study that is made of many runs, and the names of its two files."""

    words: str
    plan_file: str
    steps_file: str


EXPERIMENT = Series("an experiment", "experiment.json", "cells.jsonl")
BACKTEST = Series("a backtest", "backtest.json", "windows.jsonl")
COMPARISON = Series("a comparison", "comparison.json", "cases.jsonl")
CALIBRATION = Series("a calibration", "calibration.json", "trials.jsonl")
SERIES = (EXPERIMENT, BACKTEST, COMPARISON, CALIBRATION)


class Traces(NamedTuple):
    """What a journal has found in a folder."""

    exist: bool
    rounds: int  # the most that a search has run
    identities: list[dict[str, Any]]  # of all that was read for resuming


class Owner(ABC):
    """The run that wants a folder. Its journal saves `identity`, if it has one, with all that it writes."""

    steps_file: str
    identity: Identity | None = None

    @abstractmethod
    def admit(self, path: Path, resume: bool, traces: Traces) -> list[str]:
        """Raises InputError unless the run may start or go on here. Gives any warnings."""

    def files(self, path: Path) -> list[Path]:
        """Names what the run has written besides its checkpoints."""
        return [path / self.steps_file]


@dataclass
class EarlierResult:
    identity: Identity
    holdings: dict[str, float]
    rounds: int
    is_interrupted: bool


class OneRun(Owner):
    """A solve, a frontier, an explanation, or the evaluation of some `holdings`."""

    steps_file = f"{CHECKPOINTS}/steps.jsonl"
    identity: Identity

    def __init__(self, identity: Identity, holdings: dict[str, float] | None = None) -> None:
        self.identity = identity
        self.holdings = holdings

    def admit(self, path: Path, resume: bool, traces: Traces) -> list[str]:
        if traces.identities and self.holdings is None:
            return self._admit_resumed(path, traces)
        for series in SERIES:
            if (path / series.plan_file).exists():
                raise InputError(f"{path}: holds {series.words}; {ELSEWHERE}")
        result = _earlier_result(path / RESULT)
        if result is None:
            if traces.exist and not traces.identities:
                raise InputError(f"{path}: holds an unfinished run; resume it (--resume), {ELSEWHERE}")
            return self._admit_resumed(path, traces)
        self._refuse_another_run(path, result, ignored=MAY_GROW if resume else ())
        # Only a run that will give the very same result again may replace one.
        may_differ = self.identity["search.time_limit"] and self.holdings is None
        is_unfinished = result.is_interrupted or traces.rounds > result.rounds
        if (is_unfinished or may_differ) and not (resume and result.is_interrupted):
            raise InputError(f"{path}: holds an earlier run of this problem; resume it (--resume), {ELSEWHERE}")
        return doubts(result.identity, self.identity)

    def files(self, path: Path) -> list[Path]:
        return [*super().files(path), path / LEDGER]

    def _admit_resumed(self, path: Path, traces: Traces) -> list[str]:
        warnings = []
        for identity in traces.identities:
            if changed := changes(identity, self.identity, MAY_GROW):
                raise InputError(f"{path}: cannot resume, as these have changed: {listing(changed)}")
            warnings += doubts(identity, self.identity)
        rounds = self.identity["search.rounds"]
        if rounds and traces.rounds > rounds:
            raise InputError(f"{path}: cannot resume with rounds = {rounds}, as {traces.rounds} have been run")
        return warnings

    def _refuse_another_run(self, path: Path, result: EarlierResult, ignored: tuple[str, ...]) -> None:
        changed = changes(result.identity, self.identity, ignored)
        if self.holdings is not None and self.holdings != result.holdings:
            changed.append("the portfolio")
        if changed:
            named = changed[:1] if changed[0].startswith("command") else changed
            raise InputError(f"{path}: holds another run, which differs in {listing(named)}; {ELSEWHERE}")


class ManyRuns(Owner):
    """A study of a `Series`: its seeds, and the identity of each problem under each setting, by name."""

    def __init__(self, series: Series, seeds: list[int], arms: dict[str, Identity]) -> None:
        self.series = series
        self.steps_file = series.steps_file
        self.seeds = seeds
        self.arms = arms

    def admit(self, path: Path, resume: bool, traces: Traces) -> list[str]:
        plan = path / self.series.plan_file
        warnings = []
        if plan.exists():
            if not resume:
                raise InputError(f"{path}: holds {self.series.words}; resume it (--resume), or choose another folder")
            warnings = self._admit_resumed(plan)
        elif any((path / name).exists() for name in (RESULT, CHECKPOINTS, *(each.steps_file for each in SERIES))):
            raise InputError(f"{path}: holds another run; {ELSEWHERE}")
        text = json.dumps({"format": FORMAT, "seeds": self.seeds, "arms": self.arms})
        write_together(path, {plan.name: text_writer(text)})
        return warnings

    def files(self, path: Path) -> list[Path]:
        return [*super().files(path), path / self.series.plan_file]

    def _admit_resumed(self, plan: Path) -> list[str]:
        """A study may gain problems, settings and seeds. Any other change would lose or mix up earlier runs."""
        warnings = []
        try:
            earlier = json.loads(plan.read_bytes())
            changed = [f"seed {seed} is gone" for seed in sorted(set(earlier["seeds"]) - set(self.seeds))]
            for name, identity in earlier["arms"].items():
                if name not in self.arms:
                    changed.append(f"{name} is gone")
                    continue
                changed += changes(identity, self.arms[name])
                warnings += doubts(identity, self.arms[name])
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(f"{plan}: is damaged, so the run cannot be resumed") from None
        if changed:
            raise InputError(f"{plan.parent}: cannot resume, as these have changed: {listing(dict.fromkeys(changed))}")
        return warnings


def _earlier_result(file: Path) -> EarlierResult | None:
    if not file.exists():
        return None
    try:
        result = json.loads(file.read_bytes())
        return EarlierResult(
            identity_of(result["command"], result["settings"], result["fingerprint"]),
            holdings=result["portfolios"][0]["holdings"],
            rounds=result["counts"].get("rounds", 0),
            is_interrupted=result["status"] == "interrupted",
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{file}: is not a result of distsim's, and would be lost; choose another folder") from None
