"""A limit that is truly missed is shown as met no more often than the confidence allows."""

import numpy as np
import pytest

from distsim.measures import Parameters
from distsim.search.surrogate.criteria import Criterion
from distsim.simulation.ranking import SURE

TRUE_CVAR = 1 + np.log(20)  # of the highest 5% of a standard exponential


def share_met(figure, most, samples):
    limit = Criterion("wait", figure, Parameters(alpha=0.05), side=-1, least=-most)
    return np.mean([limit.z_score(values) >= SURE for values in samples])


@pytest.mark.parametrize("runs", [20, 60, 200, 1_000])
def test_a_limit_on_a_tail(runs):
    samples = np.random.default_rng(runs).exponential(size=(400, runs))
    assert share_met("cvar", TRUE_CVAR, samples) <= 0.04
    assert share_met("cvar", 3 * TRUE_CVAR, samples) >= 0.9 or runs < 200


@pytest.mark.parametrize("runs", [20, 60, 400])
def test_a_limit_on_the_mean_of_a_rare_event(runs):
    samples = 1.0 * (np.random.default_rng(runs).random((400, runs)) < 0.025)
    assert share_met("mean", 0.025, samples) <= 0.04
    assert share_met("mean", 0.5, samples) >= 0.9
