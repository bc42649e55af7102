"""One mixed-integer program for each level: a local search's start, then a solver's answer, then the proof."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.errors import InputError
from distsim.problem.linear.cone_solver import cone_solver
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.search.archive import best_solutions, merge_top
from distsim.search.exact.branching import ROOT, UNBOUNDED, Branching, Node, cutoff
from distsim.search.exact.verdict import verdict
from distsim.search.levels import TopEnd, even_levels, level_count, max_mean_problem
from distsim.search.local.interface import SHAKE_KEYS, LocalSearch, local_search_for
from distsim.search.open_nodes import OpenNodes
from distsim.search.strategy import Found, Job, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table, solutions_in
from distsim.simulation.convexity import obstacles, program_entries, refuse_simulated
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.exact.formulation import Formulation
    from distsim.weights.solver import WeightSolver

DEFAULT_POINTS = 20
UNITS_A_ROUND = 4
UNIT_ENTRIES = 150_000  # relaxations a unit × the program's entries
DEFAULT_UNITS = 300  # without a time limit, the search gives up here; each level adds a tenth
SMALL_ENTRIES, MOST_ENTRIES = 150_000, 5_000_000
ECOS_BB_ENTRIES = 10_000  # it cannot be resumed, so it gets only programs that it will soon be done with
TOP_END_ROUNDS = 20
WEIGHTED_SHAKES, WHOLE_SHAKES = 10, 200


@dataclass(frozen=True)
class Target:
    level: float | None
    found: pa.Table = field(default_factory=lambda: solution_table([]))
    stage: Literal["guess", "solver", "proof"] = "guess"
    open: list[Node] = field(default_factory=lambda: [ROOT])
    unsettled: float = -UNBOUNDED  # the lowest bound of a node that could be neither closed nor split
    is_proved: bool = False


@dataclass(frozen=True)
class State:
    targets: list[Target]
    units: int = 0
    solvers: list[str] = field(default_factory=list)
    has_proved_top: bool = True


class Unit(NamedTuple):
    number: int
    target: Target  # with some of its open nodes
    solves: int


@dataclass
class Output(Found):
    number: int
    taken: list[tuple[int, ...]]  # the keys of those nodes
    open: list[Node]
    unsettled: float
    solver: str | None
    loss_unit: float


class Programs(Strategy[State, Unit, Output]):
    """For weights only the best portfolio is proved, and the runners-up are the best that were met on the way."""

    name, state_type = "exact", State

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
        self.is_whole, self.kept = self.problem.constraints.whole, 1 if job.is_frontier else self.settings.top
        self.nodes = OpenNodes[Node](lambda node: (*node.held, -1, *node.excluded, len(node.held)), self.width)
        self.wanted = self.kept if self.is_whole else 1  # how many of the best subsets are searched for in full

    @property
    def keys(self) -> tuple[str, ...]:
        return ("width", "local_search", *(SHAKE_KEYS if self.settings.local_search else ()))

    @cached_property
    def local_search(self) -> LocalSearch:
        return local_search_for(self.problem)

    @cached_property
    def solver(self) -> "WeightSolver":
        from distsim.weights.solver import WeightSolver

        return WeightSolver(self.problem)

    @cached_property
    def formulation(self) -> "Formulation":
        from distsim.search.exact.formulation import Formulation

        return Formulation(self.problem, perspective=True)

    @cached_property
    def mixed(self) -> "Formulation":
        return type(self.formulation)(self.problem, integral=True)

    def warm(self) -> None:
        _ = self.formulation
        if not self.is_whole:
            self.solver.warm()
        if self.settings.local_search:
            self.local_search.warm()

    def expected_seconds(self) -> float:
        return self.entries / 1_000 * level_count(self.job, DEFAULT_POINTS)

    def start(self) -> State:
        return State([Target(level) for level in self.job.levels or [None]])

    def plan(self, state: State, round_number: int) -> list[Unit]:
        due, solves, units = [target.open for target in state.targets], self._unit_solves, []
        if self.phase(state):
            due, solves = [self.nodes.half(nodes, round_number) for nodes in due], solves * self.unit_scale
        active = {at: nodes for at, nodes in enumerate(due) if nodes}
        for at, nodes in active.items():
            count, target = min(max(self.units_a_round(UNITS_A_ROUND) // len(active), 1), len(nodes)), state.targets[at]
            units += [
                Unit(at, replace(target, open=nodes[part : count * solves : count]), solves) for part in range(count)
            ]
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        target, nodes, solver = unit.target, unit.target.open, None
        appraise = partial(self._appraise, target.level, cache)
        search = Branching(self.formulation, target.level, appraise, self.wanted, solutions_in(target.found))
        suits_ecos_bb = self.entries <= ECOS_BB_ENTRIES and cone_solver() == "ECOS"
        if target.stage == "guess":
            search.found = best_solutions(search.found + self._guess(target.level, cache), self.settings.top)
        elif target.stage == "solver" and (self.formulation.is_linear or suits_ecos_bb):
            solver, nodes = "HiGHS" if self.formulation.is_linear else "ECOS_BB", self._ask_solver(search)
        else:
            solver, nodes = f"branch and bound over {cone_solver()}", search.explore(nodes, unit.solves)
        tree = unit.number, list(map(self.nodes.key, target.open)), nodes, search.unsettled
        counts = {"tree_nodes": search.solves}
        return Output(solution_table(search.found), *tree, solver, self.formulation.loss_unit, counts=counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        targets = list(state.targets)
        for at in {output.number for output in outputs}:
            targets[at] = self._merged(targets[at], [output for output in outputs if output.number == at])
        if self.job.is_frontier and not self.job.levels and len(targets) == 1 and targets[0].found.num_rows:
            lowest, (top, is_proved) = targets[0].found["mean"][0].as_py(), self._top_end(evaluator)
            levels = even_levels(self.job, lowest, max(top.mean, lowest) if top else lowest, DEFAULT_POINTS)
            targets += [Target(level, solution_table([top] if top else [])) for level in levels if level > lowest]
            state = replace(state, has_proved_top=is_proved)
        solvers = dict.fromkeys(filter(None, [*state.solvers, *(output.solver for output in outputs)]))
        return replace(state, targets=targets, units=state.units + len(outputs), solvers=list(solvers))

    def phase(self, state: State) -> int | None:
        is_branching = all(target.stage == "proof" or not target.open for target in state.targets)
        is_wide = self.nodes.alternate(node for target in state.targets for node in target.open)
        return len(state.targets) if is_branching and is_wide else None

    def has_settled(self, state: State) -> bool:
        allowance = DEFAULT_UNITS * (1 + len(state.targets) / 10) * self.widening(UNITS_A_ROUND)
        return not self.settings.time_limit and state.units >= allowance

    def outcome(self, state: State) -> Outcome:
        targets, first = state.targets, state.targets[0].found
        portfolios = [portfolio for target in targets for portfolio in portfolios_in(target.found)]
        outcome = Outcome(portfolios, state.has_proved_top and all(target.is_proved for target in targets))
        if state.solvers:
            outcome.notes.append(
                f"{self.name}: a mixed-integer program through cvxpy, by {', then '.join(state.solvers)}"
            )
        by_level = {target.level: target for target in targets if target.level is not None}
        if self.job.levels:
            empty = [level for level, target in by_level.items() if target.is_proved and not target.found.num_rows]
            outcome.unreachable = dict.fromkeys(empty, "no portfolio within the rules and limits has such a mean")
        elif self.job.is_frontier and first.num_rows:
            lowest = first["mean"][0].as_py()
            outcome.levels = [lowest, *(at for at, target in by_level.items() if target.found.num_rows and at > lowest)]
        if not outcome.proved:
            outcome.warnings.append("the exact search ended without a proof; a longer time_limit may bring one")
        return outcome

    def best(self, state: State) -> float | None:
        losses = [target.found["loss"][0].as_py() for target in state.targets if target.found.num_rows]
        return self.figure_of(float(np.mean(losses)) if losses else None)

    @property
    def _unit_solves(self) -> int:
        return int(np.clip(UNIT_ENTRIES // self.entries, 1, 100))

    def _top_end(self, evaluator: Evaluator) -> tuple[Solution | None, bool]:
        """The portfolio of highest mean, and whether that is proved. Limits and synergies take a search of its own."""
        portfolios, is_proved = TopEnd.of(self.problem).portfolios, True
        if self.problem.limits or len(self.problem.synergy_values) or not self.problem.funding.are_all_firm:
            problem = max_mean_problem(self.problem).replace(search=self.settings.replace(top=1, rounds=TOP_END_ROUNDS))
            search, cache = Programs(Job(problem)), WeightCache("top end")
            state = search.start()
            for number in range(TOP_END_ROUNDS):
                if units := search.plan(state, number):
                    state = search.merge(state, [search.run(unit, cache) for unit in units], evaluator)
            portfolios, is_proved = portfolios_in(state.targets[0].found), state.targets[0].is_proved
        top = verdict(self.problem, portfolios[0]) if portfolios else None
        return top, is_proved and top is not None

    def _appraise(self, level: float | None, cache: WeightCache, items: Ints) -> Solution | None:
        """The best portfolio of exactly these items, if it meets every rule and limit."""
        if self.is_whole:
            return verdict(self.problem, Portfolio.of(items), level)
        if not self.problem.constraints.min_items <= len(items) <= self.problem.constraints.max_items:
            return None
        [solution] = self.solver.weigh([items], level, cache)
        return solution and verdict(self.problem, solution.portfolio, level)

    def _guess(self, level: float | None, cache: WeightCache) -> list[Solution]:
        if not self.settings.local_search:
            return []
        shakes = WHOLE_SHAKES if self.is_whole else WEIGHTED_SHAKES
        found = self.local_search.improve(NO_ITEMS, level, (0,), shakes, cache)
        return list(filter(None, (verdict(self.problem, each.portfolio, level) for each in found)))

    def _ask_solver(self, search: Branching) -> list[Node]:
        """The nodes left open. Only HiGHS closes the root, and only if our own check of its subset agrees."""
        answer = self.mixed.solve(search.level)
        if answer.choices is not None and answer.weights is not None:
            search.offer(np.flatnonzero((answer.choices > 0.5) & (answer.weights > 1e-9)))
        if answer.loss is None or (answer.loss == np.inf and search.found):
            return [ROOT]
        return [] if answer.loss == np.inf else [Node(answer.loss, [], [])]

    def _merged(self, target: Target, outputs: list[Output]) -> Target:
        found = merge_top([*(output.table for output in outputs), target.found], self.kept)
        losses, unit = found["loss"].to_pylist(), outputs[0].loss_unit
        to_prove, to_search = (
            cutoff(losses[place - 1], unit) if len(losses) >= place else -UNBOUNDED for place in (1, self.wanted)
        )
        nodes = self.nodes.without(target.open, (key for output in outputs for key in output.taken))
        nodes += [node for output in outputs for node in output.open]
        nodes = sorted(node for node in nodes if node.bound < to_search)
        unsettled = min(target.unsettled, *(output.unsettled for output in outputs))
        is_proved = min([unsettled, *(node.bound for node in nodes[:1])]) >= to_prove
        return Target(
            target.level, found, "solver" if target.stage == "guess" else "proof", nodes, unsettled, is_proved
        )


class ConeSelection(Programs):
    """Whole items under a convex goal, such as a chance constraint on normal values, when that is asked for by name."""

    name = "cone"
