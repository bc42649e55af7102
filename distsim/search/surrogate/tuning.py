"""The constants of the surrogate search. They were chosen on the generated problems of `tests/oracles/simulated.py`."""

# A region's batch: the candidates that it simulates on one block of common random numbers.
BATCH = 16
WIDE_BATCH = 24  # for each BATCH cores of a width
LARGEST_BATCH = 40  # where candidates need few runs
SMALLEST_BATCH = 4
OVERLAP = 0.25  # of a region's batch, which is still running while it chooses the next
FIRST_BATCHES = 2  # of random portfolios
MOST_REPEATS = 0.25  # of a batch: portfolios that have been simulated before

# How many candidates a budget is spread over.
USUAL_CANDIDATES = 1_200
USUAL_BUDGET = 20_000  # a larger one has more candidates, by its square root
MOST_CANDIDATES = 6_000
FIRST_CANDIDATES = 150  # a small problem has at most so many, and these for each item
CANDIDATES_AN_ITEM = 80
FEWEST_CANDIDATES = 300  # however noisy the differences are
NOISE_TO_SIGNAL = 0.4  # the variance of a difference's noise, over the expected square of that difference
TAIL_RUNS = 8  # that a candidate has in the tail which its figure measures
SPREAD_RUNS = 24  # for any other figure but a mean

# The model.
NEAREST = 400  # observations that it is fitted to
TURNS_BETWEEN_TUNINGS = 5  # once there are many observations
FIRST_TUNING_STEPS = 25
TUNING_STEPS = 6  # of L-BFGS, which starts where the last tuning ended

# Screening: a beam search on the model, from the region's leaders.
DEPTH = 2
LEADERS = 48  # whose covariance steers steps among weights
PARENTS = 4
NEIGHBOURS = 160  # of each parent
KEPT = 80  # at each depth, by their mean
MOST_OPTIMISM = 2.0  # standard deviations
PENALTY = 3.0  # on a missed limit, with both figures in units of their spread

# Regions.
LEAST_PATIENCE = 3  # turns without a gain, after which a region has settled
ITEMS_A_TURN_OF_PATIENCE = 25
MOST_PATIENCE = 10
CLEAR_GAIN = 0.5  # standard deviations of the difference
RESTART_CHANCE = 0.4  # that the next region starts afresh, and not from a shake of the best
POLISHING_SHARE = 0.12  # of the search's replications: the last ones stay near the best
SWEEP_SHARE = 0.15  # of the search's replications: the most that a sweep of the best's single moves may take
CHAMPIONS = 4  # the best portfolios at which other regions settled, which stay in view
IDLE_TURNS = 6  # without a portfolio that is new, after which nothing is left to try

# The race.
CONTENDERS = 24
