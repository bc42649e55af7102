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

# Which programs are taken on, by their number of entries.
SMALL_ENTRIES = 150_000  # a larger one needs rounds or a time limit
MOST_ENTRIES = 5_000_000
ECOS_BB_ENTRIES = 10_000  # it cannot be resumed, so it gets only programs that it will soon be done with

# The size of a round.
DEFAULT_POINTS = 20  # levels of a frontier
USUAL_UNITS = 4
UNIT_ENTRIES = 150_000  # a unit's relaxations × the program's entries
MOST_UNIT_SOLVES = 100  # since even the smallest relaxation has cvxpy's fixed cost

# The local search that gives each level a first portfolio.
WEIGHTED_SHAKES = 10
WHOLE_SHAKES = 200

# When to give up.
DEFAULT_UNITS = 300  # without a time limit
LEVELS_TO_DOUBLE = 10  # so many levels double that allowance
TOP_END_ROUNDS = 20  # for the search of a frontier's highest mean

ENTRIES_PER_SECOND = 1_000  # of a whole search at one level, roughly
LEAST_WEIGHT = 1e-9  # below which an item in a solver's solution is not held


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

    name = "exact"
    state_type = State
    merges_part_of_first_round = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        refuse_simulated(self.problem)
        self.entries = program_entries(self.problem)
        self._refuse_unsuited()
        self.is_whole = self.problem.constraints.whole
        self.kept = 1 if job.is_frontier else self.settings.top
        self.nodes = OpenNodes[Node](_key_of, self.width)
        self.wanted = self.kept if self.is_whole else 1  # how many of the best subsets are searched for in full

    @property
    def keys(self) -> tuple[str, ...]:
        keys = ("width", "local_search")
        return (*keys, *SHAKE_KEYS) if self.settings.local_search else keys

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
        from distsim.search.exact.formulation import Formulation

        return Formulation(self.problem, integral=True)

    def warm(self) -> None:
        _ = self.formulation
        if not self.is_whole:
            self.solver.warm()
        if self.settings.local_search:
            self.local_search.warm()

    def expected_seconds(self) -> float:
        return self.entries / ENTRIES_PER_SECOND * level_count(self.job, DEFAULT_POINTS)

    def start(self) -> State:
        return State([Target(level) for level in self.job.levels or [None]])

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Shares the units among the targets that have open nodes, and deals each target's best nodes out."""
        due = [target.open for target in state.targets]
        solves = self._unit_solves
        if self.phase(state):
            due = [self.nodes.half(nodes, round_number) for nodes in due]
            solves *= self.unit_scale
        active = {number: nodes for number, nodes in enumerate(due) if nodes}
        units = []
        for number, nodes in active.items():
            share = max(self.units_a_round(USUAL_UNITS) // len(active), 1)
            count = min(share, len(nodes))
            best_nodes = nodes[: count * solves]
            for part in range(count):
                target = replace(state.targets[number], open=best_nodes[part::count])
                units.append(Unit(number, target, solves))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        target = unit.target
        nodes = target.open
        solver = None
        appraise = partial(self._appraise, target.level, cache)
        search = Branching(self.formulation, target.level, appraise, self.wanted, solutions_in(target.found))
        suits_ecos_bb = self.entries <= ECOS_BB_ENTRIES and cone_solver() == "ECOS"
        if target.stage == "guess":
            search.found = best_solutions(search.found + self._guess(target.level, cache), self.settings.top)
        elif target.stage == "solver" and (self.formulation.is_linear or suits_ecos_bb):
            solver = "HiGHS" if self.formulation.is_linear else "ECOS_BB"
            nodes = self._ask_solver(search)
        else:
            solver = f"branch and bound over {cone_solver()}"
            nodes = search.explore(nodes, unit.solves)
        return Output(
            solution_table(search.found),
            number=unit.number,
            taken=[self.nodes.key(node) for node in target.open],
            open=nodes,
            unsettled=search.unsettled,
            solver=solver,
            loss_unit=self.formulation.loss_unit,
            counts={"tree_nodes": search.solves},
        )

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Updates each target that was worked on, and lays a frontier's levels once it has its low end."""
        targets = list(state.targets)
        for number in {output.number for output in outputs}:
            own = [output for output in outputs if output.number == number]
            targets[number] = self._merged(targets[number], own)
        solvers = [*state.solvers, *(output.solver for output in outputs if output.solver)]
        state = replace(state, targets=targets, units=state.units + len(outputs), solvers=list(dict.fromkeys(solvers)))
        lacks_levels = self.job.is_frontier and not self.job.levels and len(targets) == 1
        if lacks_levels and targets[0].found.num_rows:
            return self._with_levels(state, evaluator)
        return state

    def phase(self, state: State) -> int | None:
        is_branching = all(target.stage == "proof" or not target.open for target in state.targets)
        is_wide = self.nodes.alternate(node for target in state.targets for node in target.open)
        return len(state.targets) if is_branching and is_wide else None

    def has_settled(self, state: State) -> bool:
        allowance = DEFAULT_UNITS * (1 + len(state.targets) / LEVELS_TO_DOUBLE) * self.widening(USUAL_UNITS)
        return not self.settings.time_limit and state.units >= allowance

    def outcome(self, state: State) -> Outcome:
        targets = state.targets
        first = state.targets[0].found
        portfolios = [portfolio for target in targets for portfolio in portfolios_in(target.found)]
        outcome = Outcome(portfolios, state.has_proved_top and all(target.is_proved for target in targets))
        if state.solvers:
            solvers = ", then ".join(state.solvers)
            outcome.notes.append(f"{self.name}: a mixed-integer program through cvxpy, by {solvers}")
        by_level = {target.level: target for target in targets if target.level is not None}
        if self.job.levels:
            empty = [level for level, target in by_level.items() if target.is_proved and not target.found.num_rows]
            outcome.unreachable = dict.fromkeys(empty, "no portfolio within the rules and limits has such a mean")
        elif self.job.is_frontier and first.num_rows:
            lowest = first["mean"][0].as_py()
            reached = [level for level, target in by_level.items() if target.found.num_rows and level > lowest]
            outcome.levels = [lowest, *reached]
        if not outcome.proved:
            outcome.warnings.append("the exact search ended without a proof; a longer time_limit may bring one")
        return outcome

    def best(self, state: State) -> float | None:
        losses = [target.found["loss"][0].as_py() for target in state.targets if target.found.num_rows]
        return self.figure_of(float(np.mean(losses)) if losses else None)

    @property
    def _unit_solves(self) -> int:
        return int(np.clip(UNIT_ENTRIES // self.entries, 1, MOST_UNIT_SOLVES))

    def _refuse_unsuited(self) -> None:
        where = f"[search] method = '{self.settings.method}'"
        if faults := obstacles(self.problem):
            raise InputError(f"{where} needs a convex goal, and this {faults[0]} is not convex; use method = 'auto'")
        has_own_end = self.settings.time_limit or self.settings.rounds
        if self.entries > (MOST_ENTRIES if has_own_end else SMALL_ENTRIES):
            advice = ", or set a time_limit to get the best found by then" if self.entries <= MOST_ENTRIES else ""
            size = len(self.problem.ids)
            raise InputError(f"{where}: this problem of {size:,} items is too large; use method = 'auto'{advice}")

    def _with_levels(self, state: State, evaluator: Evaluator) -> State:
        """Adds targets from the least-risk portfolio's mean up to the top end, which each of them starts with."""
        lowest = state.targets[0].found["mean"][0].as_py()
        top, is_proved = self._top_end(evaluator)
        highest = max(top.mean, lowest) if top else lowest
        found = solution_table([top] if top else [])
        levels = even_levels(self.job, lowest, highest, DEFAULT_POINTS)
        new_targets = [Target(level, found) for level in levels if level > lowest]
        return replace(state, targets=state.targets + new_targets, has_proved_top=is_proved)

    def _top_end(self, evaluator: Evaluator) -> tuple[Solution | None, bool]:
        """Gives the portfolio of highest mean, and whether that is proved."""
        portfolios = TopEnd.of(self.problem).portfolios
        is_proved = True
        if self.problem.limits or len(self.problem.synergy_values) or not self.problem.funding.are_all_firm:
            target = self._search_for_top_end(evaluator)
            portfolios = portfolios_in(target.found)
            is_proved = target.is_proved
        top = verdict(self.problem, portfolios[0]) if portfolios else None
        return top, is_proved and top is not None

    def _search_for_top_end(self, evaluator: Evaluator) -> Target:
        """Runs a search of its own in this process, for problems whose highest mean the rules alone do not give."""
        problem = max_mean_problem(self.problem).replace(search=self.settings.replace(top=1, rounds=TOP_END_ROUNDS))
        search = Programs(Job(problem))
        cache = WeightCache("top end")
        state = search.start()
        for number in range(TOP_END_ROUNDS):
            if units := search.plan(state, number):
                state = search.merge(state, [search.run(unit, cache) for unit in units], evaluator)
        return state.targets[0]

    def _appraise(self, level: float | None, cache: WeightCache, items: Ints) -> Solution | None:
        """Gives the best portfolio of exactly these items, if it meets every rule and limit."""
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
        checked = [verdict(self.problem, each.portfolio, level) for each in found]
        return [solution for solution in checked if solution]

    def _ask_solver(self, search: Branching) -> list[Node]:
        """Gives the nodes left open. Only HiGHS closes the root, and only if our own check of its subset agrees."""
        result = self.mixed.solve(search.level)
        if result.choices is not None and result.weights is not None:
            search.offer(np.flatnonzero((result.choices > 0.5) & (result.weights > LEAST_WEIGHT)))
        if result.loss is None or (result.loss == np.inf and search.found):
            return [ROOT]
        return [] if result.loss == np.inf else [Node(result.loss, [], [])]

    def _merged(self, target: Target, outputs: list[Output]) -> Target:
        found = merge_top([*(output.table for output in outputs), target.found], self.kept)
        loss_unit = outputs[0].loss_unit
        taken = [key for output in outputs for key in output.taken]
        nodes = self.nodes.without(target.open, taken) + [node for output in outputs for node in output.open]
        beaten_from = _cutoff_at(found, self.wanted, loss_unit)
        nodes = sorted(node for node in nodes if node.bound < beaten_from)
        unsettled = min(target.unsettled, *(output.unsettled for output in outputs))
        lowest_bound = min(unsettled, nodes[0].bound) if nodes else unsettled
        return Target(
            target.level,
            found,
            stage="solver" if target.stage == "guess" else "proof",
            open=nodes,
            unsettled=unsettled,
            is_proved=lowest_bound >= _cutoff_at(found, 1, loss_unit),
        )


class ConeSelection(Programs):
    """Whole items under a convex goal, such as a chance constraint on normal values, when that is asked for by name."""

    name = "cone"


def _key_of(node: Node) -> tuple[int, ...]:
    """-1 parts the two lists. The count gives a node's two children sums of unlike parity, and so unlike rounds."""
    return (*node.held, -1, *node.excluded, len(node.held))


def _cutoff_at(found: pa.Table, place: int, loss_unit: float) -> float:
    """Gives the bound from which a node cannot beat the portfolio in this place, counted from 1."""
    if found.num_rows < place:
        return -UNBOUNDED
    return cutoff(found["loss"][place - 1].as_py(), loss_unit)
