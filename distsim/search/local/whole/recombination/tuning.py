"""The tuning constants of recombination."""

# Parents.
FROM_BEST = 0.15  # the share of children whose first parent is the best at hand
STRETCHES = (0.96, 1.04)  # the range of multiples of an uncertain budget's slope, so that calls see it differently

# Cores.
CORE_ITEMS = 95  # for tabu search; with the column for no item, that fills whole vectors
WIDE_CORE_ITEMS = 600  # the most for annealing
BLUR = 0.5  # log-normal noise on the reduced costs, so that cores differ
LEAST_INFLUENCE = 0.01  # as a share of the average, which an item without shared variance is taken to have
SHAKEN = 24  # of the most doubtful items start at random, where the parents do not differ

# Tabu search.
MOVES = 3_000
MOVES_AFTER_ANNEALING = 250
USUAL_ROWS = 40  # under more, the moves are fewer
LONGEST_TENURE = 3  # iterations for which a flip may not be undone
KEPT = 16  # of the best feasible points
REMEMBERED = 1 << 14  # places in the table of points visited
PENALTIES = (1.2, 3.0)  # the range of multiples of the rows' prices
PATIENCE = 100  # iterations without a feasible neighbour, after which the penalty rises
PENALTY_RISE = 1.25
PENALTY_FALL = PENALTY_RISE**0.1  # ten iterations with a feasible neighbour undo one rise

# Annealing.
ANNEALED_UNDER_SYNERGIES = 0.5  # the share of children; under hedges, all are
SWEEPS = 900
HEAT = (0.95, 1.0)  # the range of quantiles of the flips' costs that the first temperature is drawn from
COLD = 0.05  # the same quantile for the last temperature
ANNEALING_PENALTY = 2.0  # as a multiple of the rows' prices
FROZEN = 12.0  # a rise of this many temperatures is refused without a draw
