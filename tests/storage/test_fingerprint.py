"""A fingerprint follows the inputs as read, and nothing else."""

import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distsim as ds
from distsim.files.tables import Notes
from distsim.models import MODELS
from distsim.problem.items import Items
from distsim.problem.values.covariance import FactorCovariance
from distsim.storage.fingerprint import fingerprint

ASSETS = {"id": ["A", "B"], "mean": [0.5, 2], "sd": [1.25, 3], "division": ["north", "south"]}


def differing(one, other):
    first, second = (fingerprint(each if isinstance(each, ds.Problem) else ds.Problem(each)) for each in (one, other))
    return [name for name in first | second if first.get(name) != second.get(name)]


@pytest.mark.parametrize("kind", MODELS)
def test_the_cells_count_and_not_the_folder(kind, instances, tmp_path):
    shutil.copytree(instances / kind, tmp_path / kind)
    load = partial(ds.load, allow_code=True)
    assert differing(load(instances / kind), load(tmp_path / kind)) == []
    for file in (tmp_path / kind).glob("*.csv"):
        text = file.read_text()
        table = pd.read_csv(file)
        if file.name == "correlation.csv":
            table.iloc[0, 2] = table.iloc[1, 1] = table.iloc[1, 1] + 0.001
        elif kind in ("coverage", "cashflows"):
            table.iloc[0, 1 if kind == "coverage" else 2] += 1
        else:
            table.iloc[1, -1] += 0.001 if table.dtypes.iloc[-1].kind == "f" else 1
        table.to_csv(file, index=False)
        readers = 2 if kind == "simulator" else 1  # its own code reads the table too
        assert len(differing(load(instances / kind), load(tmp_path / kind))) == readers, file.name
        file.write_text(text)


def test_the_format_of_a_table_does_not_count(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"id;mean;sd;division\r\nA;0.50;1.25;north\r\nB;2.0;3;south\r\n")
    pd.DataFrame(ASSETS).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame(ASSETS).to_excel(tmp_path / "a.xlsx", index=False)
    for items in (pd.DataFrame(ASSETS), *tmp_path.iterdir()):
        assert differing(ds.Moments(items=ASSETS), ds.Moments(items=items)) == [], items


def test_a_column_that_only_a_rule_would_read_counts():
    moved = ASSETS | {"division": ["south", "south"]}
    assert differing(ds.Moments(items=ASSETS), ds.Moments(items=moved)) == ["model.items"]


def test_how_a_file_is_read_counts(tmp_path):
    (file := tmp_path / "a.csv").write_text("id,mean,sd,other\nA,1,2,3\nB,2,3,4\n")
    renamed = ds.Source(file, columns={"mean": "other"})
    assert differing(ds.Moments(items=file), ds.Moments(items=renamed)) == ["model.items"]


def test_an_or_library_file_counts_by_its_content(tmp_path):
    for name, mean in (("a", 0.1), ("b", 0.1), ("c", 0.2)):
        (tmp_path / name).write_text(f"2\n{mean} 0.2\n0.3 0.4\n1 1 1.0\n1 2 0.5\n2 2 1.0\n")
    a, b, c = (ds.Moments(items=str(tmp_path / name)) for name in "abc")
    assert (differing(a, b), differing(a, c)) == ([], ["model.items"])


def test_a_key_counts_unless_at_its_default():
    plain = ds.Moments([1, 2], sd=[1, 2])
    assert differing(plain, ds.Moments(np.array([1.0, 2.0]), None, sd=(1, 2), volatility_noise=0)) == []
    assert differing(plain, ds.Moments([1, 2], sd=[1, 2], correlation=0.1)) == ["model.correlation"]
    assert differing(plain, ds.Moments([1, 2], sd=pd.Series([1, 2 + 1e-15]))) == ["model.sd"]


def test_derived_floats_do_not_count(monkeypatch):
    returns = np.random.default_rng(0).normal(0, 0.05, (20, 3))
    here = ds.History(returns, "returns", shrinkage="ledoit-wolf")
    monkeypatch.setattr("distsim.models.estimators.ledoit_wolf_intensity", lambda _: 0.123)
    assert differing(here, ds.History(returns, "returns", shrinkage="ledoit-wolf")) == []


def test_an_edit_after_reading_counts():
    edited = ds.Moments(items=ASSETS)
    edited.mean[0] += 1
    assert "model.mean" in differing(ds.Moments(items=ASSETS), edited)


@pytest.mark.parametrize(
    "make",
    [
        lambda at: stats.norm(at, 1),
        lambda at: stats.Normal(mu=at, sigma=1),
        lambda at: stats.rv_discrete(values=([0, at], [0.5, 0.5])),
        lambda at: stats.rv_histogram(([1, at], [0, 1, 2]), density=False),
    ],
)
def test_a_distributions_parameters_count(make):
    one, same, other = (ds.Distributions([make(at), stats.expon()]) for at in (1, 1, 2))
    assert (differing(one, same), differing(one, other)) == ([], ["model.distributions"])


def test_a_users_model_counts_by_its_values_and_not_its_names():
    def model(name, attribute, factor):
        def __init__(self, items):
            self.notes = Notes()
            self.items = Items.read(items, self.notes)
            self.mean = self.items.numbers("mean")
            self.covariance = FactorCovariance.independent(self.mean**2)
            setattr(self, attribute, np.exp(self.mean) * factor)

        return type(name, (ds.Model,), {"kind": "mine", "__init__": __init__, "sampler": None})(ASSETS)

    assert differing(model("Old", "scale", 1), model("New", "spread", 1 + 4e-16)) == []
    assert differing(model("Old", "scale", 1), model("Old", "scale", 1.001)) == ["model.attributes"]


def scaled(scale, rng, runs):
    return scale * rng.random((runs, 2))


@pytest.mark.parametrize(
    "make",
    [
        lambda scale: lambda rng, runs: scale * rng.random((runs, 2)),
        lambda scale: partial(scaled, scale),
        lambda scale: eval(f"lambda rng, runs: {scale} * rng.random((runs, 2))"),
    ],
)
def test_a_simulators_code_and_numbers_count(make):
    one, same, other = (ds.Simulator(make(scale), 2) for scale in (1.0, 1.0, 2.0))
    assert (differing(one, same), differing(one, other)) == ([], ["model.simulate"])
