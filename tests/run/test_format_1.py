"""A checkpoint of format 1, as it was first written. Every later version has to resume from it.

`python -m tests.run.test_format_1` wrote it; once a version is released, that must not be run again.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

import distsim as ds

FIXTURE = Path(__file__).parent / "format-1" / "round-0000000001.zip"


def problem():
    """Its numbers are exact in binary, so that its fingerprint is the same on every machine."""
    places = np.arange(12)
    covariance = (np.diag(4 + places**2 % 11 + places) + 1) / 1024
    goal = ds.Goal("variance", min_mean=1 / 128)
    return ds.Problem(ds.Moments((1 + places) / 1024, covariance), ds.Rules(max_items=4, min_weight=0.125), goal)


def test_it_resumes_to_the_best_portfolio(tmp_path):
    (tmp_path / "checkpoints").mkdir()
    shutil.copy(FIXTURE, tmp_path / "checkpoints")
    resumed = ds.solve(problem(), workers=0, rounds=3, out=tmp_path, resume=True)
    assert "resumed after round 1" in resumed.notes
    assert resumed.counts["rounds"] == 3
    assert resumed.best.holdings == pytest.approx(ds.solve(problem(), workers=0).best.holdings)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ds.solve(problem(), workers=0, rounds=1, out=scratch)
        FIXTURE.parent.mkdir(exist_ok=True)
        shutil.copy(Path(scratch) / "checkpoints" / FIXTURE.name, FIXTURE)
