"""Runs the branch and bound on subtrees, for a fixed amount of work, and hands back what is left of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools, Ints
from distsim.problem.linear.constraints import Constraints
from distsim.search.covers.front import Front
from distsim.search.covers.kernels import explore
from distsim.search.covers.layout import (
    DEPTH,
    FIRST_PROJECT,
    FOUND,
    NODES,
    SIZE,
    WORK,
    largest_size,
    lay_out,
    new_stack,
)
from distsim.search.covers.swaps import lists_of
from distsim.search.covers.tuning import CALL_WORK, PEELED, TEST_WORK


class Subtree(NamedTuple):
    """The portfolios that hold all of `held`, and otherwise only `candidates`."""

    held: Ints
    candidates: np.ndarray


class Tree:
    """`work` counts the kernel's steps, a few nanoseconds each. Unlike a clock, it ends a unit at the same node."""

    def __init__(
        self, covers: Bools, rules: Constraints, is_sorting: bool, accepts: Callable[[Ints], bool] | None = None
    ) -> None:
        """`accepts` is a further rule, which no project can help a cover to meet."""
        self.accepts = accepts
        self.projects = rules.size
        self.root = Subtree(np.flatnonzero(rules.forced), np.flatnonzero(~rules.forced & ~rules.banned))
        self.instance = lay_out(covers, rules, is_sorting)
        self.stack = new_stack(self.instance, largest_size(covers, rules))
        self.lists = lists_of(covers, self.root.candidates)
        self.levels = len(self.stack.limits)
        self.fewest = 0

    @property
    def work(self) -> int:
        return int(self.stack.counters[WORK])

    @property
    def nodes(self) -> int:
        return int(self.stack.counters[NODES])

    def reset(self, fewest: int) -> None:
        """Begin a unit. Portfolios of fewer than `fewest` projects are not sought."""
        self.fewest = fewest
        self.stack.counters[:] = 0

    def search(self, subtree: Subtree, limits: Ints, work: int) -> tuple[Ints, bool]:
        """Gives rows of size, redundancy and projects, and whether the subtree is done. If not, see `remainder`."""
        stack = self.stack
        base = len(subtree.held)
        stack.counters[WORK] += CALL_WORK
        if base >= self.levels - 1:
            return np.zeros((0, self.levels), dtype=np.int64), True
        stack.held[:base] = subtree.held
        stack.limits[:] = limits
        stack.lengths[base] = len(subtree.candidates)
        stack.candidates[base, : len(subtree.candidates)] = subtree.candidates
        stack.counters[DEPTH] = -1
        stack.counters[FOUND] = 0
        if self.accepts is None:
            explore(self.instance, stack, base, self.fewest, self.work + work)
        else:
            self._explore_one_by_one(self.accepts, base, self.work + work)
        return stack.found[: stack.counters[FOUND]].astype(np.int64), bool(stack.counters[DEPTH] < base)

    def _explore_one_by_one(self, accepts: Callable[[Ints], bool], base: int, work: int) -> None:
        """The kernel stops when it has no room for a cover. One that is refused leaves the limits as they were."""
        stack = self.stack
        counters = self.stack.counters
        while True:
            limits = stack.limits.copy()
            count = counters[FOUND]
            explore(self.instance, stack._replace(found=stack.found[: count + 1]), base, self.fewest, work)
            if counters[FOUND] == count:
                return
            counters[WORK] += TEST_WORK
            row = stack.found[count]
            if not accepts(row[FIRST_PROJECT : FIRST_PROJECT + row[SIZE]].astype(np.int64)):
                stack.limits[:] = limits
                counters[FOUND] = count
            if counters[DEPTH] < base or counters[FOUND] == len(stack.found):
                return

    def remainder(self, subtree: Subtree, peeled: int = 0) -> list[Subtree]:
        """Gives what the last search left, deepest last. Its first `peeled` branches become subtrees too."""
        stack = self.stack
        parts = []
        for depth in range(len(subtree.held), stack.counters[DEPTH] + 1):
            held = stack.held[:depth].copy()
            start = stack.cursors[depth]
            rest = stack.candidates[depth, start : stack.lengths[depth]].copy()
            branches = stack.branches[depth] - start
            own = min(peeled, branches)
            peeled -= own
            if own < branches:
                parts.append(Subtree(held, rest[own:]))
            parts += [Subtree(np.append(held, rest[at]), rest[at + 1 :]) for at in reversed(range(own))]
        return parts

    def advance(self, subtrees: Sequence[Subtree], limits: Ints, found: Front, work: int) -> list[Subtree]:
        """Search from the last subtree backwards, adding to `found`. Gives the subtrees that remain."""
        waiting = list(subtrees)
        while waiting and self.work < work:
            subtree = waiting.pop()
            limits_now = np.minimum(limits, found.limits(self.levels))
            rows, is_done = self.search(subtree, limits_now, work - self.work)
            if len(rows):
                found.add_found(rows, self.projects, is_counted=True)
            if not is_done:
                is_all_that_is_left = not waiting and self.work >= work
                waiting += self.remainder(subtree, PEELED if is_all_that_is_left else 0)
        return waiting


def subtree_table(subtrees: Sequence[Subtree]) -> pa.Table:
    columns = {name: [getattr(subtree, name) for subtree in subtrees] for name in Subtree._fields}
    return pa.table({name: pa.array(values, pa.list_(pa.int64())) for name, values in columns.items()})


def subtrees_in(table: pa.Table) -> list[Subtree]:
    pairs = zip(table["held"], table["candidates"], strict=True)
    return [Subtree(held.values.to_numpy(), candidates.values.to_numpy()) for held, candidates in pairs]
