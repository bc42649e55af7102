"""`vns` for weights, with one solve of the continuous relaxation where that may settle the search.

It proves that nothing is feasible, under any rules. Where the rules are convex, its optimum is the problem's too.
"""

import math
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Ints
from distsim.measures import MEAN
from distsim.problem.portfolio import Solution
from distsim.search.archive import merge_top
from distsim.search.exact.branching import DUST, cutoff
from distsim.search.exact.verdict import verdict
from distsim.search.tables import solution_table
from distsim.search.vns.weighted import Output, State, Target, WeightedVns
from distsim.simulation.convexity import obstacles, program_entries
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

MOST_ENTRIES = 300_000  # of the program; a larger one takes longer than a round


class RelaxingVns(WeightedVns):
    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        state = super().merge(state, outputs, evaluator)
        return self._after_relaxation(state) if self._is_due(state) else state

    def _is_due(self, state: State) -> bool:
        """It comes after the first round if that found nothing feasible, and else after the first full one."""
        if self.job.is_frontier or self.is_simulated or len(state.targets) > 1:
            return False
        target = state.targets[0]
        if not _has_feasible(target):
            is_time = target.progress.rounds == 1
        elif target.is_proved:
            is_time = False
        else:
            first_full_round = 1 if self.is_quick else 2
            is_time = target.progress.rounds == first_full_round and self.problem.constraints.is_convex
        is_of_use = not (_has_feasible(target) and obstacles(self.problem))
        return is_time and is_of_use and program_entries(self.problem) <= MOST_ENTRIES

    def _after_relaxation(self, state: State) -> State:
        from distsim.search.exact.formulation import Formulation

        [target] = state.targets
        if obstacles(self.problem):
            return self._after_no_verdict(state)
        formulation = Formulation(self.problem)
        relaxed = formulation.relax(level=None)
        if relaxed.loss is None:
            return self._after_no_verdict(state)
        if relaxed.loss == math.inf:
            return state if _has_feasible(target) else _proved_infeasible(state)  # beside one, the solver is mistaken

        assert relaxed.weights is not None
        if found := self._weighed(np.flatnonzero(relaxed.weights > DUST)):
            elites = merge_top([state.elites, solution_table([found])], self.elites_per_target)
            state = replace(state, elites=elites)
            target = replace(target, best=min(found.rank, target.best or found.rank))
        is_reached = target.best is not None and relaxed.loss >= cutoff(target.best[1], formulation.loss_unit)
        return replace(state, targets=[replace(target, is_proved=is_reached and _has_feasible(target))])

    def _after_no_verdict(self, state: State) -> State:
        if _has_feasible(state.targets[0]) or not self._are_limits_out_of_reach():
            return state
        return _proved_infeasible(state)

    def _are_limits_out_of_reach(self) -> bool:
        """Feasibility does not depend on the objective, so the mean stands in for one that the solver cannot take."""
        from distsim.search.exact.formulation import Formulation

        problem = self.problem.searched_as(self.problem.model, self.problem.goal.replace(objective=MEAN))
        if not problem.goal.limits or obstacles(problem):
            return False
        return Formulation(problem).relax(level=None).loss == math.inf

    def _weighed(self, items: Ints) -> Solution | None:
        """Weighs the relaxation's items again, as its own weights keep the rules only to a solver's tolerance."""
        if not self.problem.constraints.is_convex:
            return None
        [solution] = self.local_search.solver.weigh([items], None, WeightCache("relaxation", enabled=False))
        return solution and verdict(self.problem, solution.portfolio)


def _proved_infeasible(state: State) -> State:
    return replace(state, targets=[replace(state.targets[0], is_proved=True)], elites=solution_table([]))


def _has_feasible(target: Target) -> bool:
    return target.best is not None and not target.best[0]
