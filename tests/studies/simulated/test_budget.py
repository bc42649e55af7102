"""A simulator is never asked for more than the budget, and every replication is counted."""

import time

import numpy as np
import pytest

import distsim as ds
from tests.support.simulators import COST, WORTH, Counting, plant, plant_problem

COMMANDS = {
    "solve": ds.solve,
    "frontier": lambda problem, **keys: ds.frontier(problem, points=3, **keys),
    "explain": lambda problem, **keys: ds.explain(problem, items=["a"], **keys),
    "evaluate": lambda problem, **keys: ds.evaluate(problem, ["b", "d"], **keys),
}


def item_values(rng, runs):
    return rng.normal(list(WORTH.values()), 1, (runs, len(WORTH)))


def item_problem(simulate):
    model = ds.Simulator(simulate, items={"id": list(WORTH), "cost": COST})
    return ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": 15}), ds.Goal("cvar"))


@pytest.mark.parametrize("budget", [1, 7, 60, 400])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_portfolio_simulators_own_count_is_the_results_and_within_the_budget(command, budget):
    simulator = Counting()
    result = COMMANDS[command](plant_problem(simulator), workers=0, replications=budget)
    assert 0 < simulator.spent == result.counts["replications"] <= budget
    assert sum(result.candidates["runs"].to_pylist()) == simulator.spent
    assert str(result).strip()


@pytest.mark.parametrize("budget", [20, 400])
@pytest.mark.parametrize("command", COMMANDS)
def test_so_is_that_of_a_simulator_of_item_values(command, budget):
    simulator = Counting(item_values)
    result = COMMANDS[command](item_problem(simulator), workers=0, replications=budget)
    assert budget / 2 < simulator.spent == result.counts["replications"] <= budget


def test_each_cell_of_an_experiment_has_the_budget():
    simulator = Counting()
    result = ds.experiment(problems=plant_problem(simulator), grid={"replications": [50, 150]}, seeds=2, workers=0)
    assert sum(cell["replications"] for cell in result.cells) == simulator.spent
    assert all(cell["replications"] <= cell["search.replications"] for cell in result.cells)


def test_second_attempts_are_within_the_budget_too():
    def flaky(holdings, rng, runs):
        if len(simulator.calls) % 2:
            raise OSError("busy")
        return plant(holdings, rng, runs)

    simulator = Counting(flaky)
    result = ds.solve(plant_problem(simulator), workers=0, replications=300)
    assert simulator.spent == result.counts["replications"] <= 300
    assert result.counts["retried_calls"] >= len(simulator.calls) // 2 - 1


def test_making_a_model_does_not_call_it():
    simulator = Counting()
    plant_problem(simulator)
    item_problem(simulator)
    assert not simulator.calls


@pytest.mark.parametrize("limit", [0.01, 20.0])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_time_limit_covers_every_replication(command, limit, monkeypatch):
    """On this clock, only the simulator takes time: a tenth of a second a replication."""
    now = [0.0]

    def slow(holdings, rng, runs):
        now[0] += 0.1 * runs
        return plant(holdings, rng, runs)

    for clock in ("perf_counter", "monotonic"):
        monkeypatch.setattr(time, clock, lambda: now[0])
    result = COMMANDS[command](plant_problem(slow), workers=0, time_limit=limit)
    assert result.portfolios
    assert 0.1 * min(limit, 1) <= now[0] <= limit + 0.11


def test_progress_starts_with_the_first_replications_and_a_callback_can_stop_the_run():
    simulator = Counting()
    seen = []

    def watch(progress):
        seen.append(progress)
        if progress.replications > 300:
            raise StopIteration

    result = ds.solve(plant_problem(simulator), workers=0, replications=5_000, progress=watch)
    under_way = [each for each in seen if each.replications]
    assert under_way[0].replications == simulator.calls[0][2]
    assert (under_way[-1].budget, under_way[-1].replications) == (5_000, simulator.spent)
    assert under_way[-1].seconds_left > 0
    assert result.status == "interrupted"
    assert result.best.outputs["scrap"]["mean"] == pytest.approx(len(result.best.holdings), abs=0.6)


def test_rivals_share_random_numbers_even_through_spawned_streams():
    def spawning(holdings, rng, runs):
        arrivals, service = rng.spawn(2)
        return sum(map(WORTH.get, holdings)) + arrivals.normal(0, 100, runs) + service.normal(0, 100, runs)

    result = ds.solve(plant_problem(spawning), workers=0, replications=600, top=2)
    first, second = result.portfolios
    assert first.mean - second.mean == pytest.approx(
        sum(map(WORTH.get, first.holdings)) - sum(map(WORTH.get, second.holdings))
    )


def test_the_empty_portfolio_is_simulated_like_any_other():
    model = ds.PortfolioSimulator(lambda held, rng, runs: np.full(runs, 50.0 - len(held)), ["a", "b"])
    result = ds.solve(ds.Problem(model, ds.Rules(allocation="whole", min_items=0)), workers=0, replications=100)
    assert (result.best.holdings, result.best.mean) == ({}, 50)
