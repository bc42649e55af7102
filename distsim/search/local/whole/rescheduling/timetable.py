"""A schedule as the annealing reads it: projects with their starts and precedence, and linear rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsim.core.arrays import Bools, Floats, Ints, Records, record
from distsim.problem.linear.moves import StartOptions
from distsim.problem.linear.rows import STRUCTURE
from distsim.reformulations.schedule import PRECEDENCE
from distsim.search.local.whole.quadratic_model import Expansion, QuadraticModel
from distsim.search.local.whole.rescheduling.tuning import MOST_CHANGES

PROJECT = record(
    # Its starts are the items from `first` up to `end`, one for each period from `opening` on.
    first=int,
    end=int,
    opening=int,
    duration=int,
    held=int,  # its item, or -1
    best=int,  # the same at the best feasible point
    # In `ties`, its predecessors stand from `needs`, and its successors from `needed_by` up to `last`.
    needs=int,
    needed_by=int,
    last=int,
)
LINE = record(
    level=float,  # the row holds if this is at most 0
    dual=float,  # of a knapsack row
    weight=float,  # of a logical row
    most=float,  # the highest that the dual may be, which for a priced budget is its price; that row is never broken
    is_logical=int,
)
CHANGE = record(project=int, item=int)

ROUNDING = 1e-9  # by which a level may pass 0, in typical amounts


class Timetable(NamedTuple):
    projects: Records
    ties: Ints
    gains: Floats  # by item
    starts: Ints  # item i adds `amounts` to `rows`, from starts[i] to starts[i + 1]
    rows: Ints
    amounts: Floats
    lines: Records  # by row
    changes: Records  # of the move being tried: each project, and the item that it held before


class Timetables:
    """Makes one problem's timetable at any expansion. Its rows are the goal's limits, the budgets, and the rules."""

    def __init__(self, model: QuadraticModel, options: StartOptions) -> None:
        rules = model.local_search.problem.constraints
        self.model = model
        self.projects, self.ties = _projects(options, rules.banned)
        self.owners = np.repeat(np.arange(len(self.projects)), np.diff(options.firsts))

        # The moves keep precedence, and one start a project, by themselves.
        budgets = len(model.solution.budgets)
        is_needed = [True] * budgets + [row.key not in (STRUCTURE, PRECEDENCE) for row in rules.inequalities]
        is_logical = [False] * budgets + [not row.is_wide for row in rules.inequalities]
        self.rows = np.flatnonzero(is_needed)
        self.is_logical = np.array(is_logical, dtype=bool)[self.rows]

    def at(self, expansion: Expansion) -> Timetable:
        gains = -expansion.slopes[0]
        gain_unit = float(np.median(np.abs(gains[gains != 0]))) if gains.any() else 1.0
        matrix = sparse.hstack([sparse.csr_array(expansion.slopes[1:].T), self.model.rows[:, self.rows]], "csc")
        sizes = _root_mean_squares(matrix)
        matrix = sparse.csr_array(matrix @ sparse.diags_array(1 / sizes))
        lines = self._lines(expansion, sizes, gain_unit)

        projects = self.projects.copy()
        held = np.flatnonzero(expansion.genome)
        projects["held"][self.owners[held]] = held
        _drop_premature(projects, self.ties)
        dropped = np.setdiff1d(held, projects["held"])
        lines["level"] -= matrix[dropped].sum(axis=0)

        return Timetable(
            projects=projects,
            ties=self.ties,
            gains=gains / gain_unit,
            starts=matrix.indptr.astype(np.int64),
            rows=matrix.indices.astype(np.int64),
            amounts=matrix.data,
            lines=lines,
            changes=np.zeros(MOST_CHANGES, CHANGE),
        )

    def _lines(self, expansion: Expansion, sizes: Floats, gain_unit: float) -> Records:
        limits = len(expansion.slopes) - 1
        levels = expansion.levels[1:]  # without the loss
        lines = np.zeros(len(sizes), LINE)
        lines["level"] = np.append(levels[:limits], levels[limits + self.rows]) / sizes - ROUNDING
        lines["is_logical"][limits:] = self.is_logical
        lines["most"] = np.inf

        budgets = self.model.solution.budgets
        priced = np.flatnonzero(budgets["is_priced"])
        worth_of_mean = max(-expansion.by_mean[0], 0)
        lines["most"][limits + priced] = worth_of_mean * budgets["price"][priced] * sizes[limits + priced] / gain_unit
        return lines


def _root_mean_squares(matrix: sparse.csc_array) -> Floats:
    """Gives the typical size of each column's entries, or 1 if it has none."""
    counts = np.maximum(np.diff(matrix.indptr), 1)
    sizes = np.sqrt(matrix.multiply(matrix).sum(axis=0) / counts)
    return np.where(sizes > 0, sizes, 1.0)


def _projects(options: StartOptions, banned: Bools) -> tuple[Records, Ints]:
    """Gives the projects' records, with none held, and their ties. A project that is banned has no starts."""
    projects = np.zeros(len(options.durations), PROJECT)
    firsts = options.firsts[:-1]
    is_banned = np.logical_and.reduceat(banned, firsts)
    projects["first"] = firsts
    projects["end"] = np.where(is_banned, firsts, options.firsts[1:])
    projects["opening"] = options.starts[firsts]
    projects["duration"] = options.durations
    projects["held"] = -1

    # The ties are sorted by project, and within one its predecessors come before its successors.
    later, earlier = options.precedence.T
    places = np.append(2 * later, 2 * earlier + 1)
    order = np.argsort(places, kind="stable")
    for kind, name in enumerate(("needs", "needed_by", "last")):
        projects[name] = np.searchsorted(places[order], 2 * np.arange(len(projects)) + kind)
    return projects, np.append(earlier, later)[order]


def _drop_premature(projects: Records, ties: Ints) -> None:
    """Drop each project that starts before a predecessor has ended.

    The moves keep precedence only if it holds at the outset, which a rounded relaxation does not promise.
    """
    owners = np.repeat(np.arange(len(projects)), projects["last"] - projects["needs"])
    is_predecessor = np.arange(len(ties)) < projects["needed_by"][owners]
    later = owners[is_predecessor]
    earlier = ties[is_predecessor]
    held = projects["held"]
    while True:
        starts = projects["opening"] + held - projects["first"]
        is_late = (held[earlier] < 0) | (starts[earlier] + projects["duration"][earlier] > starts[later])
        premature = later[(held[later] >= 0) & is_late]
        if not len(premature):
            return
        held[premature] = -1
