"""A sample that grows with the search, judged by true figures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.problem.portfolio import Portfolio
from distsim.search.sampling import tuning
from distsim.search.sampling.samples import Growth, Sample
from distsim.simulation.scenarios import scenario_values
from tests.oracles.failing_projects import Truth, problem_of, projects
from tests.support.generated_markets import ventures


def ventures_problem(count=40, **goal):
    model = ds.Ranges(ventures(count), distribution="triangular", correlation=0.15)
    return ds.Problem(model, ds.Rules(allocation="weights", max_items=6, min_weight=0.02), ds.Goal("cvar", **goal))


@pytest.fixture
def small_samples(monkeypatch):
    """Samples end sooner, and shortlists begin sooner."""
    monkeypatch.setattr(tuning, "USUAL_LARGEST", 80_000)
    monkeypatch.setattr(tuning, "SHORTLIST_VALUES", 1_000_000)


@pytest.mark.parametrize("objective", ["cvar", "probability"])
def test_the_oracle_agrees_with_simulation(objective):
    table = projects(0, 12)
    problem = problem_of(table, objective, share=0.5)
    held = {f"P{at}": 1 for at in range(6)}
    interval = ds.evaluate(problem, held, workers=0, deep_runs=200_000).best.simulated[objective]
    assert interval["low"] < Truth(table, problem.goal).of(held) < interval["high"]


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from(["cvar", "probability"]))
def test_whole_projects_are_all_but_the_best_and_the_gap_covers_the_rest(seed, objective):
    table = projects(seed, 12)
    problem = problem_of(table, objective, share=0.5)
    truth = Truth(table, problem.goal)
    result = ds.solve(problem, workers=0, seed=seed, top=3)
    best = truth.best_within(problem.rules.budget["cost"])
    loss = best - truth.of(result.best.holdings)
    assert loss <= result.scenario_gap["high"]
    assert loss <= 0.005 * abs(best)
    assert result.counts["scenarios"] > 5_000


def test_weights_beat_those_of_a_fixed_sample_and_progress_shows_fresh_figures(small_samples):
    problem = ventures_problem(min_mean=0.09)
    grown = ds.solve(problem, workers=0, starts=2, top=2)
    fixed = ds.solve(problem, workers=0, starts=2, top=2, rounds=3, scenarios=300)
    truths = [
        ds.evaluate(problem, each.best, workers=0, deep_runs=400_000, seed=9).best.cvar for each in (grown, fixed)
    ]
    assert truths[0] > truths[1] + 0.003
    assert grown.counts["scenarios"] == 80_000
    assert fixed.counts["scenarios"] == 300
    assert fixed.scenario_gap["high"] > truths[0] - truths[1]
    assert "raise search.scenarios" in " ".join(fixed.notes)
    assert fixed.convergence[-1]["best"] == pytest.approx(truths[1], abs=0.004)


def test_a_frontier_is_refined_at_every_level(small_samples):
    problem = ventures_problem()
    levels = [0.085, 0.09, 0.095]
    grown = ds.frontier(problem, levels=levels, workers=0, starts=1)
    assert [each.level for each in grown.portfolios] == levels
    assert grown.counts["scenarios"] >= 20_000
    assert 0 < grown.scenario_gap["high"] < 0.02


def test_a_run_resumes_and_repeats_across_samples(tmp_path, small_samples):
    problem = problem_of(projects(3, 45), "cvar")
    whole = ds.solve(problem, workers=0, top=2)
    rounds = whole.counts["rounds"]
    ds.solve(problem, workers=0, top=2, rounds=rounds - 1, out=tmp_path)
    resumed = ds.solve(problem, workers=0, top=2, rounds=rounds, out=tmp_path, resume=True)
    assert resumed.portfolios == whole.portfolios
    assert ds.load_result(tmp_path).scenario_gap == whole.scenario_gap


def test_further_rounds_buy_scenarios(small_samples):
    problem = problem_of(projects(1, 12), "cvar", share=0.5)
    usual = ds.solve(problem, workers=0, top=1)
    longer = ds.solve(problem, workers=0, top=1, rounds=usual.counts["rounds"] + 4)
    assert longer.counts["scenarios"] > usual.counts["scenarios"]


def test_a_wider_search_may_have_more_scenarios_in_bounded_memory():
    problem = problem_of(projects(0, 400), "cvar", share=0.05)
    held = np.arange(0, 400, 20)
    sizes = {}
    for width in (8, 32):
        growth = Growth(problem, width)
        sample = growth.first()
        while larger := growth.after(sample, [Portfolio.of(held)], np.arange(400), is_usual=True):
            sample = larger
            assert sample.size * len(sample.shortlist or problem.ids) <= tuning.MOST_VALUES
        sizes[width] = sample.size
        assert set(held) <= set(sample.shortlist)
    assert sizes[32] > sizes[8]


def test_only_a_shortlist_is_drawn():
    problem = problem_of(projects(0, 50), "cvar")
    values = scenario_values(Sample(1, 40_000, [3, 20, 41]).problem_on(problem))
    assert values.shape == (3, 40_000)
    assert values.mean(axis=1) == pytest.approx(problem.model.mean[[3, 20, 41]], rel=0.03)


def test_exact_figures_have_no_gap():
    result = ds.solve(problem_of(projects(0, 12), "mean"), workers=0)
    assert result.scenario_gap is None
    assert "scenario_gap" not in result.to_json()
