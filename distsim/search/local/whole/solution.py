"""A portfolio of whole items with running totals, so that adding or dropping one item is cheap.

The kernels read it as a few arrays of records. Every rule is a row, load ≤ bound; every figure of
the goal is a criterion, of which more is better.
"""

from typing import NamedTuple

from distsim.core.arrays import Floats, Ints, Records, record

ITEM = record(
    share=float,  # 0 or 1, or between them in the relaxation
    counted=float,  # the share that the scenario totals hold
    paid=float,  # the share that the budgets' totals hold
    mean=float,
    gain=float,  # the mean plus synergies with what is held
    own=float,  # the part of its variance that no factor explains
    common=float,  # the rest of its variance
    dual=float,  # what its use of the rows is worth
    key=int,  # for Zobrist hashing
    scenario_row=int,
    forced=int,
    movable=int,  # neither forced nor banned
    free=int,  # movable, and the first of its bundle
    tabu=int,
    mark=int,  # scratch, left at zero
    # Its project, whose starts are the items from `first` up to `beyond`.
    origin=int,
    first=int,
    beyond=int,
    # Where each kind of its links starts. A kind ends where the next one starts.
    spends=int,  # to budgets: its expected spending
    overruns=int,  # to budgets: its share of its project's overrun
    factors=int,
    rows=int,
    synergies=int,
    needs=int,
    needed_by=int,
    end=int,
)

LINK = record(value=float, to=int)

ROW = record(
    load=float,
    bound=float,
    limit=float,  # the bound; a priced budget has none, and this is the load at which its mean spending reaches it
    weight=float,  # of an excess, in the violation
    step=float,  # of its penalty, in the relaxation
    dual=float,
    change=float,  # scratch, left at zero
)

BUDGET = record(
    limit=float,
    tolerance=float,
    price=float,  # of a unit of overrun
    spent=float,  # the mean of the spending
    sd=float,  # of the spending
    spenders=float,  # the items held whose spending on it is uncertain
    own=float,  # the part of its variance that no factor explains
    negligible=float,  # a variance that is only rounding
    scale=float,  # a recent sd
    is_priced=int,
    resource=int,
)

NOW = record(
    mean=float,
    variance=float,
    negligible=float,  # a variance that is only rounding
    softness=float,  # a small variance, added to keep slopes finite
    excess=float,  # over the rows
    breach=float,  # the excess, plus shortfalls on the limits other than the mean's
    violation=float,  # the breach, plus the shortfall on the mean
    risk=float,  # minus the objective's gain
    loss=float,  # minus the weighted gains
    penalty=float,  # above zero, limits are not enforced but paid for, at this multiple of their duals
    worth=float,  # of a unit of the mean, in the relaxation
    overrun=float,  # the expected price of overruns, which the mean is net of
    confidence=float,  # of keeping the budgets; for normal spending, as a standard score
    correction=float,  # how many scales the rows under that confidence stand below their limits
    broken=int,  # how many rows have an excess
    key=int,
    wide_rows=int,  # how many rows most items are in; they come first
    first_implication=int,  # the first row that is one
    scans=int,  # neighbourhoods listed
    shifts=int,  # changes since the totals were last started afresh
    is_normal=int,  # whether the spending is
    has_random_penalty=int,
)

# The rows of scratch in `spending`, after those of the budgets. Each has a column for each scenario.
WORST = -1  # the largest excess over a limit
PENALTIES = -2  # the price of the overruns, less its mean
SCRATCH = -3
SCRATCH_ROWS = 3

LEAST_EXCESS = 1e-12  # while any row is broken, whatever rounding has done to the running total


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
    queue: Ints  # what `list_closure` last listed
    budgets: Records  # those that are not firm
    overruns: Floats  # resources × projects × scenarios or factors: each cost above its mean
    spending: Floats  # the sum of those for each budget, and rows of scratch
