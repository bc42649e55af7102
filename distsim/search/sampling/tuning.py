"""The constants by which a sample grows. A *scale* is the goal's figure or, where that is near zero, its spread."""

# Exploring, on the first scenarios.
PATIENCE = 2  # rounds without a gain on fresh draws
FEWEST_ROUNDS = 2  # since a first one may be only a quick answer
MOST_FLATTERY = 0.03  # of the fresh figure, by which that on the scenarios may be better

# Fresh draws, as multiples of `fast_runs`.
CHOOSING_FACTOR = 8  # to choose among what exploring has found
SHOWING_FACTOR = 40  # for the figure that progress shows
MOST_SHOWN_VALUES = 4_000_000  # runs × items, for that figure

# Samples. The sizes hold for up to USUAL_WIDTH cores, and grow in proportion for more.
GROWTH = 4
LEAST_GROWTH = 1.5  # a smaller one is not worth a new sample
USUAL_WIDTH = 8
USUAL_LARGEST = 320_000  # unless more rounds or time are asked for
USUAL_VALUES = 20_000_000  # scenarios × items that are drawn, likewise
LARGEST = 1_000_000
MOST_VALUES = 50_000_000  # which is 400 MB
CONE_COST = 4  # times fewer scenarios, where every subset goes to a cone solver

# Shortlists.
SHORTLIST_VALUES = 10_000_000  # scenarios × items, up to which promising items are added
FEWEST_ENTRANTS = 16  # beside the items that the elite hold

# Searching a sample.
STARTS = 4  # in a round, shared out over the targets, each of which gets at least one
LARGE = 100_000  # scenarios; on more, starts soon meet, so a width has half as many
CARRIED = 8  # portfolios of each target, from one round to the next
MOST_LEVELS = 25  # of a front that has no levels of its own
RIVALS = 3  # of each target, which meet the leader on fresh draws

# When to stop, in shares of the scale.
AGREEMENT = 0.003  # between the figure on the scenarios and that on fresh draws, with its error
STEADY = 0.001  # between the answers of two samples in a row, with its error
NEGLIGIBLE = 0.0005  # the same as AGREEMENT, where more rounds or time are asked for
