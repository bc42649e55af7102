"""The release's fingerprints still tell a changed problem from the same one on another processor."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import distsim as ds
from distsim.search.strategy import Job
from distsim.storage.compat.first_fingerprint import FirstFingerprint
from distsim.storage.fingerprint import fingerprint
from distsim.storage.identity import changes, doubts, identity_of
from distsim.storage.owners import OneRun
from distsim.storage.provenance import settings_of
from tests.release import cases
from tests.release.cases import CASES

FIXTURES = Path(__file__).parent / "fixtures"
DERIVED = ["weighted-vns-history", "weighted-mdls-solve", "whole-vns-solve", "whole-mdls-solve"]
DERIVED += ["whole-exclusion-solve", "whole-nsga2-solve"]


def resume(name, folder, problem=None):
    (folder / "checkpoints").mkdir()
    shutil.copy(FIXTURES / name / "round-0000000001.zip", folder / "checkpoints")
    return CASES[name].run(problem, out=folder, resume=True)


def change_numbers(monkeypatch, column, step=1):
    numbers = cases.numbers
    monkeypatch.setattr(cases, "numbers", lambda name, *more: numbers(name, *more) + step * (name == column))


def as_first_saved(problem):
    return identity_of("solve", settings_of(Job(problem)), FirstFingerprint.of(problem).parts)


def identity(problem):
    return identity_of("solve", settings_of(Job(problem)), fingerprint(problem))


@pytest.mark.parametrize("name", DERIVED)
def test_another_processors_rounding_is_no_change(name, tmp_path):
    problem = CASES[name].problem()
    problem.model.mean = np.nextafter(problem.model.mean, np.inf)
    covariance = problem.model.covariance
    values = covariance.factors()[1] if covariance.factors() else covariance.dense()
    values[:] = np.nextafter(values, np.inf)
    resumed = resume(name, tmp_path, problem)
    assert "resumed after round 1" in resumed.notes
    assert not [warning for warning in resumed.warnings if "rounding" in warning]


@pytest.mark.parametrize(
    ("name", "column", "part"),
    [
        ("weighted-vns-solve", "mean", "model.mean"),
        ("weighted-vns-solve", "sd", "model.covariance"),
        ("weighted-vns-simulated", "sd", "model.covariance"),
        ("weighted-vns-history", "P3", "model.outcomes"),
        ("weighted-mdls-solve", "cash", "model.cash"),
        ("whole-vns-solve", "P3", "model.impacts"),
        ("whole-vns-solve", "cost", "items.costs"),
        ("whole-mdls-solve", "low", "model.low"),
        ("whole-exclusion-solve", "estimate", "model.evidence"),
        ("whole-nsga2-solve", "width", "model.marginals"),
        ("covers-solve", "R1", "model.covers"),
    ],
)
def test_changed_data_is_refused_by_name(name, column, part, tmp_path, monkeypatch):
    change_numbers(monkeypatch, column, 20 if name == "covers-solve" else 1)
    with pytest.raises(ds.InputError, match=f"cannot resume.*the data in {part}"):
        resume(name, tmp_path)


def test_what_cannot_be_told_from_rounding_resumes_with_a_warning(tmp_path, monkeypatch):
    """A user's model, which holds only what it has computed."""

    class Thirds(ds.Model):
        kind = "thirds"

        def __init__(self, scale):
            known = ds.Moments(np.array([1, 2]) / 3 * scale, sd=[1, 2])
            self.notes, self.items, self.mean, self.covariance = known.notes, known.items, known.mean, known.covariance

        def sampler(self, items):
            return lambda rng, runs: rng.normal(self.mean[items], items + 1, (runs, len(items)))

    with monkeypatch.context() as release:
        release.setattr(
            "distsim.studies.solve.Solve.owner", property(lambda self: OneRun(as_first_saved(self.job.problem)))
        )
        ds.solve(ds.Problem(Thirds(1), search=ds.Search(rounds=1)), workers=0, out=tmp_path)
    resumed = ds.solve(ds.Problem(Thirds(1 + 1e-15)), workers=0, out=tmp_path, resume=True)
    assert "resumed after round 1" in resumed.notes
    assert [warning for warning in resumed.warnings if "the data in model.mean differs" in warning]


def test_a_prior_fitted_to_the_past_is_in_doubt():
    def fitted(last):
        past = {"estimate": [90, 120, 100, 160, 60, last], "outcome": [80, 110, 105, 130, 75, 120]}
        return ds.Problem(ds.Estimates({"id": ["A", "B"], "estimate": [100, 140]}, past=past))

    earlier, now = as_first_saved(fitted(140)), identity(fitted(140 + 1e-12))
    assert changes(earlier, now) == []
    assert "model.evidence" in doubts(earlier, now)[0]


def test_a_setting_that_the_release_lacked_counts_unless_at_its_default():
    problem = cases.moments()
    earlier = as_first_saved(problem)
    del earlier["rules.include"], earlier["rules.exclude"], earlier["search.top"]
    assert changes(earlier, identity(problem)) == ['rules.exclude ([] then, ["P7"] now)']


def test_a_model_key_that_the_release_lacked_counts():
    problem = cases.moments()
    earlier = as_first_saved(problem)
    problem.model._inputs.parts["benchmark"] = "given"
    assert changes(earlier, identity(problem)) == ["the data in model.benchmark"]


def test_the_releases_result_gives_way_only_to_the_same_run(tmp_path, monkeypatch):
    case, saved = CASES["whole-vns-solve"], FIXTURES / "whole-vns-solve" / "result.json"
    for folder in ("run", "saved", "changed"):
        (tmp_path / folder).mkdir()
        shutil.copy(saved, tmp_path / folder)
    case.run(out=tmp_path / "run").save(tmp_path / "saved")
    assert json.loads((tmp_path / "saved" / "result.json").read_text())["fingerprint"]["scheme"] == "as read"
    change_numbers(monkeypatch, "value")
    with pytest.raises(ds.InputError, match=r"differs in the data in model\.value"):
        case.run(out=tmp_path / "changed")
    with pytest.raises(ds.InputError, match="holds another result"):
        case.run().save(tmp_path / "changed")


def test_the_releases_experiment_refuses_changed_data(tmp_path, monkeypatch):
    shutil.copy(FIXTURES / "experiment" / "experiment.json", tmp_path)
    change_numbers(monkeypatch, "value")
    with pytest.raises(ds.InputError, match=r"cannot resume.*the data in model\.value"):
        cases.experiment(out=tmp_path, resume=True)
