"""The acceptance criterion of simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983)."""

import math

from distsim.core.arrays import Words
from distsim.core.compiled import inner_kernel
from distsim.core.random_numbers import uniform


@inner_kernel
def accepted_rise(state: Words, temperature: float) -> float:
    """Draws the threshold -T ln U: a rise in loss of d stays under it with probability exp(-d / T)."""
    return -temperature * math.log(1.0 - uniform(state))
