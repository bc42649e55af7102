"""`calibrate` as a study. Its tasks share out the blocks of trials, and its answer averages those that are done."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from distsim.analysis.calibration import Calibration, Trials
from distsim.engine.deadline import Deadline
from distsim.errors import InputError
from distsim.storage.identity import Identity
from distsim.storage.journal import Key
from distsim.storage.owners import CALIBRATION, ManyRuns
from distsim.studies.study import Provisional, Sitting, Stage, Study, Task


class CalibrationStudy(Study[Calibration]):
    def __init__(self, trials: Trials, time_limit: float | None) -> None:
        self.trials = trials
        self.time_limit = time_limit
        self.shares = trials.shares

    @property
    def owner(self) -> ManyRuns:
        settings = asdict(self.trials.setting) | {"seed": self.trials.seed, "trials": self.trials.count}
        return ManyRuns(CALIBRATION, [], {"calibrate": Identity(settings)})

    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        tasks = [Task(_key_of(blocks), partial(_sum_blocks, blocks), self.trials) for blocks in self.shares]
        yield Stage(
            "simulating",
            tasks=tasks,
            until=self.time_limit or math.inf,
            may_be_brief=True,
            noun="trials",
            count=lambda: (sum(int(sums[0]) for sums in self._finished(sitting)), self.trials.count),
        )

    def conclude(self, sitting: Sitting, is_interrupted: bool) -> Calibration:
        finished = self._finished(sitting)
        if is_interrupted and not finished:
            raise KeyboardInterrupt from None
        if not finished:
            raise InputError(f"time_limit = {self.time_limit:g} left no time for a trial; give a longer one")
        calibration = self.trials.averaged(np.sum(finished, axis=0))
        return replace(calibration, status="interrupted") if is_interrupted else calibration

    def _finished(self, sitting: Sitting) -> list[list[float]]:
        return [sitting.done[key] for key in map(_key_of, self.shares) if key in sitting.done]


def _key_of(blocks: range) -> Key:
    return "blocks from", blocks.start


def _sum_blocks(blocks: range, trials: Trials, deadline: Deadline) -> list[float] | Provisional:
    sums = []
    for block in blocks:
        sums.append(trials.sums_of(block))
        if deadline.has_passed:
            break
    total = np.sum(sums, axis=0).tolist()
    return total if len(sums) == len(blocks) else Provisional(total)
