"""A user's simulator on workers gives the answer that it gives in process, whatever it does to them."""

import os
import shutil
import threading

import numpy as np
import pytest

import distsim as ds
from distsim.hosting.calls import Call
from distsim.hosting.host import Host
from distsim.hosting.shipment import Shipment
from tests.support.simulators import failing_for, failing_once, findings, plant, plant_problem

KEYS = {"timeout": 0.5, "block_runs": 2}


@pytest.mark.parametrize("how", ["raises", "hangs", "dies"])
def test_a_candidate_that_always_fails(session, how):
    problem = plant_problem(failing_for(how, "bdf"), on_error="skip", retries=0, **KEYS)
    here, there = (ds.solve(problem, workers=each, replications=300) for each in (0, 2))
    assert (there.counts["workers"], there.counts["failed_candidates"]) == (2, 1)
    assert findings(there) == findings(here)
    assert there.counts["replications"] == here.counts["replications"]


def test_a_failure_that_stops_the_run(session):
    problem = plant_problem(failing_for("raises", "bdf"), retries=0, block_runs=2)
    here, there = (ds.solve(problem, workers=each, replications=300) for each in (0, 2))
    assert there.status == "interrupted"
    assert there.portfolios == here.portfolios


@pytest.mark.parametrize("how", ["raises", "hangs", "dies"])
def test_a_call_that_fails_once(session, how, tmp_path):
    there = ds.solve(plant_problem(failing_once(how, tmp_path / "mark"), **KEYS), workers=2, replications=300)
    assert there.counts["retried_calls"] >= 1
    assert findings(there) == findings(ds.solve(plant_problem(block_runs=2), workers=0, replications=300))


def test_a_wide_search_and_its_setup(session, tmp_path):
    def setup():
        (tmp_path / str(os.getpid())).touch(exist_ok=False)
        return threading.Lock()  # which could not be sent

    problem = plant_problem(lambda holdings, rng, runs, lock: plant(holdings, rng, runs), setup=setup)
    here, there = (ds.solve(problem, workers=each, width=32, replications=600) for each in (0, 2))
    assert findings(there) == findings(here)
    assert 2 <= len(list(tmp_path.iterdir())) <= 4


def test_a_node_without_the_folder_gets_its_modules_and_files(tmp_path, monkeypatch):
    folder = tmp_path / "plant"
    (folder / "parts").mkdir(parents=True)
    (folder / "parts" / "rates.py").write_text("RATE = 3\n")
    (folder / "demand.txt").write_text("7")
    (folder / "line.py").write_text(
        "from parts.rates import RATE\ndef simulate(holdings, rng): return RATE * float(open('demand.txt').read())\n"
    )
    monkeypatch.chdir(folder)
    recipe = ds.PortfolioSimulator("line.py:simulate", ["a"], each_run=True, files=["demand.txt"]).recipe
    shipment = Shipment.of(recipe).with_files(recipe)
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(folder)
    host = Host(shipment)
    try:
        assert np.array_equal(host.answer(Call({"a": 1.0}, 0, 2)).outputs["value"], [21, 21])
    finally:
        host.close()
