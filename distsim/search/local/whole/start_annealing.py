"""Simulated annealing over the starts of projects, on an augmented Lagrangian of the linear rows.

A row holds if its level is at most 0. A knapsack row adds max(dual + stiffness × level, 0)² / (2 × stiffness) to the
energy, and a logical one, such as a conflict, weight × max(level, 0). The rows stiffen as the temperature falls, so
large projects settle first and small ones fill the gaps. Gains and amounts are scaled to a typical size of 1.

A move shifts, adds or drops one project, and takes along those that precedence ties to it, so that always holds.
"""

import math
from typing import Any, NamedTuple

from distsim.core.arrays import Floats, Ints, Records, Words, record
from distsim.core.compiled import inline_kernel, inner_kernel, kernel
from distsim.core.random_numbers import below, uniform
from distsim.search.acceptance import accepted_rise

# Its items are from `first` to `end`, and the first starts in `opening`.  held, best: its item, or -1.
# From `needs` to `last`: its predecessors, then its successors, in `ties`.
PROJECT = record("", "first end opening duration held best needs needed_by last")
# most: the highest that the dual may be, which for a priced budget is its price; that row is never broken.
LINE = record("level dual weight most", "is_logical")
CHANGE = record("", "project item")

MOST_CHANGES = 12  # projects in one move
HOTTEST, COLDEST = 0.5, 0.003
SOFTEST, STIFFEST = 0.001, 10.0
STEP = 0.02  # of a dual, in the spread of its row's pull; and of a weight, as a share
MARGIN = 2.0  # spreads below 0 at which the duals hold the levels in the end, so that all rows hold at once
HARDENING = 0.7  # the progress from which a logical row's weight no longer falls


class Timetable(NamedTuple):
    projects: Records
    ties: Ints
    gains: Floats  # by item
    starts: Ints  # item i adds `amounts` to `rows`, from starts[i] to starts[i + 1]
    rows: Ints
    amounts: Floats
    lines: Records  # by row
    changes: Records  # of the move being tried: each project, and the item that it held before


@kernel
def anneal_starts(table: Timetable, state: Words, sweeps: int, outset: float) -> bool:
    """Cool from this share of the way to the end. Gives whether a feasible point was met; the best is in `best`."""
    projects, gain, best = table.projects, 0.0, -math.inf
    for sweep in range(sweeps):
        progress = outset + (1.0 - outset) * sweep / sweeps
        temperature = HOTTEST * (COLDEST / HOTTEST) ** progress
        stiffness = SOFTEST * (STIFFEST / SOFTEST) ** progress
        for project in range(len(projects)):
            count = _propose(table, state, project)
            if count:
                gained, rose = _apply(table, count, stiffness)
                if rose - gained < accepted_rise(state, temperature):
                    gain += gained
                else:
                    _take_back(table, count)
        if _adapt_rows(table.lines, temperature, stiffness, progress) and gain > best:
            best = gain
            for project in range(len(projects)):
                projects[project].best = projects[project].held
    return best > -math.inf


@inner_kernel
def _adapt_rows(lines: Records, temperature: float, stiffness: float, progress: float) -> bool:
    """A step of the method of multipliers, and of the logical rows' weights. Gives whether all rows hold."""
    spread, holds = math.sqrt(temperature / stiffness), True  # by which a binding row's level wanders
    for row in range(len(lines)):
        line = lines[row]
        holds &= line.level <= 0 or line.most < math.inf
        if not line.is_logical:
            miss = min(max(line.level / spread + MARGIN * progress**2 * (line.most == math.inf), -3.0), 3.0)
            line.dual = min(max(line.dual + STEP * stiffness * spread * miss, 0.0), line.most)
        elif line.level > 0:
            line.weight = min(line.weight + STEP * (line.weight + temperature), 1e9)
        elif progress < HARDENING:
            line.weight *= 1.0 - STEP / 10
    return holds


@inner_kernel
def _propose(table: Timetable, state: Words, number: int) -> int:
    """Change `held` for a project and those tied to it. Gives how many changed; 0 if the move is not possible."""
    projects, changes, project = table.projects, table.changes, table.projects[number]
    luck, width = uniform(state), project.end - project.first
    item = project.first + below(state, width)
    if project.held >= 0 and luck < 0.65:
        item = (
            -1 if luck > 0.5 else max(project.held + (1 + below(state, 2)) * (1 if luck < 0.25 else -1), project.first)
        )
    if item == project.held or item >= project.end:
        return 0
    changes[0].project, changes[0].item, project.held, count, done = number, project.held, item, 1, 0
    while done < count:
        moved, done = projects[changes[done].project], done + 1
        for at in range(moved.needs if moved.held >= 0 else moved.needed_by, moved.last):
            other, is_earlier = projects[table.ties[at]], at < moved.needed_by
            item = _before(moved, other, state) if is_earlier else _after(moved, other)
            if count == MOST_CHANGES or (is_earlier and item < 0):
                _restore(projects, changes, count)
                return 0
            if item != other.held:
                changes[count].project, changes[count].item, other.held = table.ties[at], other.held, item
                count += 1
    return count


@inner_kernel
def _before(moved: Any, earlier: Any, state: Words) -> int:
    """A predecessor's item: its own if that ends in time, else the last that does, or any if it had none; or -1."""
    last = min(
        earlier.first + moved.opening + moved.held - moved.first - earlier.duration - earlier.opening, earlier.end - 1
    )
    if last < earlier.first:
        return -1
    return min(earlier.held, last) if earlier.held >= 0 else earlier.first + below(state, last + 1 - earlier.first)


@inner_kernel
def _after(moved: Any, later: Any) -> int:
    """A successor's item: its own if that starts late enough, else the first that does, or -1."""
    first = later.first + moved.opening + moved.held - moved.first + moved.duration - later.opening
    return max(later.held, first) if min(moved.held, later.held) >= 0 and first < later.end else -1


@inline_kernel
def _is_first(changes: Records, at: int) -> bool:
    """A project may change twice in one move. Its first entry has the item that it held before."""
    for earlier in range(at):
        if changes[earlier].project == changes[at].project:
            return False
    return True


@inner_kernel
def _apply(table: Timetable, count: int, stiffness: float) -> tuple[float, float]:
    """Bring the rows into line with the changes. Gives the rise in gain, and that in the rows' energy."""
    gained, logical, quadratic = 0.0, 0.0, 0.0
    for at in range(2 * count):
        change, sign = table.changes[at // 2], 2.0 * (at % 2) - 1.0
        item = table.projects[change.project].held if at % 2 else change.item
        if item < 0 or not _is_first(table.changes, at // 2):
            continue
        gained += sign * table.gains[item]
        for entry in range(table.starts[item], table.starts[item + 1]):
            line = table.lines[table.rows[entry]]
            before, line.level = line.level, line.level + sign * table.amounts[entry]
            if line.is_logical:
                logical += line.weight * (max(line.level, 0.0) - max(before, 0.0))
            else:
                quadratic += _energy(line.dual + stiffness * line.level, line.most)
                quadratic -= _energy(line.dual + stiffness * before, line.most)
    return gained, logical + quadratic / stiffness


@inline_kernel
def _energy(pull: float, most: float) -> float:
    """∫ clip(x, 0, most) dx up to the pull."""
    capped = min(max(pull, 0.0), most)
    return capped * (pull - capped / 2)


@inner_kernel
def _take_back(table: Timetable, count: int) -> None:
    for at in range(2 * count):
        change, sign = table.changes[at // 2], 1.0 - 2.0 * (at % 2)
        item = table.projects[change.project].held if at % 2 else change.item
        if item >= 0 and _is_first(table.changes, at // 2):
            for entry in range(table.starts[item], table.starts[item + 1]):
                table.lines[table.rows[entry]].level += sign * table.amounts[entry]
    _restore(table.projects, table.changes, count)


@inline_kernel
def _restore(projects: Records, changes: Records, count: int) -> None:
    for at in range(count - 1, -1, -1):
        projects[changes[at].project].held = changes[at].item
