"""`search.width`: rounds sized for many cores, which overlap without changing the answer."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import distsim as ds
from distsim.cli import main
from distsim.engine.coordinator import Coordinator
from distsim.engine.executor import InProcess
from distsim.search import random_search
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.storage.checkpoints import read_checkpoint, restored, write_checkpoint
from tests.search.test_every_method import every_method, job_of, result_of


def with_search(job, **keys):
    return replace(job, problem=job.problem.replace(search=job.problem.search.replace(**keys)))


def states_of(job, state=None):
    coordinator = Coordinator(job, InProcess(job, ""))
    states = [state or coordinator.start()]
    while not states[-1].stopped_by:
        states.append(coordinator.advance(states[-1]))
    return states


@every_method
def test_a_wide_search_finds_the_best_of_a_small_problem(kind, method, is_frontier):
    job = with_search(job_of(kind, method, is_frontier), rounds=None)
    if (kind, method) == ("weights", "nsga2"):
        job = with_search(job, rounds=2)
    wide, exact = result_of(with_search(job, width=5)), result_of(with_search(job, method="exact"))
    assert wide.portfolios[0].holdings == pytest.approx(exact.portfolios[0].holdings, abs=1e-3)


@pytest.mark.parametrize("is_frontier", [False, True])
@pytest.mark.parametrize("kind", ["weights", "whole"])
@pytest.mark.parametrize("method", ["vns", "mdls", "nsga2", "random"])
def test_a_round_has_two_units_a_core(kind, method, is_frontier):
    rng = np.random.default_rng(0)
    model = ds.Moments(rng.uniform(1, 3, 30), sd=rng.uniform(1, 3, 30), correlation=0.2)
    goal = ds.Goal("variance") if is_frontier else ds.Goal("variance", min_mean=2)
    search = ds.Search(method, rounds=1, width=10, iterations=1)
    problem = ds.Problem(model, ds.Rules(allocation=kind, max_items=4), goal, search)
    job = Job(problem, is_frontier, points=5 if is_frontier else None)
    assert len(strategy_for(job).plan(states_of(job)[-1].search, 1)) >= 20


@pytest.mark.parametrize(("kind", "goal"), [("whole", ds.Goal("variance", min_mean=16)), ("weights", ds.Goal())])
def test_a_tree_search_is_shared_out_more_widely(kind, goal):
    rng = np.random.default_rng(0)
    model = ds.Moments(rng.uniform(1, 3, 30), sd=rng.uniform(1, 3, 30), correlation=0.2)
    rules = ds.Rules(allocation=kind, max_items=8)
    job = Job(ds.Problem(model, rules, goal, ds.Search("exact", local_search=True)))
    start = strategy_for(job).start()
    if kind == "whole":
        state = replace(start, subtrees=[[first, first + 1] for first in range(25)] * 4)
    else:
        state = replace(start, targets=[replace(start.targets[0], open=start.targets[0].open * 100)])
    assert len(strategy_for(with_search(job, width=40)).plan(state, 1)) == 80 > len(strategy_for(job).plan(state, 1))


@pytest.mark.parametrize(("kind", "method"), [("whole", "mdls"), *product(["weights", "whole"], ["vns", "nsga2"])])
def test_overlapping_rounds_resume_to_the_same_state(kind, method, tmp_path):
    job = with_search(job_of(kind, method, False, width=3, iterations=2), rounds=5)
    if kind == "weights":
        job = replace(job, problem=job.problem.replace(rules=ds.Rules(max_items=4, min_weight=0.1)))
    states = states_of(job)
    assert states[3].planned_from is states[2].search
    write_checkpoint(tmp_path / "c.zip", {}, states[3])
    saved = restored(read_checkpoint(tmp_path / "c.zip")[1], strategy_for(job))
    assert saved == states[3]
    assert states_of(job, saved)[-1].search == states[-1].search
    assert all(state.planned_from is None for state in states_of(with_search(job, width=None)))


@pytest.mark.parametrize("kind", ["weights", "whole"])
@pytest.mark.parametrize("method", ["nsga2", "random"])
def test_overlapping_rounds_spend_exactly_their_budget(kind, method, monkeypatch):
    monkeypatch.setattr(random_search, "UNIT_FLAGS", 5_000)
    monkeypatch.setattr(random_search, "UNIT_SUBSETS", 100)
    states = states_of(with_search(job_of(kind, method, False, width=2, evaluations=6_001), rounds=None))
    assert states[-1].counts["evaluations"] == 6_001
    assert any(state.planned_from for state in states)


def test_merging_on_the_worker_loses_nothing():
    job = job_of("weights", "vns", False, iterations=2)
    bundling, plain = (InProcess(with_search(job, width=width), "").context for width in (33, 32))
    state = plain.strategy.start()
    unit = bundling.strategy.plan(state, 0)[0]
    merged, unmerged = (plain.strategy.merge(state, [each.run(unit)], None) for each in (bundling, plain))
    assert merged == unmerged


def test_all_is_recorded_as_a_number(instances, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(instances / "moments"), "--width=all", "--workers=0", "--json"])
    assert json.loads(capsys.readouterr().out)["settings"]["search"]["width"] == 1
    with pytest.raises(SystemExit, match="2"):
        main(["solve", str(instances / "moments"), "--width=0"])
    assert "--width 0: supply a whole number from 1, or all" in capsys.readouterr().err
    with pytest.raises(ds.InputError, match="each run of an experiment has one core"):
        ds.experiment(problems=[instances / "moments"], fixed={"width": "all"}, workers=0)
