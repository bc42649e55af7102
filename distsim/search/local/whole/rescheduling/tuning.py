"""The tuning constants of rescheduling. Gains and amounts are scaled to a typical size of 1."""

# Effort.
MOVES = 3_000_000  # what one annealing aims at
SWEEPS = (500, 6_000)  # the range of moves a project
MOST_CHILDREN = 3  # of a small schedule, which would otherwise make fewer moves

# Where in the cooling an annealing starts, from 0 for the hottest to 1.
REHEATED = 0.5  # the share of children that keep their parent's large projects, by starting cooler
OUTSETS = (0.3, 0.6)  # the range for those

# Refits are short annealings, at rows made for the child, where the first rows were only estimates.
REFITS = 2
REFIT_OUTSET = 0.6
REFIT_SHORTENING = 4  # times fewer sweeps

# The cooling, and the stiffening of the rows that goes with it.
HOTTEST = 0.5
COLDEST = 0.003
SOFTEST = 0.001
STIFFEST = 10.0

# The rows' duals and weights. A spread is how far a binding row's level wanders at the temperature.
STEP = 0.02  # of a dual, in the spread of its row's pull; and of a weight, as a share
MOST_MISS = 3.0  # spreads that one step of a dual answers to
MARGIN = 2.0  # spreads below 0 at which the duals hold the levels in the end, so that all rows hold at once
WEIGHT_DECAY = 1.0 - STEP / 10  # while a logical row holds
MOST_WEIGHT = 1e9
HARDENING = 0.7  # the progress from which a logical row's weight no longer falls

# The moves of a project that is held, by one uniform draw. Above the last of these, it gets any of its starts.
LATER_BELOW = 0.25
EARLIER_BELOW = 0.5
DROP_BELOW = 0.65
LONGEST_SHIFT = 2  # periods later or earlier
MOST_CHANGES = 12  # projects in one move
