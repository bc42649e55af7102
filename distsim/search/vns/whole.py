"""`vns` for whole items: independent starts that take up the leader when they stall."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow as pa

from distsim.problem.goal import TAIL_MEASURES
from distsim.problem.max_mean import max_mean
from distsim.search import standings
from distsim.search.archive import CAPACITY, THINNED, dominated_area
from distsim.search.strategy import Bundle, Job, Outcome, Strategy, portfolios_in
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.measures import scenario_measures
from distsim.simulation.scenarios import margins
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.local.whole.search import WholeLocalSearch

STARTS = 4
ITERATIONS = 200  # shakes a start and round
LEVEL_ITERATIONS = 25  # the same for each level of a frontier, whose neighbours help it
SCENARIO_COST = 4
POINTS = 50
LEVELS_A_UNIT = 8


class WholeSearch(Strategy):
    """What the heuristic searches over whole items share."""

    @cached_property
    def local_search(self) -> "WholeLocalSearch":
        from distsim.search.local.whole.search import WholeLocalSearch

        return WholeLocalSearch(self.problem)

    @cached_property
    def uses_scenarios(self) -> bool:
        return bool(set(scenario_measures(self.problem)) & set(TAIL_MEASURES))

    def warm(self) -> None:
        self.local_search.warm()

    def has_settled(self, state: Bundle) -> bool:
        return standings.has_settled(state)

    def best(self, state: Bundle) -> float | None:
        if not self.job.is_frontier:
            return standings.leading_figure(self.problem, state)
        corner = state.values.get("corner")
        return corner and dominated_area(state.tables["found"], *corner)

    @property
    def best_label(self) -> str:
        return "hypervolume" if self.job.is_frontier else super().best_label

    def unreachable(self, front: pa.Table) -> dict[float, str]:
        """The levels above the front that HiGHS proves to be impossible."""
        problem, top = self.problem, max(front["mean"].to_pylist(), default=-np.inf)
        above = [level for level in self.job.levels or () if level > top]
        if not above or not problem.model.exact_moments or (problem.synergy_values > 0).any():
            return {}
        bound = max_mean(problem.constraints, problem.model.mean).bound
        reason = f"the highest reachable mean is {bound:.6g}"
        return {level: reason for level in above if level > bound + 1e-6 * abs(bound)}


class WholeVns(WholeSearch):
    """The search for one best portfolio. Asked for a frontier, this makes a `LevelVns`."""

    name: ClassVar[str] = "vns"

    def __new__(cls, job: Job) -> "WholeVns":
        return super().__new__(LevelVns if job.is_frontier else cls)

    def expected_seconds(self) -> float:
        shakes = (self.settings.starts or STARTS) * (self.settings.iterations or ITERATIONS)
        return (self.settings.rounds or 5) * shakes * (3e-4 + 2e-7 * len(self.problem.ids))

    def start(self) -> Bundle:
        return Bundle(standings.first_values() | {"starts": []}, {"found": standings.no_leaders()})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        aims, units = margins(self.problem), []
        for number in range(self.settings.starts or STARTS):
            own = state.values["starts"][number] if state.values["starts"] else {"items": []}
            items = own["items"] or state.values["hint"]
            values = {"keys": [number, round_number], "items": items, "margin": aims[number % len(aims)]}
            units.append(Bundle(values))
        return units

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        start, margin = np.array(unit.values["items"], dtype=np.int64), unit.values["margin"]
        iterations = self._iterations(ITERATIONS)
        found = self.local_search.improve(start, None, tuple(unit.values["keys"]), iterations, cache, margin)
        counts = {"shakes": iterations, "neighbourhoods": self.local_search.scans}
        return Bundle(tables={"found": standings.weighed_table(found, margin=margin)}, counts=counts)

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        tables = [output.tables["found"] for output in outputs]
        found, has_gained = standings.merge_leaders(self.problem, state.tables["found"], tables, evaluator)
        values = standings.next_values(self.problem, state, has_gained, not found.num_rows)
        values["starts"] = [self._next_start(number, table, state, found) for number, table in enumerate(tables)]
        return Bundle(values, {"found": found})

    def outcome(self, state: Bundle) -> Outcome:
        return Outcome(portfolios_in(state.tables["found"]))

    def _next_start(self, number: int, own: pa.Table, state: Bundle, leaders: pa.Table) -> dict:
        """A start goes on from its own best while that improves. Then it turns to the leader, or starts afresh."""
        before = state.values["starts"][number].get("loss") if state.values["starts"] else None
        if own.num_rows and (before is None or own["loss"][0].as_py() < before):
            return {"items": own["items"][0].as_py(), "loss": own["loss"][0].as_py()}
        if leaders.num_rows and (number + state.values["rounds"]) % 2:
            return {"items": leaders["items"][0].as_py(), "loss": leaders["loss"][0].as_py()}
        return {"items": []}

    def _iterations(self, usual: int) -> int:
        return self.settings.iterations or (usual // SCENARIO_COST if self.uses_scenarios else usual)


class LevelVns(WholeVns):
    """A frontier level by level. Each level starts from the best portfolio that any level has found for it."""

    def expected_seconds(self) -> float:
        levels = len(self.job.levels or ()) or self.job.points or POINTS
        return super().expected_seconds() * levels * LEVEL_ITERATIONS / (STARTS * ITERATIONS)

    def start(self) -> Bundle:
        return Bundle(standings.first_values(), {"found": standings.weighed_table([])})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        front, margin = state.tables["found"], standings.front_margin(self.problem, state)
        means = front["mean"].to_numpy()

        def task(level: float | str, row: int) -> dict:
            items = front["items"][row].as_py() if 0 <= row < len(means) else []
            return {"level": level, "items": items or state.values["hint"]}

        levels = [level for level in self._levels(front) if not len(means) or level <= means[-1]]
        tasks = [task(level, int(np.searchsorted(means, level)) if round_number > 1 else -1) for level in levels]
        batches = [[task("highest", len(means) - 1)], [task("lowest", 0)]]
        batches += [tasks[at : at + LEVELS_A_UNIT] for at in range(0, len(tasks), LEVELS_A_UNIT)]
        return [
            Bundle({"tasks": batch, "keys": [number, round_number, start], "margin": margin})
            for number, batch in enumerate(batches)
            for start in range(self.settings.starts or 1)
        ]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        found, margin, counts = [], unit.values["margin"], {"shakes": 0, "neighbourhoods": 0}
        for number, task in enumerate(unit.values["tasks"]):
            start, keys, level = np.array(task["items"], dtype=np.int64), (*unit.values["keys"], number), task["level"]
            iterations = self._iterations(ITERATIONS if isinstance(level, str) else LEVEL_ITERATIONS)
            if level == "highest":
                found += self.local_search.max_mean(start, keys, iterations, margin)
            else:
                level = None if level == "lowest" else level
                found += self.local_search.improve(start, level, keys, iterations, cache, margin)
            counts["shakes"] += iterations
            counts["neighbourhoods"] += self.local_search.scans
        return Bundle(tables={"found": standings.weighed_table(found)}, counts=counts)

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        # With many levels the front needs room for the best of each.
        capacity = max(CAPACITY, 20 * (len(self.job.levels or ()) or self.job.points or 0))
        return standings.merge_front(self.problem, state, [output.tables["found"] for output in outputs], capacity)

    def outcome(self, state: Bundle) -> Outcome:
        front = state.tables["found"]
        notes = [THINNED] if state.values.get("thinned") and not (self.job.levels or self.job.points) else []
        return Outcome(portfolios_in(front), unreachable=self.unreachable(front), notes=notes)

    def _levels(self, front: pa.Table) -> list[float]:
        if self.job.levels or not front.num_rows:
            return list(self.job.levels or ())
        means = front["mean"].to_numpy()
        return np.unique(np.linspace(means[0], means[-1], self.job.points or POINTS)[1:-1]).tolist()
