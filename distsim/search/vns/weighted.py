"""Multi-start VNS for weighted portfolios: which starts run in a round, and how their results merge."""

from functools import cached_property
from typing import Any

import numpy as np

from distsim.problem.feasibility import refuse_unreachable_mean
from distsim.problem.max_mean import MaxMean
from distsim.problem.verify import broken_limits
from distsim.search.local.weighted.candidates import WHOLE_UP_TO
from distsim.search.local.weighted.search import Start, WeightedLocalSearch
from distsim.search.strategy import Bundle, Job, Outcome, Strategy, portfolios_in
from distsim.search.vns.elites import by_target, elite_table, feed_back, merge_elites
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.measures import simulated_measures
from distsim.simulation.scenarios import margins
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, method_for

POINTS = 25
STARTS = 8  # in all, shared out over the levels and margins, each of which gets at least one
LEVELS_A_UNIT = 10
FEWEST_STALLED = 3
AGREEING = 3  # fresh starts that must find the same best before a level is left alone


class WeightedVns(Strategy):
    """A *target* is one level, with one margin on the simulated limits. Each has its own elites and starts."""

    name = "vns"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.solver = method_for(self.problem)
        self.is_large = int((~self.problem.constraints.banned).sum()) > WHOLE_UP_TO
        self.is_simulated = bool(simulated_measures(self.problem))
        # A gain well within the scenarios' own sampling error does not keep a search going.
        self.tolerance = 3e-3 if self.is_simulated else 1e-9
        self.keep = 1 if job.is_frontier else self.settings.top
        self.margins = [each for each in margins(self.problem) if each > 0 or not job.is_frontier] or [0.0]

    @cached_property
    def local_search(self) -> WeightedLocalSearch:
        return WeightedLocalSearch(self.problem, self.keep)

    @cached_property
    def reach(self) -> MaxMean:
        return refuse_unreachable_mean(self.problem)

    def warm(self) -> None:
        _ = self.reach  # an impossible problem should not have to wait for the compiler
        self.local_search.warm()

    def expected_seconds(self) -> float:
        levels = len(self.job.levels or ()) or self.job.points or POINTS if self.job.is_frontier else 1
        a_start = (
            2.0 if self.solver is by_cones else 0.8 if self.is_large else 0.01 if self.solver is by_active_set else 0.2
        )
        return a_start * max(levels * len(self.margins), self.settings.starts or STARTS)

    def start(self) -> Bundle:
        reach = self.reach
        values: dict[str, Any] = {
            "bound": float(min(reach.bound, np.finfo(float).max)),
            "richest": reach.portfolio.items.tolist() if reach.portfolio else [],
            "richest_mean": self.problem.mean(reach.portfolio) if reach.portfolio else None,
            "raised": 0.0,  # added to the margins when fast simulation rejects every leader
        }
        # Without levels, a frontier first looks for its least-risk end.
        levels = [level for level in self.job.levels if self._can_reach(values, level)] if self.job.levels else [None]
        return Bundle(
            values | {"targets": self._targets(levels)}, {"elites": elite_table([]), "stand_ins": elite_table([])}
        )

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        targets = state.values["targets"]
        open_targets = [number for number, target in enumerate(targets) if not self._is_done(target)]
        open_targets = open_targets or [number for number, target in enumerate(targets) if not target["proved"]]
        if not open_targets:
            return []
        elites = by_target(state.tables["elites"], len(targets))
        starts = self.settings.starts or max(-(-STARTS // len(targets)), 2 if self.is_large else 1)
        lanes = [
            self._lane(state, elites, number, (round_number, number, start))
            for number in open_targets
            for start in range(1 if self._is_opening(targets[number]) else starts)
        ]
        is_cheap = self.solver is by_active_set and not self.is_large and len(lanes) > 2 * STARTS
        size = LEVELS_A_UNIT if is_cheap else 1
        for lane in lanes:
            target = targets[lane["target"]]
            lane["shakes"] = (
                None if self._is_opening(target) else self.settings.iterations or self._shakes(target, is_cheap)
            )
        return [Bundle({"lanes": lanes[at : at + size]}) for at in range(0, len(lanes), size)]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        found, stand_ins, reports = [], [], []
        for lane in unit.values["lanes"]:
            subsets = [np.array(items, dtype=np.int64) for items in lane["subsets"]]
            guides, target = np.array(lane["guides"], dtype=np.int64), lane["target"]
            start = Start(subsets, lane["level"], tuple(lane["keys"]), lane["margin"], guides)
            fits, is_proved, stand_in = self.local_search.advance(start, lane["shakes"], cache)
            found += [(target, fit) for fit in fits]
            stand_ins += [(target, stand_in)] if stand_in and self.is_simulated else []
            reports.append(
                [
                    target,
                    not subsets and lane["shakes"] is not None,
                    is_proved,
                    list(fits[0].standing) if fits else None,
                ]
            )
        tables = {"elites": elite_table(found)} | ({"stand_ins": elite_table(stand_ins)} if stand_ins else {})
        return Bundle({"reports": reports}, tables)

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        sizes = {"elites": max(self.keep, 4 if self.is_large else 1), "stand_ins": 1}
        tables = {
            name: merge_elites([each.tables[name] for each in (state, *outputs) if name in each.tables], size)
            for name, size in sizes.items()
        }
        values: dict[str, Any] = state.values | {"targets": self._updated(state.values["targets"], outputs)}
        if self.is_simulated and any(target["stalled"] == 0 for target in values["targets"]):
            values["favourites"], has_passed = feed_back(tables["elites"], evaluator)
            if not has_passed and values["raised"] < 4 and len(self.margins) > 1:
                return self._with_wider_margins(Bundle(values, tables))
        first = values["targets"][0]
        is_searched = not self._is_opening(state.values["targets"][0])
        if self.job.is_frontier and first["level"] is None and is_searched and tables["elites"].num_rows:
            return self._spread_out(Bundle(values, tables))
        return Bundle(values, tables)

    def has_settled(self, state: Bundle) -> bool:
        return all(map(self._is_done, state.values["targets"]))

    def outcome(self, state: Bundle) -> Outcome:
        # Weights for normal values are fitted to no scenarios, so on fresh draws they are sometimes the better.
        values, portfolios = (
            state.values,
            [each for name in ("elites", "stand_ins") for each in portfolios_in(state.tables[name])],
        )
        reason = f"the highest reachable mean is {values['bound']:.6g}"
        unreachable = {level: reason for level in self.job.levels or () if not self._can_reach(values, level)}
        levels = sorted({target["level"] for target in values["targets"]} - {None})
        return Outcome(portfolios, levels=levels if self.job.is_frontier and levels else None, unreachable=unreachable)

    def best(self, state: Bundle) -> float | None:
        losses = [target["best"][1] for target in state.values["targets"] if target["best"] and not target["best"][0]]
        if not losses:
            return None
        return self.problem.goal.loss(
            {self.problem.goal.measure: float(np.mean(losses) if self.job.is_frontier else min(losses))}
        )

    @property
    def best_label(self) -> str:
        return f"average {super().best_label}" if self.job.is_frontier else super().best_label

    def _can_reach(self, values: dict[str, Any], level: float) -> bool:
        return not self.problem.model.exact_moments or not broken_limits(self.problem, {"mean": values["bound"]}, level)

    def _targets(self, levels: list[Any]) -> list[dict[str, Any]]:
        fresh = {"best": None, "rounds": 0, "stalled": 0, "agreeing": 0, "fresh": 0, "proved": False}
        return [
            fresh | {"level": level, "margin": margin} for margin in self.margins for level in dict.fromkeys(levels)
        ]

    def _is_done(self, target: dict[str, Any]) -> bool:
        """The longer a target went on improving, the longer it must fail to."""
        is_cheap = not self.is_large and self.solver is not by_cones
        has_stalled = target["stalled"] >= max(FEWEST_STALLED, target["rounds"] // 2) + (6 if is_cheap else 0)
        is_agreed = target["agreeing"] >= AGREEING + min(target["fresh"] - target["agreeing"], AGREEING)
        return target["proved"] or has_stalled or (is_agreed and target["stalled"] > 0)

    def _is_opening(self, target: dict[str, Any]) -> bool:
        """A costly search first gets a quick answer for each target, so that even a short time limit has one."""
        return not target["rounds"] and (self.is_large or self.solver is not by_active_set)

    def _shakes(self, target: dict[str, Any], is_cheap: bool) -> int:
        """Fresh starts that disagree are the sign of a hard level, which then gets longer ones."""
        if self.is_large or self.solver is not by_active_set:
            return 150 if self.is_large else 100
        return min((15 if is_cheap else 100) * (1 + 3 * (target["fresh"] - target["agreeing"])), 400)

    def _lane(
        self, state: Bundle, elites: list[list[list[int]]], number: int, keys: tuple[int, int, int]
    ) -> dict[str, Any]:
        """Starts take turns: a fresh one, then one from the target's best and its neighbours' bests."""
        values, (round_number, _, start) = state.values, keys
        target = values["targets"][number]
        nearby = [elites[other] for other in (number, number - 1, number + 1) if 0 <= other < len(elites)]
        subsets = []
        if target["rounds"] and (round_number + start) % (2 if self.is_large or start else 3) == 1:
            seeds = [*(own[0] for own in nearby if own), *values.get("favourites", [])]
            seeds += [values["richest"]] if not elites[number] or target["best"][0] or target["rounds"] == 1 else []
            subsets = [list(seed) for seed in dict.fromkeys(map(tuple, seeds)) if seed]
        guides = sorted({item for own in nearby for items in own[:4] for item in items}) if self.is_large else []
        margin = target["margin"] + values["raised"]
        return {
            "target": number,
            "level": target["level"],
            "margin": margin,
            "keys": keys,
            "subsets": subsets,
            "guides": guides,
        }

    def _updated(self, targets: list[dict[str, Any]], outputs: list[Bundle]) -> list[dict[str, Any]]:
        reports = [report for output in outputs for report in output.values["reports"]]
        targets = [dict(target) for target in targets]
        for number in {report[0] for report in reports}:
            targets[number]["rounds"] += 1
            targets[number]["stalled"] += 1
        for number, was_fresh, is_proved, standing in reports:
            target = targets[number]
            target["proved"] |= is_proved
            target["fresh"] += was_fresh
            if standing is None:
                continue
            slack = self.tolerance * abs(standing[1])
            if target["best"] is None or [standing[0], standing[1] + slack] < target["best"]:
                target |= {"best": standing, "stalled": 0, "agreeing": 0}
            target["agreeing"] += was_fresh and [standing[0], standing[1] - slack] <= target["best"]
        return targets

    def _with_wider_margins(self, state: Bundle) -> Bundle:
        """The elites were fitted to limits that proved too loose; they stay only as seeds and as a last resort."""
        values, elites = state.values, state.tables["elites"]
        targets = self._targets([target["level"] for target in values["targets"]])
        loose = elites.set_column(elites.schema.get_field_index("missed"), "missed", [np.ones(elites.num_rows)])
        return Bundle(values | {"raised": values["raised"] + 2, "targets": targets}, state.tables | {"elites": loose})

    def _spread_out(self, state: Bundle) -> Bundle:
        """Levels from the least-risk portfolio's mean up to the highest."""
        values, safest = state.values, state.tables["elites"].slice(0, 1)
        lowest = self.problem.mean(portfolios_in(safest)[0])
        highest = lowest if values["richest_mean"] is None else max(values["richest_mean"], lowest)
        levels = np.linspace(lowest, highest, self.job.points or POINTS).tolist()
        return Bundle(values | {"targets": self._targets(levels)}, {"elites": safest, "stand_ins": elite_table([])})
