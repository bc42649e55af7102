"""Children of a schedule, by annealing the starts of its projects."""

from distsim.search.local.whole.rescheduling.children import Rescheduling as Rescheduling
