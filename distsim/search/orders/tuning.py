"""How hard a search for orders works."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    children: int  # of one generation
    patience: int  # generations without a real gain, after which the search ends
    most_generations: int
    most_cells: float  # portfolios × scenarios that may be judged in all


THOROUGH = Effort(children=400, patience=60, most_generations=400, most_cells=3e8)
BRIEF = Effort(children=200, patience=10, most_generations=60, most_cells=3e7)  # for one of many levels or what-ifs

POPULATION = 80
MOST_ALIKE = 8  # members with the same items held, so that other choices of items stay alive
ROUNDINGS = 30  # of each start
REAL_GAIN = 1e-7  # relative
FEW_NEW = 0.05  # if a smaller share of a generation is new, there is little left to find,
EXHAUSTED = 5  # and it counts as this many more generations without a gain
REPAIRS = 10  # passes over a generation, each of which changes one item of a child
ALL_ITEMS_UP_TO = 120  # of more, the search keeps to those of the starts and the cheapest lots
CHEAPEST_LOTS = 10
SCENARIOS = 20_000  # at least so many are drawn, where the model cannot list its outcomes
MARGIN = 3.0  # standard errors by which a simulated limit is tightened
FRONTIER_POINTS = 50  # where the user asks for no number
