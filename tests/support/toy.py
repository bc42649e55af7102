"""A tiny search and model, for testing how runs are carried out rather than what they find."""

import os
import time

import numpy as np

import distsim as ds
from distsim.problem.portfolio import Portfolio
from distsim.search import registry
from distsim.search.strategy import Bundle, Outcome, Strategy, portfolio_table, portfolios_in
from distsim.simulation.streams import generator


class ToySearch(Strategy):
    """Each unit draws a few subsets, and the merge keeps those that simulate best."""

    name = "toy"

    def start(self):
        return Bundle({"history": []}, {"top": portfolio_table([])})

    def plan(self, state, round_number):
        return [Bundle({"round": round_number, "start": start}) for start in range(self.settings.starts or 4)]

    def run(self, unit, cache):
        model, rng = self.problem.model, generator(self.settings.seed, "toy", *unit.values.values())
        if model.fault and unit.values == {"round": 1, "start": 1}:
            fail(model.fault)
        time.sleep(model.pause)
        subsets = [np.sort(rng.choice(len(model.mean), 3, replace=False)) for _ in range(5)]
        keys = [subset.tobytes() for subset in subsets]
        weights = cache.memo(keys, lambda at: model.mean[subsets[at]] / model.mean[subsets[at]].sum(), share=True)
        return Bundle(tables={"found": portfolio_table(list(map(Portfolio, subsets, weights)))})

    def merge(self, state, outputs, evaluator):
        tables = [state.tables["top"], *(output.tables["found"] for output in outputs)]
        found = list({each.key: each for table in tables for each in portfolios_in(table)}.values())
        losses = [self.problem.goal.loss(figures) for figures in evaluator.fast(found)]
        top = [found[at] for at in np.argsort(losses, kind="stable")[: self.settings.top]]
        # The sum depends on every unit of every round, so that none can be lost or repeated unnoticed.
        return Bundle({"history": [*state.values["history"], sum(losses)]}, {"top": portfolio_table(top)})

    def has_settled(self, state):
        return not self.settings.time_limit and len(state.values["history"]) >= 6

    def outcome(self, state):
        return Outcome(portfolios_in(state.tables["top"]))

    def best(self, state):
        return sum(state.values["history"])


class ToyModel(ds.Moments):
    """It registers the toy search in whichever process it reaches."""

    pause = 0.0
    fault = None

    def __setstate__(self, attributes):
        vars(self).update(attributes)
        register()

    def nominal(self):
        return None


def register():
    registry.METHODS["weighted portfolios"]["toy"] = "tests.support.toy:ToySearch"


def fail(fault):
    if fault == "crash":
        os._exit(1)
    raise {"input": ds.InputError, "infeasible": ds.InfeasibleError, "bug": ZeroDivisionError}[fault]("the toy's fault")


def toy_problem(pause=0.0, fault=None, shift=0.0, **search):
    register()
    model = ToyModel(np.linspace(0.01, 0.05, 9) + shift, np.diag(np.linspace(0.01, 0.04, 9)), volatility_noise=0.1)
    model.pause, model.fault = pause, fault
    keys = {"top": 3, "fast_runs": 200, "deep_runs": 500} | search
    return ds.Problem(model, ds.Rules(max_items=3), ds.Goal("cvar"), ds.Search("toy", **keys))


def answer(result):
    """All that must not depend on where or how a run was carried out."""
    data = result.to_json()
    parts = {name: data[name] for name in ("status", "portfolios", "comparison", "infeasible_levels", "sections")}
    return parts | {"rounds": result.counts.get("rounds"), "best": [point["best"] for point in result.convergence]}


def after_round(number, action):
    """A progress listener that acts once."""
    waiting = [action]

    def listen(progress):
        if progress.stage in ("searching", "experimenting") and progress.rounds == number and waiting:
            waiting.pop()()

    return listen


def press_ctrl_c():
    raise KeyboardInterrupt
