"""The tuning constants of the search for covers. Work is counted in the kernels' steps, of a few nanoseconds each.

Constants that a kernel reads are in its own file, since only a change there makes it compile again.
"""

# The tree search.
TREE_UNITS = 6
FIRST_WORK = 10_000_000  # of a unit; it doubles each round,
MOST_WORK = 80_000_000  # up to this
CALL_WORK = 20_000  # what a call from Python costs
TEST_WORK = 100_000  # what it costs to test a cover against budget_confidence
PEELED = 24  # branches that a unit hands back as subtrees: enough for every unit of the next round to get large ones
MOST_COUNTED = 100_000  # ties at one size; past this the search looks only for something better
STALE_ROUNDS = 25  # without a better front, and so without much hope of a proof

# The integer program for the smallest size.
PROGRAM_ROUND = 2  # HiGHS takes longer to start than two rounds take, and they may well settle that size
PROGRAM_NODES = 1
SECOND_PROGRAM_ROUND = 8  # for a large table; by now the walks have come near the smallest size
FEW_PROGRAM_ENTRIES = 8_000  # up to this the root is always quick
MOST_PROGRAM_ENTRIES = 1_000_000
RELAXATION_WORK = 200_000_000  # simplex iterations × the table's ones
WHOLE_SHARE = 0.5  # of the relaxation's cover; with so much in whole projects, HiGHS soon settles the rest,
NARROW_GAP = 0.2  # as it may if the smallest cover known is within this share of the relaxation's

# The walks, which are local searches at one size.
FIRST_WALK_ROUND = 2  # the tree alone is done with most tables before it
WALK_PATIENCE = 3  # rounds in which no walk gains,
IDLE_WALK_PART = 3  # after which only one in so many runs
OVERSHOOT_PART = 8  # walks try sizes beyond the largest known by one, and one more for every so many projects
WALKS_TO_SPARE_ONE = 4  # with so many, one always tries the smallest size, which matters most
WALK_CHECK_WORK = 200_000  # for the tree to check and trim one cover

# The probes, which ask whether a project is in all efficient covers, or in none.
PROBES_PER_UNIT = 8
PROBE_WORK = 20_000_000
PROBE_SLICES = 100  # one cover answers a probe, so it looks for one after each slice of its work

# Under budget_confidence.
SCENARIO_FACTOR = 4  # times the usual number of scenarios, as a cover is not simulated again before it is chosen

# What a search takes, roughly.
NODE_SECONDS = 3e-8
MOST_SECONDS = 40.0
