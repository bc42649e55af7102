"""Children of a schedule, by annealing all its starts under the goal and the rules as they are near it."""

import numpy as np
from scipy import sparse

from distsim.core.arrays import Bools, Floats, Ints, Records, Words
from distsim.problem.linear.moves import StartOptions
from distsim.problem.linear.rows import STRUCTURE
from distsim.problem.portfolio import Solution
from distsim.reformulations.schedule import PRECEDENCE
from distsim.search.local.whole.quadratic_model import Expansion, QuadraticModel
from distsim.search.local.whole.search import Subproblem, WholeLocalSearch
from distsim.search.local.whole.start_annealing import CHANGE, LINE, MOST_CHANGES, PROJECT, Timetable, anneal_starts
from distsim.simulation.streams import generator, kernel_state

MOVES, SWEEPS = 3_000_000, (500, 6_000)  # of one annealing: what it aims at, and the range of moves a project
MOST_CHILDREN = 3  # of a small schedule
REHEATED = 0.5  # the share of children that keep their parent's large projects, by starting cooler
OUTSETS = (0.3, 0.6)  # where in the cooling those start
REFITS, REFIT_OUTSET = 2, 0.6  # short annealings, at rows made for the child, where the first were only estimates
ROUNDING = 1e-9


class Rescheduling:
    def __init__(self, local_search: WholeLocalSearch, options: StartOptions) -> None:
        rules = local_search.problem.constraints
        self.local_search, self.model = local_search, QuadraticModel(local_search)
        self.projects, self.ties = _projects(options, rules.banned)
        self.owners = np.repeat(np.arange(len(self.projects)), np.diff(options.firsts))
        tracked = np.ones(len(local_search.budgets), dtype=bool)
        self.rows = np.flatnonzero([*tracked, *(row.key not in (STRUCTURE, PRECEDENCE) for row in rules.inequalities)])
        self.is_logical = np.array([*~tracked, *(not row.is_wide for row in rules.inequalities)], dtype=bool)[self.rows]
        self.sweeps = int(np.clip(MOVES // len(self.projects), *SWEEPS))
        self.count = int(np.clip(MOVES // (len(self.projects) * self.sweeps), 1, MOST_CHILDREN))
        problem = local_search.problem
        self.is_linear = problem.measures == ("mean",) and not (
            len(problem.synergy_values) or problem.funding.has_random_penalty
        )

    def children(self, subproblem: Subproblem, parent: Ints, keys: tuple[int, ...], effort: float) -> list[Solution]:
        """The best of them and of their neighbours, best first. A pure function of the problem and the arguments."""
        search, seed = self.local_search, self.local_search.problem.search.seed
        rng, state = generator(seed, "rescheduling", *keys), kernel_state(seed, "start annealing", *keys)
        elite, sweeps = search.new_elite(subproblem), max(int(effort * self.sweeps), 1)
        for _ in range(self.count):
            outset = rng.uniform(*OUTSETS) if len(parent) and rng.random() < REHEATED else 0.0
            genome = self._annealed(subproblem, search.genome(parent, subproblem), state, sweeps, outset)
            search.begin(search.near(subproblem, np.flatnonzero(genome)))
            search.search(genome, elite, state, 0)
        return search.kept(elite)

    def _annealed(self, subproblem: Subproblem, genome: Bools, state: Words, sweeps: int, outset: float) -> Bools:
        search = self.local_search
        for refit in range(1 + REFITS * (not self.is_linear)):
            search.begin(subproblem)
            table = self._timetable(self.model.expand(self.model.centred(subproblem, genome), genome))
            is_met = anneal_starts(table, state, *((sweeps // 4, REFIT_OUTSET) if refit else (sweeps, outset)))
            genome = np.isin(np.arange(search.size), table.projects["best" if is_met else "held"])
        return genome

    def _timetable(self, at: Expansion) -> Timetable:
        budgets, limits, gains = self.local_search.solution.budgets, len(at.slopes) - 1, -at.slopes[0]
        unit = float(np.median(np.abs(gains[gains != 0]))) if gains.any() else 1.0
        matrix = sparse.hstack([sparse.csr_array(at.slopes[1:].T), self.model.rows[:, self.rows]], "csc")
        lines = np.zeros(matrix.shape[1], LINE)
        lines["is_logical"][limits:], lines["most"] = self.is_logical, np.inf
        sizes = _root_mean_squares(matrix)
        lines["level"] = np.append(at.levels[1 : limits + 1], at.levels[limits + 1 + self.rows]) / sizes - ROUNDING
        priced = np.flatnonzero(budgets["is_priced"])
        lines["most"][limits + priced] = (
            max(-at.by_mean[0], 0) * budgets["price"][priced] * sizes[limits + priced] / unit
        )
        projects, held = self.projects.copy(), np.flatnonzero(at.genome)
        projects["held"][self.owners[held]] = held
        _drop_premature(projects, self.ties)
        matrix = sparse.csr_array(matrix @ sparse.diags_array(1 / sizes))
        lines["level"] -= matrix[np.setdiff1d(held, projects["held"])].sum(axis=0)
        columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        return Timetable(projects, self.ties, gains / unit, *columns, lines, np.zeros(MOST_CHANGES, CHANGE))


def _root_mean_squares(matrix: sparse.csc_array) -> Floats:
    sizes = np.sqrt(matrix.multiply(matrix).sum(axis=0) / np.maximum(np.diff(matrix.indptr), 1))
    return np.where(sizes > 0, sizes, 1.0)


def _projects(options: StartOptions, banned: Bools) -> tuple[Records, Ints]:
    projects, (later, earlier) = np.zeros(len(options.durations), PROJECT), options.precedence.T
    projects["first"], projects["duration"], projects["held"] = options.firsts[:-1], options.durations, -1
    projects["opening"] = options.starts[projects["first"]]
    projects["end"] = np.where(
        np.logical_and.reduceat(banned, projects["first"]), projects["first"], options.firsts[1:]
    )
    places = np.append(2 * later, 2 * earlier + 1)
    order = np.argsort(places, kind="stable")
    for kind, name in enumerate(("needs", "needed_by", "last")):
        projects[name] = np.searchsorted(places[order], 2 * np.arange(len(projects)) + kind)
    return projects, np.append(earlier, later)[order]


def _drop_premature(projects: Records, ties: Ints) -> None:
    """The moves keep precedence only if it holds at the outset, which a rounded relaxation does not promise."""
    later = np.repeat(np.arange(len(projects)), projects["last"] - projects["needs"])
    is_need = np.arange(len(ties)) < projects["needed_by"][later]
    later, earlier, held = later[is_need], ties[is_need], projects["held"]
    while True:
        starts = projects["opening"] + held - projects["first"]
        is_late = (held[earlier] < 0) | (starts[earlier] + projects["duration"][earlier] > starts[later])
        if not len(premature := later[(held[later] >= 0) & is_late]):
            return
        held[premature] = -1
