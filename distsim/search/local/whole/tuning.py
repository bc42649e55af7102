"""The tuning constants of the local search for whole items. Recombination and rescheduling have their own.

A "typical item" is one item's typical effect on the figure in question.
"""

# The relaxation, which gives the duals and the first portfolio.
SWEEPS = 60
HARDENING_SWEEPS = 60  # follow those, and drive the shares toward 0 and 1
STEP = 4.0  # of the penalties; at about this much, one sweep corrects most of a wrong dual
NEAR_ENOUGH = 0.01  # a violation, in typical items, at which hardening may begin
PATIENCE = 5  # times the usual sweeps, which are made while the violation is larger
STEP_GROWTH = 1.1  # in each of those further sweeps
LARGEST_STEP = 20 * STEP
# While hardening, one sweep raises a limit's dual by at most a share of itself plus a share of its natural size.
DUAL_GROWTH = 0.03
DUAL_NUDGE = 0.01
VARIANCE_REACH = 8  # times the variance: how far a dual is taken to be able to move it
DUAL_WEIGHT = 0.5  # with which the limits count in the scale of the loss
MOST_LOSS_SCALE = 1e4  # times the scale without the limits, since a limit that cannot be met has a dual without end
LINEARISATIONS = 2  # of uncertain budgets, each at the portfolio that the one before led to

# The violation and the slopes.
RULES_FIRST = 10.0  # a rule broken by one typical item counts as a limit missed by this many, so rules are met first
SOFTNESS = 0.01  # of a typical item's variance, which is added to a portfolio's to keep its slopes finite

# The neighbourhood.
LISTED = 40  # of the items out, and of those in
IN_TRIPLES = 26  # only the first flips take part in the larger moves
IN_QUADRUPLES = 14
LEEWAY = 1.0  # the violation by which a move may seem worse, and still be tried, where that is only an estimate

# The descent. On scenarios the surrogates only rank the moves, so several of the best are tried.
MOST_STEPS = 200
TRIES = 12  # for one step
MOST_OFFERED = 64  # neighbours assessed for the elite set, at the end of a descent
SURROGATE_ERROR = 0.1  # how far a surrogate is taken to be wrong after a move, in typical items
TRIED_SURROGATE_ERROR = 1.0  # the same where the tries are limited anyway

# The shakes. The first three are the defaults of the keys of `Search` with those names.
SHAKES = (2, 3, 4, 6, 9)  # flips
BIAS = (0.05, 0.25)  # the range of the geometric parameter, by which flips are picked from the ranking
TEMPERATURE = 0.02  # in typical items' effect on the objective
BLIND = 0.2  # the share of a shake's flips that ignore the ranking
PENALTY_SPREAD = 2.0  # the duals of the limits may be far out, so each oscillation scales them by up to e to this power

# Room.
MOST_SUBPROBLEMS = 256  # that are remembered
MAX_MEAN_FRONT = 200  # points on the front that the search for the highest mean keeps

# The scenarios of uncertain budgets.
MOST_SUMS = 300_000  # budgets × scenarios, which every assessment reads
FEWEST_SCENARIOS = 2_000

# A priced budget in the quadratic model, where it is held as if it were firm.
PRICE_SHARE = 0.95  # of its price is credited back, so that its row binds
SPENDING_ROOM = 0.1  # the sds by which its spending may then rise
