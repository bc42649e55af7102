"""The tuning constants of the local search for weighted portfolios."""

# The defaults of the keys of `Search` with these names.
SHAKES = (0.1, 0.2, 0.3, 0.45)  # as shares of the items held
BIAS = (0.03, 0.25)  # the range of the geometric parameter, by which entrants are picked from the ranking
TEMPERATURE = 0.5  # as a share of the usual rise from one local optimum to the next

# Starts.
FIRST_COUNT = 12  # items in a new one
FIRST_ATTEMPTS = 20  # to find a feasible one
MOST_MEAN_WEIGHT = 0.7  # beside an sd's 1, in the random mix that ranks the items for a new one
MANY = 60  # items held, from which one large solve of a convex problem is quicker than many moves
MOST_DRAWN = 50  # items in a random subset, unless the rules need more

# Candidate lists, for problems too large to be one list.
WHOLE_UP_TO = 320  # a problem with no more items than this is one list
ENTRANTS = 200  # on a list, beside the items held
BLUR = 0.3  # noise on the ranking of entrants, as a share of its spread
HELPERS = 8  # items listed for each row that the list could otherwise be unable to meet
SHAKES_A_LIST = 50
FIRST_LISTS = 4  # with only a descent: a new start has far to go, and its first lists soon go stale
MOST_POLISHING_LISTS = 12

# Annealing.
COOLING = 0.97  # with each shake
REHEAT_AFTER = 60  # shakes without a new best
RISE_UPDATE = 0.1  # the weight of the latest rise in the running average of the usual one
NEIGHBOURHOODS = 6  # of the best portfolios are searched for runners-up at the end
MOVES_A_RUNNER_UP = 3

# Shakes.
RANKED = 96  # entrants
BLIND = 0.2  # the share of entrants that ignore the ranking
SHRINK_BELOW = 0.15  # by one uniform draw, a shake ends with one item fewer, or one more
GROW_ABOVE = 0.85
DRAWS_AN_ITEM = 8  # before giving up on finding one that may enter, or a trade to undo
DRAWS_A_DISMISSAL = 4  # for each item held, before giving up on finding one that is not forced
MOST_COUNTED = 8  # items held, in that limit

# Shakes of a rebalancing.
TRADE_SHAKES = 0.9  # the share that exchange trades rather than parts
MOST_TRADES = 4  # that one exchanges
BUY_WHEN_FEWER = 0.8  # the chance that a trade buys a new item, while fewer are held than before the shake
BUY_WHEN_AS_MANY = 0.3
OTHER_HOLDING_ABOVE = 0.7  # by the same draw, an entrant that is part of a holding gives way to a random holding

# Repair.
REPAIR_TRIES = 100
TRIES_A_SHAKEN_ITEM = 10  # more
TRIES_A_CANDIDATE = 4  # more instead, while there is no feasible portfolio yet
MOST_SWAPS_FIRST = 0.7  # the largest share of the tries that are only swaps
ADD_BELOW = 0.2  # by one uniform draw, a later try only adds, or only drops
DROP_ABOVE = 0.8
SIDEWAYS = 0.2  # the chance of keeping a change that leaves the subset as far from feasible
TOURNAMENT_SIZES = 5  # an entrant is the best of 1, 2, 4, 8 or 16
# How a miss counts, where one item too many, or a typical item's amount in a rule, counts 1.
SUM_MISS = 100.0  # of weights that cannot sum to 1
MEAN_MISS = 0.01  # of the level, so that the rules are met first

# The descent.
MOST_MOVES = 200  # taken off the screen for one step
MOST_SOLVES = 40  # for one step; under tight bounds the scores promise far more moves than help
MOST_ITEM_SOLVES = 8  # the same for swaps of whole items in a rebalancing
NEAR_MISSES = 6  # the scores hold the mean fixed, so a goal that may trade it for risk tries this many more
OPTIMA = 509  # places in the hash table of local optima, a prime

# Work is counted in rough multiplications, so that its limits end every run alike.
WORK_A_SHAKE = 6_000_000
FEWEST_PAID_SHAKES = 20  # a search gets the work of at least this many
DESCENT_OVERRUN = 2  # times the search's work, at which a descent is cut short
FIRST_DESCENT_OVERRUN = 20
RUNNERS_UP_DIVISOR = 4  # they get this part of the search's work, on top
REPAIR_WORK = 20_000
FAILED_TRY_WORK = 2_000
CHECK_WORK = 100  # for each item of a subset
SOLVES_A_TRADE_OFF = 3  # what weighing a subset costs for any goal but the least variance

# The search on scenarios. Where there are two numbers, weights come from the simplex method or from a cone solver.
SIMPLEX_SHAKE = 40  # iterations that one shake stands for, since it costs far more than one on moments
CONIC_SHAKE = 100
SIMPLEX_ALLOWANCE = 2_500  # items weighed for each descent, at most
CONIC_ALLOWANCE = 160
LEAST_CHARGE = 8  # items that any subset counts as
SIMPLEX_PATIENCE = 20  # moves tried from a portfolio
CONIC_PATIENCE = 8
PROPOSALS = 4  # portfolios from the search on moments, to start from
PROPOSAL_SHAKES = 30  # of that search, at most
BATCH = 4  # neighbours weighed at once
MOST_SCREENED = 400  # moves looked at for those that keep the rules
SPARE_STEPS = 12  # of a descent, beyond one for each item held
LEAST_TAIL_RISK = 0.3  # in sds, so that slopes stay in scale where the sample's tail is thin
BOUND_TRUST = 1e-3  # the weight of an item on its floor or ceiling, in fitting the duals

# The search for drawdowns, of which the moments say little. Fresh starts that all began at the best for normal values
# would agree too soon, so each is first scattered.
SCATTERING_SHAKES = 4
DRAWDOWN_PATIENCE = 60  # moves tried from a portfolio, as the covariance ranks them poorly

# What weighing one subset costs, where the compiled solver on moments counts 1.
SIMPLEX_COST = 5
CONIC_COST = 40

# The search on a large sample.
SWAP_SHARE = 0.6  # of the moves tried from a portfolio, which are ranked on the scenarios
MOST_SWAP_TERMS = 200_000_000  # held items × entrants × scenarios, for that ranking
