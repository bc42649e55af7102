"""Drawing all that a command needs of a simulator of item values, before any search, and within the budget."""

import math
import time
from collections.abc import Generator

import numpy as np

from distsim.core.arrays import Floats
from distsim.engine.coordinator import REPEATS_EXACTLY
from distsim.engine.deadline import Deadline
from distsim.engine.lab.lab import Lab
from distsim.engine.progress import Listener
from distsim.errors import InputError
from distsim.hosting.calls import VALUE, Call, SimulatorError, output_named
from distsim.measures import WITHIN_BUDGET
from distsim.models.simulator import Simulator
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.records import RunRecord
from distsim.simulation.drawn_values import DrawnValues, Pools
from distsim.simulation.figures import simulated_measures
from distsim.simulation.ranking import STAGES
from distsim.simulation.streams import blocks, call_seed
from distsim.studies.labs import PLANNED_SHARE, SPARE_CALLS, account_for, open_lab, progress_of
from distsim.studies.study import Sitting, Stage, Step

PILOT, CHOOSING, REPORTING = Pools._fields
DRAWING = "estimating"  # the stage that progress shows
FEWEST_RUNS = 4  # of a pool
MOST_VALUES = 50_000_000  # in all the pools, which is 400 MB
PILOT_SHARE = 1 / 3  # the most of a budget that the pilot takes
TIME_SHARE = 0.7  # of a time limit


class Drawing:
    """Without a search to come, only the pool for the reported figures is drawn."""

    def __init__(self, problem: Problem, is_searched: bool) -> None:
        assert isinstance(problem.model, Simulator)
        self.problem = problem
        self.model = problem.model
        self.notes: list[str] = []
        self.lab: Lab | None = None
        self._was_cut = False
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
            yield Stage(DRAWING, [step], message="drawing the items' values")
        [pools] = drawn
        runs = min(len(pool) for pool in (pools.choosing, pools.reporting) if len(pool))
        search = search.replace(fast_runs=min(search.fast_runs, runs), deep_runs=runs, max_deep_runs=runs)
        return self.problem.replace(model=DrawnValues.of(self.model, pools), search=search)

    def _sizes(self, is_searched: bool, is_choosing: bool) -> dict[str, int]:
        search = self.problem.search
        pilot = self.model.pilot_runs if is_searched else 0
        deep = max(search.deep_runs, self._runs_for_close_calls()) if is_choosing else search.deep_runs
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

    def _runs_for_close_calls(self) -> int:
        """With few runs, only a needlessly cautious portfolio could be shown to meet a simulated limit."""
        search = self.problem.search
        if search.max_deep_runs:
            return search.max_deep_runs
        has_simulated_limit = set(simulated_measures(self.problem)) & set(self.problem.goal.limits)
        return min(STAGES * search.deep_runs, Search().deep_runs) if has_simulated_limit else 0

    def describe(self, record: RunRecord) -> None:
        """Adds what was spent. Where the pools were cut, no number of rounds repeats the run."""
        assert self.lab is not None
        if self._was_cut:
            record.notes = [note for note in record.notes if not note.endswith(REPEATS_EXACTLY)]
        record.notes += self.notes
        account_for(self.lab, record)

    def _calls(self, pool: str) -> list[Call]:
        seed = self.problem.search.seed
        calls = []
        for block, wanted in blocks(self.model.block_runs, 0, self.sizes[pool]):
            own_seed = _pilot_seed(seed, block) if pool == PILOT else call_seed(seed, pool, block)
            calls.append(Call(None, own_seed, wanted.stop))
        return calls

    def _reserve(self, pool: str) -> list[Call]:
        """Gives a short call, whose runs serve if the time limit leaves the pool too few of its own."""
        search = self.problem.search
        return [Call(None, call_seed(search.seed, f"{pool} reserve"), FEWEST_RUNS)] if search.time_limit else []

    def _draw(self, lab: Lab, tell: Listener) -> Pools:
        """The pools fill side by side, so that a deadline leaves each its share."""
        began = time.perf_counter()
        lab.on_progress = lambda: tell(progress_of(lab, DRAWING, time.perf_counter() - began))
        deadline = lab.deadline
        lab.deadline = Deadline()
        self._wait_for(lab, [call for pool in self.sizes for call in self._reserve(pool)])
        lab.deadline = deadline
        self._wait_for(lab, _side_by_side([self._calls(pool) for pool in self.sizes]))

        pools = {pool: self._values(lab, pool) for pool in self.sizes}
        self._was_cut = any(len(pools[pool]) < size for pool, size in self.sizes.items())
        if self._was_cut:
            cause = "the time limit" if lab.is_out_of_time else "the budget"
            self.notes.append(f"{cause} left {len(pools[REPORTING]):,} runs for the reported figures")
        nothing = np.zeros((0, len(self.model.items)))
        return Pools(*(pools.get(pool, nothing) for pool in Pools._fields))

    def _wait_for(self, lab: Lab, calls: list[Call]) -> None:
        lab.order(calls)
        for call in calls:
            if error := lab.collect([call]).error:
                raise SimulatorError(error)

    def _values(self, lab: Lab, pool: str) -> Floats:
        returned = lab.returned(self._calls(pool))
        if returned.runs < FEWEST_RUNS:
            returned = lab.returned(self._reserve(pool))
        if returned.runs < FEWEST_RUNS:
            raise SimulatorError("the budget was spent on calls that were tried again; raise replications")
        return output_named(returned.outputs, VALUE, "[goal] output")


def _pilot_seed(seed: int, block: int) -> int:
    """Gives the number that seeds NumPy as [seed, block] does. Checkpoints hold portfolios fitted to those draws."""
    seed_bits = 32 if seed < 2**32 else 64
    return seed + (block << seed_bits)


def _side_by_side(pools: list[list[Call]]) -> list[Call]:
    """Orders the calls by the share of their own pool that comes before them."""
    shares = [at / len(calls) for calls in pools for at in range(len(calls))]
    every = [call for calls in pools for call in calls]
    return [every[at] for at in np.argsort(shares, kind="stable")]
