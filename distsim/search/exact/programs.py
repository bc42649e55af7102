"""One mixed-integer program for each level: a local search's start, then a solver's answer, then the proof."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from distsim.core.arrays import Ints
from distsim.errors import InputError
from distsim.problem.goal import sign
from distsim.problem.max_mean import max_mean
from distsim.problem.portfolio import Portfolio
from distsim.search.exact.branching import ROOT, UNBOUNDED, Branching, best_subsets, cutoff
from distsim.search.exact.convexity import obstacles, program_entries, refuse_simulated
from distsim.search.strategy import Bundle, Job, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache
from distsim.weights.weighed import Weighed

if TYPE_CHECKING:
    from distsim.search.exact.formulation import Formulation

DEFAULT_POINTS = 20
UNITS_A_ROUND = 4
UNIT_ENTRIES = 150_000  # relaxations a unit × the program's entries
DEFAULT_UNITS = 300  # without a time limit, the search gives up here; each level adds a tenth
SMALL_ENTRIES, MOST_ENTRIES = 150_000, 5_000_000
ECOS_BB_ENTRIES = 10_000  # it cannot be resumed, so it gets only programs that it will soon be done with
Target = dict[str, Any]  # a level with its `stage`, portfolios `found`, `open` nodes and lowest `doubt`


class Programs(Strategy):
    name = "exact"
    wanted = 1  # how many of the best subsets are searched for in full

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        refuse_simulated(self.problem)
        where, self.entries = f"[search] method = '{self.settings.method}'", program_entries(self.problem)
        if faults := obstacles(self.problem):
            raise InputError(f"{where} needs a convex goal, and this {faults[0]} is not convex; use method = 'auto'")
        if self.entries > (MOST_ENTRIES if self.settings.time_limit or self.settings.rounds else SMALL_ENTRIES):
            advice = ", or set a time_limit to get the best found by then" if self.entries <= MOST_ENTRIES else ""
            size = len(self.problem.ids)
            raise InputError(f"{where}: this problem of {size:,} items is too large; use method = 'auto'{advice}")

    @abstractmethod
    def appraise(self, items: Ints, level: float | None, cache: WeightCache) -> Weighed | None:
        """The best portfolio of exactly these items, if it meets every rule and limit."""

    @abstractmethod
    def guess(self, level: float | None, cache: WeightCache) -> list[Weighed]:
        """Good feasible portfolios, found quickly."""

    @cached_property
    def formulation(self) -> "Formulation":
        from distsim.search.exact.formulation import Formulation

        return Formulation(self.problem, perspective=True)

    @cached_property
    def mixed(self) -> "Formulation":
        return type(self.formulation)(self.problem, integral=True)

    def warm(self) -> None:
        _ = self.formulation

    def expected_seconds(self) -> float:
        return self.entries / 1_000 * (len(self.job.levels or ()) or (DEFAULT_POINTS if self.job.is_frontier else 1))

    def start(self) -> Bundle:
        return Bundle({"targets": [_target(level) for level in self.job.levels or [None]], "units": 0, "solvers": []})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        active = {at: target for at, target in enumerate(state.values["targets"]) if target["open"]}
        units = []
        for at, target in active.items():
            count = min(max(UNITS_A_ROUND // len(active), 1), len(target["open"]))
            nodes = target["open"][: count * self._unit_solves]
            units += [Bundle(target | {"at": at, "open": nodes[part::count]}) for part in range(count)]
        return units

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        level, stage, nodes, solver = unit.values["level"], unit.values["stage"], unit.values["open"], None
        wanted, found = 1 if self.job.is_frontier else self.wanted, _unpacked(unit.values["found"])
        search = Branching(self.formulation, level, lambda items: self.appraise(items, level, cache), wanted, found)
        if stage == "guess":
            search.found = self.guess(level, cache)
        elif stage == "solver" and (self.formulation.is_linear or self.entries <= ECOS_BB_ENTRIES):
            solver, nodes = "HiGHS" if self.formulation.is_linear else "ECOS_BB", self._ask_solver(search)
        else:
            solver, nodes = "branch and bound over ECOS", search.explore(nodes, self._unit_solves)
        values = {"at": unit.values["at"], "taken": len(unit.values["open"]), "solver": solver, "open": nodes}
        values |= {"found": _packed(search.found), "doubt": min(search.doubt, -UNBOUNDED)}
        return Bundle(values | {"loss_unit": self.formulation.loss_unit}, counts={"tree_nodes": search.solves})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        targets, answers = list(state.values["targets"]), [output.values for output in outputs]
        for at in sorted({answer["at"] for answer in answers}):
            targets[at] = self._merged(targets[at], [answer for answer in answers if answer["at"] == at])
        if self.job.is_frontier and not self.job.levels and len(targets) == 1 and targets[0]["found"]:
            targets += map(_target, self._levels_above(targets[0]["found"][0]["mean"]))
        solvers = dict.fromkeys(filter(None, [*state.values["solvers"], *(answer["solver"] for answer in answers)]))
        return Bundle({"targets": targets, "units": state.values["units"] + len(outputs), "solvers": list(solvers)})

    def has_settled(self, state: Bundle) -> bool:
        allowance = DEFAULT_UNITS * (1 + len(state.values["targets"]) / 10)
        return not self.settings.time_limit and state.values["units"] >= allowance

    def outcome(self, state: Bundle) -> Outcome:
        targets = state.values["targets"]
        portfolios = [weighed.portfolio for target in targets for weighed in _unpacked(target["found"])]
        outcome = Outcome(portfolios, proved=all(target["proved"] for target in targets))
        if solvers := state.values["solvers"]:
            outcome.notes.append(f"{self.name}: a mixed-integer program through cvxpy, by {', then '.join(solvers)}")
        if self.job.levels:
            empty = [target["level"] for target in targets if target["proved"] and not target["found"]]
            outcome.unreachable = dict.fromkeys(empty, "no portfolio within the rules and limits has such a mean")
        elif self.job.is_frontier and targets[0]["found"]:
            lowest = targets[0]["found"][0]["mean"]
            higher = [target["level"] for target in targets[1:] if target["found"] and target["level"] > lowest]
            outcome.levels = [lowest, *higher]
        if not outcome.proved:
            outcome.warnings.append("the exact search ended without a proof; a longer time_limit may bring one")
        return outcome

    def best(self, state: Bundle) -> float | None:
        losses = [target["found"][0]["loss"] for target in state.values["targets"] if target["found"]]
        return -sign(self.problem.goal.measure) * float(np.mean(losses)) if losses else None

    @property
    def _unit_solves(self) -> int:
        return int(np.clip(UNIT_ENTRIES // self.entries, 1, 100))

    def _ask_solver(self, search: Branching) -> list[Any]:
        """The nodes left open. Only HiGHS closes the root, and only if our own check of its subset agrees."""
        answer = self.mixed.solve(search.level)
        if answer.choices is not None and answer.weights is not None:
            search.offer(np.flatnonzero((answer.choices > 0.5) & (answer.weights > 1e-9)))
        if answer.loss is None or (answer.loss == np.inf and search.found):
            return [ROOT]
        return [] if answer.loss == np.inf else [[answer.loss, [], []]]

    def _merged(self, target: Target, answers: list[dict[str, Any]]) -> Target:
        candidates = _unpacked([entry for answer in answers for entry in answer["found"]])
        found = best_subsets(candidates, 1 if self.job.is_frontier else self.settings.top)
        wanted, unit = 1 if self.job.is_frontier else self.wanted, answers[0]["loss_unit"]
        to_prove, to_search = (
            cutoff(found[place - 1].loss, unit) if len(found) >= place else -UNBOUNDED for place in (1, wanted)
        )
        untouched = target["open"][sum(answer["taken"] for answer in answers) :]
        nodes = sorted(untouched + [node for answer in answers for node in answer["open"]])
        nodes = [node for node in nodes if node[0] < to_search]
        doubt = min(target["doubt"], *(answer["doubt"] for answer in answers))
        return target | {
            "stage": "solver" if target["stage"] == "guess" else "proof",
            "found": _packed(found),
            "open": nodes,
            "doubt": doubt,
            "proved": min([doubt, *(node[0] for node in nodes[:1])]) >= to_prove,
        }

    def _levels_above(self, lowest: float) -> list[float]:
        top = max_mean(self.problem.constraints, self.problem.model.mean).portfolio
        highest = lowest if top is None else self.problem.mean(top)
        return np.linspace(lowest, highest, self.job.points or DEFAULT_POINTS)[1:].tolist() if highest > lowest else []


def _target(level: float | None) -> Target:
    return {"level": level, "stage": "guess", "found": [], "open": [ROOT], "doubt": -UNBOUNDED, "proved": False}


def _packed(found: list[Weighed]) -> list[dict[str, Any]]:
    return [
        {"items": one.portfolio.items.tolist(), "weights": one.portfolio.weights.tolist()}
        | {"mean": float(one.mean), "loss": float(one.loss)}
        for one in found
    ]


def _unpacked(entries: list[dict[str, Any]]) -> list[Weighed]:
    return [Weighed(Portfolio.of(entry["items"], entry["weights"]), entry["mean"], entry["loss"]) for entry in entries]
