"""A production line, as an example of a simulator. Put your own model in its place.

Each order is a process: a generator that yields whenever it has to wait, as in SimPy. The small event loop in `run`
stands in for SimPy, so that nothing has to be installed. With SimPy, make a new Environment in `simulate`.
"""

import csv
import heapq
from collections.abc import Iterator

import numpy as np

ORDERS_AN_HOUR = 6
HOURS = 24  # for which orders come in; the line then runs until it is empty
ROOM_A_STATION = 5  # an order is turned away if the line holds this many for each station


def load() -> dict[str, float]:
    """Runs once in each process, and gives each station's mean minutes of work on an order."""
    with open("stations.csv", encoding="utf-8-sig", newline="") as file:
        return {row["id"]: float(row["minutes"]) for row in csv.DictReader(file)}


def simulate(holdings: dict[str, int], rng: np.random.Generator, minutes: dict[str, float]) -> dict[str, float]:
    """Runs one replication. `holdings` has the number of machines at each station, and `minutes` is from `load`."""
    # All randomness comes from rng. Drawing it first lets every plan meet the same orders.
    count = max(rng.poisson(ORDERS_AN_HOUR * HOURS), 1)
    arrivals = rng.uniform(0, 60 * HOURS, count)
    work = rng.exponential(list(minutes.values()), (count, len(minutes)))

    if len(holdings) < len(minutes):  # a what-if may leave a station without machines, and holdings leave out zeros
        return {"throughput": 0, "lead_time": 0, "turned_away": count}

    line = Line([holdings[station] for station in minutes])
    line.run([line.order(arrival, jobs) for arrival, jobs in zip(arrivals.tolist(), work.tolist(), strict=True)])
    return {
        "throughput": len(line.lead_times),
        "lead_time": float(np.mean(line.lead_times)),
        "turned_away": count - len(line.lead_times),
    }


class Line:
    def __init__(self, machines: list[int]) -> None:
        self.now = 0.0
        self.free_at = [[0.0] * count for count in machines]  # by station, a heap of when each machine is free
        self.room = ROOM_A_STATION * len(machines)
        self.lead_times: list[float] = []

    def order(self, arrival: float, jobs: list[float]) -> Iterator[float]:
        """Takes one order through the stations. It yields the time at which it goes on."""
        yield arrival
        if not self.room:
            return
        self.room -= 1
        for machines, job in zip(self.free_at, jobs, strict=True):
            finish = max(self.now, machines[0]) + job
            heapq.heapreplace(machines, finish)
            yield finish
        self.room += 1
        self.lead_times.append(self.now - arrival)

    def run(self, processes: list[Iterator[float]]) -> None:
        """Always wakes the process whose time comes first."""
        events = [(0.0, number) for number in range(len(processes))]
        while events:
            self.now, number = heapq.heappop(events)
            wakes_at = next(processes[number], None)
            if wakes_at is not None:
                heapq.heappush(events, (wakes_at, number))
