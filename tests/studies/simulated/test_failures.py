"""A simulator that fails costs a second attempt, or a candidate, but never the run's work."""

import ast
import re
import sys

import numpy as np
import pytest

import distsim as ds
from tests.support.simulators import failing_for, failing_once, findings, plant, plant_problem

BEST = ("b", "d", "f")
NEXT_BEST = ("a", "b", "d", "e")
SMALL = {"workers": 0, "replications": 1_500}
CAUSES = {
    "raises": "raised RuntimeError: the licence server is busy",
    "gives nan": "returned nan as 'value'",
    "hangs": "gave no answer within",
    "dies": "ended its process, with the status 7",
}


def in_own_process(how):
    return {"timeout": 0.25, "block_runs": 2} if how in ("hangs", "dies") else {}


@pytest.mark.parametrize("how", CAUSES)
def test_a_candidate_that_fails_is_skipped_and_named(how):
    result = ds.solve(
        plant_problem(failing_for(how, BEST), on_error="skip", **in_own_process(how)), **SMALL | {"replications": 500}
    )
    assert tuple(result.best.holdings) == NEXT_BEST
    [warning] = result.warnings
    assert CAUSES[how] in warning
    assert "{'b': 1.0, 'd': 1.0, 'f': 1.0}" in warning
    assert [bool(error) for error in result.candidates["error"].to_pylist()].count(True) == 1


@pytest.mark.parametrize("how", ["raises", "hangs", "dies"])
def test_a_call_that_fails_once_changes_nothing(how, tmp_path):
    keys = in_own_process(how)
    result = ds.solve(plant_problem(failing_once(how, tmp_path / "mark"), **keys), **SMALL)
    assert result.counts["retried_calls"] >= 1
    assert findings(result) == findings(ds.solve(plant_problem(block_runs=keys.get("block_runs", 25)), **SMALL))


def test_by_default_the_run_stops_with_the_best_so_far_and_its_advice_works(tmp_path):
    calls = []

    def late_failure(holdings, rng, runs):
        calls.append(holdings)
        return (failing_for("raises", BEST) if len(calls) > 30 else plant)(holdings, rng, runs)

    stopped = ds.solve(plant_problem(late_failure), out=tmp_path, **SMALL)
    assert (stopped.status, stopped.counts["stopping_failures"]) == ("interrupted", 1)
    assert 'on_error = "skip"' in stopped.warnings[0]
    assert "licence server" in (tmp_path / "simulator.log").read_text()
    resumed = ds.solve(plant_problem(late_failure, on_error="skip"), out=tmp_path, resume=True, **SMALL)
    assert (resumed.status, tuple(resumed.best.holdings)) == ("best found", NEXT_BEST)


def test_the_seed_in_the_message_repeats_the_failure():
    def unlucky(holdings, rng):
        if rng.random() < 0.01:
            raise ValueError("unlucky")
        return 1.0

    with pytest.raises(ds.SimulatorError) as raised:
        ds.evaluate(plant_problem(unlucky, each_run=True, block_runs=1_000), ["a"], **SMALL)
    holdings, seed = re.search(
        r"holdings (\{.*\}), with rng = numpy.random.default_rng\((\d+)\)", str(raised.value)
    ).groups()
    with pytest.raises(ValueError, match="unlucky"):
        unlucky(ast.literal_eval(holdings), np.random.default_rng(int(seed)))


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda held, rng, runs: 1 / 0, r"candidates failed.*ZeroDivisionError"),
        (lambda held, rng, runs: 5.0, r"the shape \(\), not"),
        (lambda held, rng: 5.0, "needs each_run"),
        (lambda held, rng, runs: {"profit": np.ones(runs), "wait": np.ones(runs)}, "no output 'value'.*profit, wait"),
        (lambda held, rng, runs: {f"o{len(held)}": np.ones(runs)}, "return the same ones"),
    ],
)
def test_a_fault_that_every_call_has_is_an_error_even_when_skipping(simulate, message):
    with pytest.raises(ds.DistsimError, match=message):
        ds.solve(plant_problem(simulate, on_error="skip"), **SMALL)


def test_what_a_simulator_prints_goes_to_the_log(tmp_path, capsys):
    def chatty(holdings, rng, runs):
        print("warming up")
        return plant(holdings, rng, runs)

    result = ds.evaluate(plant_problem(chatty), ["a"], workers=0, replications=30, out=tmp_path)
    assert not capsys.readouterr().out
    assert "holdings {'a': 1.0}\nwarming up" in (tmp_path / "simulator.log").read_text()
    assert any("simulator.log" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_seed_on_which_every_rival_fails_is_left_out_instead_of_the_rivals(seed):
    def empty_days(holdings, rng, runs):
        outputs = plant(holdings, np.random.default_rng(rng.integers(2**31)), runs)
        return outputs | {"value": outputs["value"] * (np.nan if rng.random() < 0.1 else 1)}

    result = ds.solve(plant_problem(empty_days, on_error="skip", retries=0, block_runs=5), seed=seed, **SMALL)
    assert tuple(result.best.holdings) in (BEST, NEXT_BEST)
    assert any("all the rivals failed on one seed" in line for line in result.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_a_seed_is_not_blamed_for_what_the_rivals_have_in_common(seed):
    def fragile(holdings, rng, runs):
        outputs = plant(holdings, np.random.default_rng(rng.integers(2**31)), runs)
        return outputs | {"value": outputs["value"] * (np.nan if rng.random() < 0.3 and "d" in holdings else 1)}

    result = ds.solve(plant_problem(fragile, on_error="skip", retries=0, block_runs=5), seed=seed, **SMALL)
    assert not any("all the rivals failed on one seed" in line for line in result.warnings)


def test_a_huge_penalty_is_a_failure_that_names_its_cause():
    with pytest.raises(ds.SimulatorError, match=r"returned 1e\+200 \(too large"):
        ds.solve(plant_problem(lambda holdings, rng, runs: np.full(runs, 1e200)), **SMALL)


def test_a_resume_does_not_spoil_a_finished_run_with_a_lower_budget(tmp_path):
    ds.solve(plant_problem(), out=tmp_path, **SMALL)
    with pytest.raises(ds.InputError, match="give 1,500 as before"):
        ds.solve(plant_problem(), out=tmp_path, resume=True, workers=0, replications=300)


ANSWERS_ONCE = """
import json, time
call = json.loads(input())
print(json.dumps([len(call["holdings"])] * call["runs"]), flush=True)
time.sleep(0.05)
"""


@pytest.fixture
def program(tmp_path):
    def problem_of(source):
        (tmp_path / "items.csv").write_text("id\na\nb\n")
        (tmp_path / "problem.toml").write_text('[model]\nkind = "simulator"\nitems = "items.csv"\nretries = 0\n')
        keys = {"model.command": [sys.executable, "-c", source], "rules.allocation": "whole"}
        return ds.load(tmp_path, keys, allow_code=True)

    return problem_of


def test_a_program_that_ends_after_each_answer_is_started_again(program):
    result = ds.solve(program(ANSWERS_ONCE), workers=0, replications=12)
    assert (result.status, result.best.mean) == ("best found", 2)


@pytest.mark.parametrize(
    ("source", "words"),
    [("raise SystemExit('no licence')", "last printed 'no licence'"), ("print('{')", "write each answer on one")],
)
def test_a_program_that_gives_no_answer_says_why(source, words, program):
    with pytest.raises(ds.SimulatorError, match=words):
        ds.solve(program(source), workers=0, replications=12)
