"""A portfolio of whole items with running totals, so that adding or dropping one item is cheap.

The kernels read it as a few arrays of records. Every rule is a row, load ≤ bound; every figure of
the goal is a criterion, of which more is better.
"""

from typing import NamedTuple

from distsim.core.arrays import Floats, Ints, Records, record

# share: 0 or 1, or between them in the relaxation.  counted: the share that the scenario totals hold.
# gain: the mean plus synergies with what is held.  own, common: the two parts of its variance.
# dual: what its use of the rows is worth.  movable: neither forced nor banned.  free: that, and first of its bundle.
# paid: the share that the budgets' totals hold.  origin: its project, whose starts are the items `first` to `beyond`.
# From `spends` to `end`: where each kind of link starts.
ITEM = record(
    "share counted paid mean gain own common dual",
    "key forced movable free tabu mark origin first beyond spends overruns factors rows synergies needs needed_by end",
)
LINK = record("value", "to")
# weight: of an excess in the violation.  step: of its penalty in the relaxation.  change: scratch, left at zero.
# limit: the bound or, for a priced budget, which has none, the load at which its mean spending reaches it.
ROW = record("load bound limit weight step dual change")
# spent, sd: of the spending.  own: the part of its variance that no factor explains.  scale: a recent sd.
BUDGET = record("limit tolerance price spent sd own negligible scale", "is_priced resource")
# excess: over the rows.  breach: that, plus shortfalls on the limits other than the mean's.  violation: all.
# risk: minus the objective's gain.  loss: minus the weighted gains.
# negligible: a variance that is only rounding.  softness: a small one, added to keep slopes finite.
# scans: neighbourhoods listed.  shifts: changes since the totals were last started afresh.
# penalty: above zero, limits are not enforced but paid for, at this multiple of their duals.
# wide_rows: how many rows most items are in.  first_implication: the first row that is one.
# worth: of a unit of the mean, in the relaxation.
# overrun: the expected penalty, which the mean is net of.  confidence, correction, is_normal: see `overruns.py`.
NOW = record(
    "mean variance negligible softness excess breach violation risk loss penalty worth overrun confidence correction",
    "broken key wide_rows first_implication scans shifts is_normal has_random_penalty",
)

# A rule broken by one typical item counts as a limit missed by this many, so that rules are met first.
RULES_FIRST = 10.0


class IncrementalSolution(NamedTuple):
    """Covariance(i, j) is item i's factor links times `loadings[j]`. A full matrix is n factors of one link each."""

    items: Records
    links: Records
    rows: Records
    criteria: Records
    now: Records  # one record
    loadings: Floats
    exposure: Floats  # the sum of the loadings held
    scenarios: Floats  # the `TailColumns`; none if the moments settle every criterion
    chances: Floats
    totals: Floats  # of each column
    scratch: Floats
    queue: Ints  # the latest `closure`
    budgets: Records  # those that are not firm
    overruns: Floats  # resources × projects × scenarios or factors: each cost above its mean
    spending: Floats  # the sum of those for each budget, and rows of scratch
