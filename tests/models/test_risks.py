from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

import distsim as ds
from distsim.models import rank_correlation
from distsim.models.generated_registers import register

ITEMS = {"id": ["A", "B", "C"], "value": [100, 200, 300]}
RISKS = {"risk": ["strike", "flood"], "probability": [0.5, 0.25], "C": [0, -40], "A": [-10, 8], "B": [-20, 0]}


def scenarios(model):
    events = np.array(list(product([0, 1], repeat=len(model.probability))))
    chances = np.where(events, model.probability, 1 - model.probability).prod(axis=1)
    return model.value + events @ model.impacts.T, chances


@given(st.integers(2, 9), st.integers(1, 7), st.integers(0, 999))
def test_moments_equal_those_over_every_scenario(projects, risks, seed):
    model = ds.Risks(*register(projects, risks, seed))
    values, chances = scenarios(model)
    assert model.mean == pytest.approx(chances @ values)
    assert model.covariance.dense() == pytest.approx(np.cov(values.T, aweights=chances, bias=True), abs=1e-8)


def test_simulation_draws_the_events():
    model = ds.Risks(ITEMS, RISKS)
    totals = model.portfolio_sampler(np.arange(3), np.ones((1, 3)))(np.random.default_rng(0), 40_000)[0]
    values, counts = np.unique(totals, return_counts=True)
    assert values.tolist() == [538, 568, 570, 600]
    assert counts / 40_000 == pytest.approx([0.125, 0.125, 0.375, 0.375], abs=0.01)


def test_spearman_equals_scipys_with_scenarios_repeated_by_probability():
    model = ds.Risks(ITEMS, RISKS, dependence="spearman")
    values, chances = scenarios(model)
    expected = spearmanr(np.repeat(values, np.round(8 * chances).astype(int), axis=0)).statistic
    sd = np.sqrt(ds.Risks(ITEMS, RISKS).covariance.diagonal())
    assert model.covariance.dense() == pytest.approx(expected * np.outer(sd, sd))
    assert ds.evaluate(ds.Problem(model), {"A": 1, "B": 1, "C": 1}, workers=0).best.true_variance == pytest.approx(417)


def test_sampled_spearman_is_near_the_enumerated(monkeypatch):
    tables = register(8, 13, 2)
    enumerated = ds.Risks(*tables, dependence="spearman")
    monkeypatch.setattr(rank_correlation, "MOST_SCENARIOS", 2**12)
    sampled = ds.Risks(*tables, dependence="spearman")
    assert "all 8,192" in enumerated.notes.warnings[0] and "4,096 sampled" in sampled.notes.warnings[0]
    sd = np.sqrt(enumerated.covariance.diagonal())
    assert (np.abs(sampled.covariance.dense() - enumerated.covariance.dense()) <= 0.06 * np.outer(sd, sd)).all()


def test_the_drivers_add_up_to_the_variance():
    result = ds.evaluate(ds.Problem(ds.Risks(ITEMS, RISKS)), {"A": 1, "B": 1, "C": 1}, workers=0)
    [section] = [section for section in result.sections if section.name == "risk_drivers"]
    drivers = [(row["risk"], row["impact"], row["variance"]) for row in section.rows]
    assert drivers == [("strike", -30, 225), ("flood", -32, 192)]
    assert result.best.variance == pytest.approx(225 + 192)


def test_blanks_absent_items_and_remarks_are_ordinary(tmp_path):
    (tmp_path / "risks.csv").write_text("risk,owner,probability,A,B\nstrike,Legal,50%,-10,\nflood,Works,1,,-4\n")
    model = ds.Risks(ITEMS, tmp_path / "risks.csv")
    assert model.mean.tolist() == [95, 196, 300]
    assert model.notes.warnings == ["risks.csv: there is no column for C, so no risk applies"]
    assert any("not used: owner" in line for line in model.notes.understood)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probability": [30, 0.2]}, "row 1, column 'probability': 30 is not a probability"),
        ({"risk": ["strike", "strike"]}, "duplicate id 'strike'"),
        ({"D": [1, 2]}, "there is no item 'D'"),
        ({"A": ["high", "low"]}, "column 'A'"),
    ],
)
def test_a_bad_register_is_refused_with_its_place(change, message):
    with pytest.raises(ds.InputError, match=message):
        ds.Risks(ITEMS, RISKS | change)
