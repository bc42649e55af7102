"""The tuning constants of NSGA-II, for whole items and for weights."""

# Both.
ISLANDS = 4
CROSSOVER = 0.9  # the chance that two parents are crossed rather than copied

# Whole items: the size of a round.
WHOLE_POPULATION = 48  # of each island
GENERATIONS = 6  # of an island in a round, with local search
MOST_SLOWDOWN = 2  # costly moves cut those generations by at most this factor
UNIT_BITS = 3_000_000  # offspring × items of an island in a round, without local search
LEAST_BITS = 100  # that a child counts as, since each has a fixed cost too
SCENARIO_BIT_COST = 20  # of a child judged on scenarios, against one judged on moments

# Whole items: local search.
ANCHORS = 24  # subproblems along a front
SEED_FLIPS = 6  # by which the first population strays from the relaxation
IMPROVED = 8  # offspring in a generation that get a local search
STEPS = 20  # the most moves in it
AT_LEVEL_CHANCE = 0.5  # that it is under an ε-constraint rather than a weighted sum
END_SHAKES = 30  # of each end of the front in a round
EXPLORED = 250  # members of the archive whose neighbours an island searches in a round
EXPLORED_PART = 4  # of those waiting, one in so many are taken at a time,
LEAST_EXPLORED = 8  # and so many more

# Whole items: migration.
FEWEST_TO_SHARE = 8  # members of the archive for each island, below which every island searches all of it
MIGRANT_PART = 4  # on a front, at least one resident in so many comes from the archive

# Whole items: the preset "barros", which follows Barros et al.
BARROS_POPULATION_PER_ITEM = 2
BARROS_LEAST_POPULATION = 4
BARROS_EVALUATIONS_PER_SQUARED_ITEM = 100

# Whole items: what a search takes, roughly.
BIT_SECONDS = 2e-8  # for each item of each child, without local search
ITEM_SECONDS = 0.012  # for each item, with it,
MOST_SECONDS = 60.0  # up to this,
MOST_COST_FACTOR = 3  # and at most so many times longer on scenarios

# Weights: the size of a round.
WEIGHTED_POPULATION = 40  # of each island, where weighing is cheap
COSTLY_POPULATION = 20
UNIT_CHILDREN = 160  # of an island in a round, where weighing is cheap
FIRST_ROUND_PART = 4  # the first round has one child in so many, since a time limit has to wait for it
MIGRANTS = 4

# Weights: breeding.
MUTATION = 0.15  # the chance that an item held is exchanged
BLENDED_LEVEL_CHANCE = 0.5  # that a child's level is between its parents' rather than the first one's
DESCENTS = 0.25  # the share of the feasible children that get a local search

# Weights: when to stop.
PATIENCE = 4  # rounds without a gain
STALLED_SHARE = 0.25  # of all rounds, which must also have brought nothing

# Weights: what an island's whole search takes, roughly.
ISLAND_SECONDS = 1.0
COSTLY_ISLAND_SECONDS = 10.0
