"""The stations of the production line that templates/line.py simulates."""

import math

import numpy as np
import pyarrow as pa

from distsim.examples.parts import Example, names, rounded_up

ORDERS_AN_HOUR = 6  # as in line.py
BUSY_SHARE = 0.85  # the most of their time that the machines of a known good plan work
LEAD_TIME_FACTOR = 1.6  # that plan's lead time is well within this multiple of an order's work


def production_line(size: int, rng: np.random.Generator) -> Example:
    minutes = rng.integers(12, 45, size)
    cost = 5 * rng.integers(4, 19, size)
    machines = [math.ceil(ORDERS_AN_HOUR * each / 60 / BUSY_SHARE) for each in minutes]
    table = pa.table({"id": names("S", size), "minutes": minutes, "cost": cost})
    keys = {"cost": int(cost @ machines), "lead_time": rounded_up(LEAD_TIME_FACTOR * float(minutes.sum()))}
    return {"stations.csv": table}, keys
