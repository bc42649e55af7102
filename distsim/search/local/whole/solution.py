"""A portfolio of whole items with running totals, so that adding or dropping one item is cheap.

The kernels read it as a few arrays of records. Every rule is a row, load ≤ bound; every figure of
the goal is an criterion, of which more is better.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.core.arrays import Floats, Ints

Records = NDArray[Any]


def record(floats: str, integers: str = "") -> np.dtype:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


# share: 0 or 1, or between them in the relaxation.  counted: the share that the scenario totals hold.
# gain: the mean plus synergies with what is held.  own, common: the two parts of its variance.
# dual: what its use of the rows is worth.  movable: neither forced nor banned.  free: that, and first of its bundle.
# From `factors` to `end`: where each kind of link starts.
ITEM = record(
    "share counted mean gain own common dual",
    "key forced movable free tabu mark factors rows synergies needs needed_by end",
)
LINK = record("value", "to")
# weight: of an excess in the violation.  step: of its penalty in the relaxation.  change: scratch, left at zero.
ROW = record("load bound weight step dual change")
# The surrogate for a figure is of_mean × mean - of_sd × sd - of_variance × variance + offset.
# error: of the surrogate, when last assessed.
# scale: by how much one item typically moves it.  position: of a quantile among the sorted scenarios.
CRITERION = record(
    "of_mean of_sd of_variance offset error parameter gain bound weight dual scale step", "kind position is_score"
)
# excess: over the rows.  breach: that, plus shortfalls on the limits other than the mean's.  violation: all.
# risk: minus the objective's gain.  loss: minus the weighted gains.
# negligible: a variance that is only rounding.  softness: a small one, added to keep slopes finite.
# scans: neighbourhoods listed.  shifts: changes since the totals were last started afresh.
# penalty: above zero, limits are not enforced but paid for, at this multiple of their duals.
# wide_rows: how many rows most items are in.  first_tie: the first row of `requires`.
NOW = record(
    "mean variance negligible softness excess breach violation risk loss penalty",
    "broken key wide_rows first_tie scans shifts",
)

# A rule broken by one typical item counts as a limit missed by this many, so that rules are met first.
RULES_FIRST = 10.0

OBJECTIVE, MEAN = 0, 1  # the first two criteria; the rest are limits
MOMENTS, QUANTILE, CVAR, ODDS, EQUIVALENT = range(5)  # how an criterion is measured: all but the first on scenarios


class IncrementalSolution(NamedTuple):
    """Covariance(i, j) is item i's factor links times `loadings[j]`. A full matrix is n factors of one link each."""

    items: Records
    links: Records
    rows: Records
    criteria: Records
    now: Records  # one record
    loadings: Floats
    exposure: Floats  # the sum of the loadings held
    scenarios: Floats  # items × scenarios; no scenarios if the moments settle every criterion
    totals: Floats  # two rows: the value in each scenario, and scratch
    queue: Ints  # the latest `closure`
