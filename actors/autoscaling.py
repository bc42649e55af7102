"""How many of a session's workers one call takes, and the capacity that it asks the autoscaler for."""

import time

from actors.pool import ActorPool
from distsim.run.progress import Listener, Progress


class Capacity:
    def __init__(self, pool: ActorPool, most: int | None, tell: Listener, may_scale: bool) -> None:
        self.pool, self.most, self.tell, self.may_scale = pool, most, tell, may_scale
        self.nodes: set[str] = set()  # on which units have run
        self.replaced = 0
        self._peak = self._requested = 0
        self.ask_for(most or 1)

    def slots(self, wait: bool = False) -> int:
        """How many workers this call has now. With `wait`, a cluster that has none is given a moment."""
        self.replaced += self.pool.refresh()
        slots = min(self.pool.size, self.most or self.pool.size)
        self._peak = max(self._peak, slots)
        if wait and not slots:
            self.tell(Progress("starting", "waiting for the cluster to have a node with a CPU"))
            time.sleep(0.5)
        return slots

    def ask_for(self, cpus: int) -> None:
        """Have the autoscaler grow the cluster to what the run can keep busy."""
        cpus = min(cpus, self.most or cpus)
        if self.may_scale and cpus > self._requested:
            self._request(cpus)

    def usage(self) -> dict[str, int]:
        nodes = len(self.nodes) or min(self._peak, sum(cpus > 0 for cpus in self.pool.cpus.values()))
        return {"workers": self._peak, "nodes": nodes, "replaced_actors": self.replaced}

    def stop_work(self) -> None:
        self.pool.stop_work()

    def close(self) -> None:
        """A request stands until it is replaced, and would keep idle nodes costing money."""
        if self._requested:
            self._request(0)

    def _request(self, cpus: int) -> None:
        from ray.autoscaler.sdk import request_resources

        self._requested = cpus
        request_resources(num_cpus=cpus)

    def _wait_for_slots(self) -> int:
        while not (slots := self.slots(wait=True)):
            pass
        return slots

    def has_every_cpu(self, slots: int) -> bool:
        return slots >= sum(self.pool.cpus.values())
