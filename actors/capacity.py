"""How many of a session's workers one call takes, and what it says when the cluster has fewer than it could use."""

import time

from actors.autoscaling import Autoscaling
from actors.nodes import CpuWatch, can_grow, cluster_cpus
from actors.pool import ActorPool
from distsim.engine.progress import Listener, Progress


class Capacity:
    def __init__(self, pool: ActorPool, most: int | None, tell: Listener) -> None:
        self.pool = pool
        self.most = most
        self.tell = tell
        self.nodes: set[str] = set()  # on which units have run
        self.replaced = 0
        self.warnings: list[str] = []
        self.autoscaling = Autoscaling(cluster_cpus) if can_grow() and not pool.reservation else None
        self._peak = 0
        self._watch = CpuWatch()

    def slots(self, wait: bool = False) -> int:
        """Says how many workers this call has now. With `wait`, a cluster that has none is given a moment."""
        self.replaced += self.pool.refresh()
        slots = min(self.pool.size, self.most or self.pool.size)
        self._peak = max(self._peak, slots)
        self._watch.check(slots)
        if self.autoscaling and self.autoscaling.request.is_overdue and not self.warnings:
            self.warnings.append(
                f"the run could use {self.autoscaling.request.wanted:,} CPUs, but the cluster stopped growing at "
                f"{self.pool.total_cpus:,}; if it should be larger, see `ray status`, max_workers and your cloud quota"
            )
            self.tell(Progress("scaling", self.warnings[0]))
        if wait and not slots:
            self.tell(Progress("waiting", "waiting for the cluster to have a node with a CPU"))
            time.sleep(0.5)
        return slots

    def ask_for(self, cpus: int) -> None:
        """Has the autoscaler grow the cluster to what the run can keep busy, or to the workers asked for."""
        cpus = self.most or cpus
        if self.autoscaling and cpus > self.autoscaling.request.wanted:
            self.autoscaling.want(cpus)
            if cpus > (present := self.pool.total_cpus):
                self.tell(Progress("scaling", f"asking the cluster for {cpus:,} CPUs; it has {present:,}"))

    def usage(self) -> dict[str, int]:
        nodes = len(self.nodes) or min(self._peak, sum(cpus > 0 for cpus in self.pool.cpus.values()))
        wanted = {"wanted_cpus": self.autoscaling.request.wanted} if self.autoscaling else {}
        return {"workers": self._peak, "nodes": nodes, "replaced_actors": self.replaced} | wanted

    def stop_work(self) -> None:
        """Withdraws the request first, since whoever sent SIGTERM may kill the run before it has concluded."""
        self.close()
        self.pool.stop_work()

    def close(self) -> None:
        if self.autoscaling:
            self.autoscaling.close()

    def has_every_cpu(self, slots: int) -> bool:
        return slots >= self.pool.total_cpus
