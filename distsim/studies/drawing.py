"""Drawing all that a command needs of a simulator of item values, before any search, and within the budget."""

import math
from collections.abc import Generator
from itertools import takewhile

import numpy as np

from distsim.core.arrays import Floats
from distsim.engine.deadline import Deadline
from distsim.engine.lab.lab import Lab
from distsim.engine.progress import Listener
from distsim.errors import InputError
from distsim.hosting.calls import VALUE, Call, SimulatorError, output_named
from distsim.measures import WITHIN_BUDGET
from distsim.models.simulator import Simulator
from distsim.problem.problem import Problem
from distsim.simulation.drawn_values import DrawnValues, Pools
from distsim.simulation.figures import simulated_measures
from distsim.simulation.streams import call_seed
from distsim.studies.labs import PLANNED_SHARE, open_lab, progress_of
from distsim.studies.study import Sitting, Stage, Step

PILOT, CHOOSING, REPORTING = Pools._fields
FEWEST_RUNS = 4  # of a pool
MOST_VALUES = 50_000_000  # in all the pools, which is 400 MB
PILOT_SHARE = 1 / 3  # the most of a budget that the pilot takes
TIME_SHARE = 0.7  # of a time limit
SPARE_CALLS = 20  # that may be tried again, where the user has set no budget


class Drawing:
    """Without a search to come, only the pool for the reported figures is drawn."""

    def __init__(self, problem: Problem, is_searched: bool) -> None:
        assert isinstance(problem.model, Simulator)
        self.problem = problem
        self.model = problem.model
        self.notes: list[str] = []
        self.lab: Lab | None = None
        is_choosing = is_searched and bool(set(simulated_measures(problem)) - {WITHIN_BUDGET})
        self.sizes = self._sizes(is_searched, is_choosing)

    def plan(self, sitting: Sitting) -> Generator[Stage, None, Problem]:
        """Gives the problem with the drawn values for its model."""
        search = self.problem.search
        spare = SPARE_CALLS * self.model.block_runs + sum(self.sizes.values()) // 4
        seconds = search.time_limit and TIME_SHARE * search.time_limit
        drawn: list[Pools] = []
        with open_lab(self.model, sitting, search.replications or sum(self.sizes.values()) + spare, seconds) as lab:
            self.lab = lab
            step = Step(None, lambda _: drawn.append(self._draw(lab, sitting.tell)))
            yield Stage("simulating", [step], message="drawing the items' values")
        [pools] = drawn
        runs = min(len(pool) for pool in (pools.choosing, pools.reporting) if len(pool))
        search = search.replace(fast_runs=min(search.fast_runs, runs), deep_runs=runs, max_deep_runs=runs)
        return self.problem.replace(model=DrawnValues.of(self.model, pools), search=search)

    def _sizes(self, is_searched: bool, is_choosing: bool) -> dict[str, int]:
        search = self.problem.search
        pilot = self.model.pilot_runs if is_searched else 0
        deep = max(search.deep_runs, search.max_deep_runs or 0) if is_choosing else search.deep_runs
        deep_pools = [CHOOSING, REPORTING] if is_choosing else [REPORTING]
        in_memory = MOST_VALUES // len(self.model.items)
        in_budget = math.inf if search.replications is None else int(PLANNED_SHARE * search.replications)
        most = min(in_memory, in_budget)
        if pilot + deep * len(deep_pools) > most:
            pilot = min(pilot, int(PILOT_SHARE * most))
            deep = min(deep, int(most - pilot) // len(deep_pools))
            if in_memory < in_budget:
                self.notes.append(f"deep_runs was cut to {deep:,}, so that the items' values fit in memory")
        sizes = ({PILOT: pilot} if is_searched else {}) | dict.fromkeys(deep_pools, deep)
        if min(sizes.values()) < FEWEST_RUNS:
            raise InputError(
                f"[search] a simulator of item values needs replications of at least {4 * FEWEST_RUNS}, "
                f"and deep_runs and pilot_runs of at least {FEWEST_RUNS}"
            )
        return sizes

    def _calls(self, pool: str, runs_a_call: int) -> list[Call]:
        """The first call is short, so that a time limit has something to show."""
        size = self.sizes[pool]
        ends = [
            0,
            *range(min(FEWEST_RUNS, runs_a_call) if self.problem.search.time_limit else runs_a_call, size, runs_a_call),
            size,
        ]
        seed = self.problem.search.seed
        return [Call(None, call_seed(seed, pool, at), int(runs)) for at, runs in enumerate(np.diff(ends))]

    def _draw(self, lab: Lab, tell: Listener) -> Pools:
        """The pools fill side by side, so that a deadline leaves each its share."""
        began = Deadline(0.0)
        lab.on_progress = lambda: tell(progress_of(lab, "simulating", -began.seconds_left))
        calls = {pool: self._calls(pool, self.model.block_runs) for pool in self.sizes}
        in_turn = sorted((at / len(own), pool, at) for pool, own in calls.items() for at in range(len(own)))
        deadline = lab.deadline
        lab.deadline = Deadline()
        self._wait_for(lab, [call for own in calls.values() for call in _first_few(own)])
        lab.deadline = deadline
        self._wait_for(lab, [calls[pool][at] for _, pool, at in in_turn])
        pools = {pool: self._values(lab, own) for pool, own in calls.items()}
        if any(len(pools[pool]) < size for pool, size in self.sizes.items()):
            cause = "the time limit" if lab.is_out_of_time else "the budget, after calls that were tried again,"
            self.notes.append(f"{cause} left {len(pools[REPORTING]):,} runs for the reported figures")
        nothing = np.zeros((0, len(self.model.items)))
        return Pools(*(pools.get(pool, nothing) for pool in Pools._fields))

    def _wait_for(self, lab: Lab, calls: list[Call]) -> None:
        lab.order(calls)
        for call in calls:
            if error := lab.collect([call]).error:
                raise SimulatorError(error)

    def _values(self, lab: Lab, calls: list[Call]) -> Floats:
        returned = lab.returned(calls)
        if returned.runs < FEWEST_RUNS:
            raise SimulatorError("the budget was spent on calls that were tried again; raise replications")
        name = VALUE if len(returned.outputs) == 1 else self.problem.goal.output
        return output_named(returned.outputs, name, "[goal] output")


def _first_few(calls: list[Call]) -> list[Call]:
    """Gives the calls that bring a pool its fewest runs."""
    before = np.cumsum([0, *(call.runs for call in calls)])
    return [call for call, _ in takewhile(lambda pair: pair[1] < FEWEST_RUNS, zip(calls, before, strict=False))]
