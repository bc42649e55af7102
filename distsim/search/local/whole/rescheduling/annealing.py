"""Simulated annealing over the starts of projects, on an augmented Lagrangian of the linear rows.

A row holds if its level is at most 0. A knapsack row adds max(dual + stiffness × level, 0)² / (2 × stiffness) to the
energy, and a logical one, such as a conflict, weight × max(level, 0). The rows stiffen as the temperature falls, so
large projects settle first and small ones fill the gaps. Gains and amounts are scaled to a typical size of 1.

A move shifts, adds or drops one project, and takes along those that precedence ties to it, so that always holds.
"""

import math
from typing import Any

from distsim.core.arrays import Records, Words
from distsim.core.compiled import inline_kernel, inner_kernel, kernel
from distsim.core.random_numbers import below, uniform
from distsim.search.acceptance import accepted_rise
from distsim.search.local.whole.rescheduling.timetable import Timetable
from distsim.search.local.whole.rescheduling.tuning import (
    COLDEST,
    DROP_BELOW,
    EARLIER_BELOW,
    HARDENING,
    HOTTEST,
    LATER_BELOW,
    LONGEST_SHIFT,
    MARGIN,
    MOST_CHANGES,
    MOST_MISS,
    MOST_WEIGHT,
    SOFTEST,
    STEP,
    STIFFEST,
    WEIGHT_DECAY,
)


@kernel
def anneal_starts(table: Timetable, state: Words, sweeps: int, outset: float) -> bool:
    """Cool from this share of the way to the end. Gives whether a feasible point was met; the best is in `best`."""
    projects = table.projects
    gain = 0.0
    best_gain = -math.inf
    for sweep in range(sweeps):
        progress = outset + (1.0 - outset) * sweep / sweeps
        temperature = HOTTEST * (COLDEST / HOTTEST) ** progress
        stiffness = SOFTEST * (STIFFEST / SOFTEST) ** progress
        for project in range(len(projects)):
            count = _propose(table, state, project)
            if count:
                gained, energy_rise = _apply(table, count, stiffness)
                if energy_rise - gained < accepted_rise(state, temperature):
                    gain += gained
                else:
                    _take_back(table, count)

        is_feasible = _adapt_rows(table.lines, temperature, stiffness, progress)
        if is_feasible and gain > best_gain:
            best_gain = gain
            for project in range(len(projects)):
                projects[project].best = projects[project].held
    return best_gain > -math.inf


@inner_kernel
def _adapt_rows(lines: Records, temperature: float, stiffness: float, progress: float) -> bool:
    """Take a step of the method of multipliers, and of the logical rows' weights. Gives whether all rows hold."""
    spread = math.sqrt(temperature / stiffness)  # by which a binding row's level wanders
    all_hold = True
    for row in range(len(lines)):
        line = lines[row]
        is_priced = line.most < math.inf
        all_hold &= line.level <= 0 or is_priced
        if not line.is_logical:
            margin = 0.0 if is_priced else MARGIN * progress**2
            miss = min(max(line.level / spread + margin, -MOST_MISS), MOST_MISS)
            line.dual = min(max(line.dual + STEP * stiffness * spread * miss, 0.0), line.most)
        elif line.level > 0:
            line.weight = min(line.weight + STEP * (line.weight + temperature), MOST_WEIGHT)
        elif progress < HARDENING:
            line.weight *= WEIGHT_DECAY
    return all_hold


@inline_kernel
def _draw_item(project: Any, state: Words) -> int:
    """Draws a project's next item, which may be past its last; or -1 to drop it."""
    luck = uniform(state)
    any_start = project.first + below(state, project.end - project.first)
    if project.held < 0 or luck >= DROP_BELOW:
        return any_start
    if luck > EARLIER_BELOW:
        return -1
    periods = 1 + below(state, LONGEST_SHIFT)
    direction = 1 if luck < LATER_BELOW else -1
    return max(project.held + periods * direction, project.first)


@inner_kernel
def _propose(table: Timetable, state: Words, number: int) -> int:
    """Change `held` for a project and those tied to it. Gives how many changed; 0 if the move is not possible."""
    projects = table.projects
    changes = table.changes
    project = projects[number]
    item = _draw_item(project, state)
    if item == project.held or item >= project.end:
        return 0
    changes[0].project = number
    changes[0].item = project.held
    project.held = item

    count = 1
    done = 0
    while done < count:
        moved = projects[changes[done].project]
        done += 1
        first_tie = moved.needs if moved.held >= 0 else moved.needed_by  # what is dropped needs nothing
        for at in range(first_tie, moved.last):
            other = projects[table.ties[at]]
            is_earlier = at < moved.needed_by
            item = _before(moved, other, state) if is_earlier else _after(moved, other)
            if count == MOST_CHANGES or (is_earlier and item < 0):
                _restore(projects, changes, count)
                return 0
            if item != other.held:
                changes[count].project = table.ties[at]
                changes[count].item = other.held
                other.held = item
                count += 1
    return count


@inner_kernel
def _before(moved: Any, earlier: Any, state: Words) -> int:
    """Gives a predecessor's item: its own if that ends in time, else the last that does, or any if it had none.

    Gives -1 if none ends in time.
    """
    start = moved.opening + moved.held - moved.first
    last = min(earlier.first + start - earlier.duration - earlier.opening, earlier.end - 1)
    if last < earlier.first:
        return -1
    if earlier.held >= 0:
        return min(earlier.held, last)
    return earlier.first + below(state, last + 1 - earlier.first)


@inner_kernel
def _after(moved: Any, later: Any) -> int:
    """Gives a successor's item: its own if that starts late enough, else the first that does, or -1."""
    if moved.held < 0 or later.held < 0:
        return -1
    finish = moved.opening + moved.held - moved.first + moved.duration
    first = later.first + finish - later.opening
    return max(later.held, first) if first < later.end else -1


@inline_kernel
def _is_first(changes: Records, at: int) -> bool:
    """Whether this is a project's first change in the move, which has the item that it held before the move."""
    for earlier in range(at):
        if changes[earlier].project == changes[at].project:
            return False
    return True


@inner_kernel
def _apply(table: Timetable, count: int, stiffness: float) -> tuple[float, float]:
    """Bring the rows into line with the changes. Gives the rise in gain, and that in the rows' energy."""
    gained = 0.0
    logical = 0.0
    quadratic = 0.0
    for at in range(count):
        if not _is_first(table.changes, at):
            continue
        change = table.changes[at]
        for is_new in range(2):  # the old item goes out, and the new one comes in
            item = table.projects[change.project].held if is_new else change.item
            if item < 0:
                continue
            sign = 1.0 if is_new else -1.0
            gained += sign * table.gains[item]
            for entry in range(table.starts[item], table.starts[item + 1]):
                line = table.lines[table.rows[entry]]
                before = line.level
                line.level += sign * table.amounts[entry]
                if line.is_logical:
                    logical += line.weight * (max(line.level, 0.0) - max(before, 0.0))
                else:
                    quadratic += _energy(line.dual + stiffness * line.level, line.most)
                    quadratic -= _energy(line.dual + stiffness * before, line.most)
    return gained, logical + quadratic / stiffness


@inline_kernel
def _energy(pull: float, most: float) -> float:
    """Gives ∫ clip(x, 0, most) dx up to the pull."""
    capped = min(max(pull, 0.0), most)
    return capped * (pull - capped / 2)


@inner_kernel
def _take_back(table: Timetable, count: int) -> None:
    """Undo `_apply`, and then `_propose`."""
    for at in range(count):
        if not _is_first(table.changes, at):
            continue
        change = table.changes[at]
        for is_new in range(2):
            item = table.projects[change.project].held if is_new else change.item
            if item < 0:
                continue
            sign = -1.0 if is_new else 1.0
            for entry in range(table.starts[item], table.starts[item + 1]):
                table.lines[table.rows[entry]].level += sign * table.amounts[entry]
    _restore(table.projects, table.changes, count)


@inline_kernel
def _restore(projects: Records, changes: Records, count: int) -> None:
    """Give the changed projects the items that they held before."""
    for at in range(count - 1, -1, -1):
        projects[changes[at].project].held = changes[at].item
