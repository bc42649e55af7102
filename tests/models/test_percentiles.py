"""P10, P50 and P90 as columns of `ranges`."""

import numpy as np
import pytest
from scipy import stats

import distsim as ds
from distsim.core.three_point import PertTable

PROJECTS = {"id": list("ABCD"), "P10": [-20, 0, 5, 7], "P50": [30, 1, 9, 7], "P90": [120, 50, 9, 7]}


def draws_of(model):
    return model.sampler(np.arange(4))(np.random.default_rng(0), 400_000)


@pytest.mark.parametrize("correlation", [None, 0.5])
def test_the_draws_have_those_percentiles(correlation):
    found = np.quantile(draws_of(ds.Ranges(PROJECTS, correlation=correlation)), [0.1, 0.5, 0.9], axis=0)
    assert found == pytest.approx(np.array([PROJECTS[name] for name in ("P10", "P50", "P90")]), abs=0.5)


@pytest.mark.parametrize("correlation", [None, 0.5])
def test_the_moments_are_those_of_the_draws(correlation):
    model = ds.Ranges(PROJECTS | {"success": [0.7, 1, 0.9, 0.5], "failure": [-40, 0, 8, 9]}, correlation=correlation)
    values = draws_of(model)
    sds = np.sqrt(model.covariance.diagonal())
    assert values.mean(axis=0) / sds == pytest.approx(model.mean / sds, abs=0.01)
    assert np.cov(values.T) / np.outer(sds, sds) == pytest.approx(
        model.covariance.dense() / np.outer(sds, sds), abs=0.02
    )


def test_symmetric_percentiles_are_a_normal():
    model = ds.Ranges({"id": ["A"], "p10": [0], "p50": [10], "p90": [20]})
    best = ds.solve(ds.Problem(model, goal=ds.Goal("utility", risk_aversion=0.3)), workers=0).best
    sd = 10 / stats.norm.ppf(0.9)
    assert (best.mean, best.sd, best.certainty_equivalent) == pytest.approx((10, sd, 10 - 0.15 * sd**2))


def test_percentiles_that_are_mapped_to_bounds_stay_percentiles(tmp_path):
    (file := tmp_path / "p.csv").write_text("id,P10,P50,P90\nKiln,-20,30,120\n")
    model = ds.Ranges(ds.Source(file, columns={"low": "P10", "likely": "P50", "high": "P90"}))
    result = ds.solve(ds.Problem(model, goal=ds.Goal(alpha=0.1)), workers=0, deep_runs=200_000)
    assert result.best.quantile == pytest.approx(-20, abs=0.5) and result.warnings == []


def test_what_cannot_be_meant_is_refused():
    with pytest.raises(ds.InputError, match=r"row 1, column 'P10'.*swap the headers"):
        ds.Ranges({"id": ["A"], "P10": [9], "P50": [5], "P90": [1]})
    with pytest.raises(ds.InputError, match="not percentiles"):
        ds.Ranges(PROJECTS, distribution="triangular")


def test_the_tabulated_pert_is_the_exact_one():
    modes = np.linspace(0, 1, 41)
    scores = np.random.default_rng(0).normal(0, 1.5, (41, 300))
    exact = stats.beta.ppf(stats.norm.cdf(scores), 1 + 4 * modes[:, None], 5 - 4 * modes[:, None])
    assert np.abs(PertTable(modes).at(scores) - exact).max() < 1e-5


def headed(tmp_path, headers, row="10,30,70"):
    (tmp_path / "projects.csv").write_text(f"id,{','.join(headers)}\nWeir,{row}\n")
    return ds.Source(tmp_path / "projects.csv", columns=dict(zip(("low", "likely", "high"), headers, strict=True)))


@pytest.mark.parametrize(
    ("headers", "tail"),
    [
        (("NPV P10 ($m)", "NPV P50 ($m)", "NPV P90 ($m)"), 0.1),
        (("Low (P10)", "Base", "High (P90)"), 0.1),
        (("npv_p90", "npv_p50", "npv_p10"), 0.1),
        (("5th percentile", "Median", "95th percentile"), 0.05),
        (("ValueP20", "ValueP50", "ValueP80"), 0.2),
    ],
)
def test_headers_that_name_percentiles_are_not_bounds(headers, tail, tmp_path):
    model = ds.Ranges(headed(tmp_path, headers))
    values = model.sampler(np.arange(1))(np.random.default_rng(0), 200_000)
    assert np.quantile(values, [tail, 0.5, 1 - tail]) == pytest.approx([10, 30, 70], abs=0.5)
    assert model.notes.warnings == []


@pytest.mark.parametrize(
    ("headers", "warnings"),
    [(("P1 low", "P1 likely", "P1 high"), 0), (("P0", "Mode", "P100"), 0), (("Min", "Mode", "P90"), 1)],
)
def test_other_headers_stay_bounds(headers, warnings, tmp_path):
    model = ds.Ranges(headed(tmp_path, headers))
    assert model.mean == pytest.approx([(10 + 4 * 30 + 70) / 6])
    assert len(model.notes.warnings) == warnings


@pytest.mark.parametrize("tail", [5, 10])
def test_so_it_is_for_costs(tail, tmp_path):
    low, high = f"Capex P{tail}", f"Capex P{100 - tail}"
    (tmp_path / "projects.csv").write_text(f"id,mean,cost,{low},{high}\nWeir,1,100,80,120\n")
    items = ds.Source(tmp_path / "projects.csv", columns={"cost_low": low, "cost_high": high})
    problem = ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole", budget={"cost": 120}))
    assert ds.evaluate(problem, ["Weir"], workers=0, deep_runs=100).best.within_budget == pytest.approx(1 - tail / 100)
