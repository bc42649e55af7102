"""The values of projects behind gates.

With A = 1 if a project is reached, and B = 1 if it also passes its own gate, it is worth V = A f + B (X - f).
Here f is a phase's value on failure, and X its value on success. For a project that is no gate, B = A, and X has its
own failure in it. A and B are independent of the X, which gives the moments in closed form.
"""

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.model import Sampler
from distsim.problem.values.covariance import Covariance, DenseCovariance, refuse_too_dense
from distsim.problem.values.gates import Gates, all_succeed


def gated_moments(gates: Gates, failure: Floats, mean: Floats, covariance: Covariance) -> tuple[Floats, Covariance]:
    """`mean` and `covariance` are those of X."""
    refuse_too_dense(len(mean))
    gain = mean - failure
    gated_mean = gates.reach * failure + gates.chance_of(gates.passes) * gain
    mixed = gates.joint_chances(gates.needs, gates.passes) * np.outer(failure, gain)
    products = gates.joint_chances(gates.needs, gates.needs) * np.outer(failure, failure) + mixed + mixed.T
    both_pass = gates.joint_chances(gates.passes, gates.passes)
    of_gates = products + both_pass * np.outer(gain, gain) - np.outer(gated_mean, gated_mean)
    of_gates[~_share_a_phase(gates)] = 0.0  # exactly, and not within rounding
    matrix = of_gates + both_pass * covariance.dense()
    np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0.0))
    return gated_mean, DenseCovariance((matrix + matrix.T) / 2)


def gated_sampler(gates: Gates, failure: Floats, items: Ints, draw_ungated: Sampler) -> Sampler:
    def draw(rng: np.random.Generator, runs: int) -> Floats:
        failures = gates.draw_failures(rng, runs)
        if_stopped = failure[items] * all_succeed(failures, gates.needs[items])
        return np.where(all_succeed(failures, gates.passes[items]), draw_ungated(rng, runs), if_stopped)

    return draw


def _share_a_phase(gates: Gates) -> np.ndarray:
    passes = gates.passes.astype(float)
    return passes @ passes.T > 0
