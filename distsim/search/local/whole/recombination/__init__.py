"""Children of good portfolios, by tabu search and annealing on a core of the items."""

from distsim.search.local.whole.recombination.children import Recombination as Recombination
