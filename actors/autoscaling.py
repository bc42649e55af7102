"""What a run asks of the autoscaler.

A request is all or nothing: one above the cluster's maximum launches no node. The maximum is not known here, so the
request climbs in steps, each of which launches what it can. Nodes that are on their way are not taken back.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

STEP_SECONDS = 10.0  # the autoscaler looks every five
TOP_SECONDS = 60.0  # for which the last step stands
PATIENCE_SECONDS = 300.0  # for a node to boot and be set up
TICK_SECONDS = 1.0


class SteppedRequest:
    """Says how many CPUs to ask for: 1, 4, 16, 32, 64, ... more than the cluster has, up to those wanted.

    A climb that leaves the cluster short begins again, from what the cluster has by then.
    """

    def __init__(self) -> None:
        self.wanted = 0
        self.is_overdue = False  # the cluster is short, and has long stopped changing
        self._step = 1
        self._cpus = -1
        self._stepped_at = self._changed_at = 0.0

    def at(self, now: float, cpus: int) -> int:
        if cpus != self._cpus or cpus >= self.wanted:
            self._changed_at = now
        if cpus >= self.wanted or self._cpus < 0:
            self._step = 1
            self._stepped_at = now
        elif (held := now - self._stepped_at) >= STEP_SECONDS:
            if cpus + self._step < self.wanted:
                self._step = self._step * (4 if self._step < 16 else 2)
                self._stepped_at = now
            elif held >= TOP_SECONDS:
                self._step = 1
                self._stepped_at = now
        self._cpus = cpus
        self.is_overdue = now - self._changed_at >= PATIENCE_SECONDS
        return min(cpus + self._step, self.wanted)


class Autoscaling:
    """Keeps a `SteppedRequest` before the autoscaler, from a thread, since a round can outlast many steps."""

    def __init__(self, count_cpus: Callable[[], int]) -> None:
        self.count_cpus = count_cpus
        self.request = SteppedRequest()
        self._sent: int | None = 0
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_up, name="autoscaling", daemon=True)
        self._thread.start()

    def want(self, cpus: int) -> None:
        self.request.wanted = cpus
        if not self._closing.is_set():
            self._update()

    def close(self) -> None:
        """A request stands until it is replaced, and would keep idle nodes costing money."""
        self._closing.set()
        self._thread.join()
        self._send(0)

    def _keep_up(self) -> None:
        while not self._closing.wait(TICK_SECONDS):
            with suppress(Exception):  # the run itself reports a cluster that has gone
                self._update()

    def _update(self) -> None:
        with self._lock:
            self._send(self.request.at(time.monotonic(), self.count_cpus()))

    def _send(self, cpus: int) -> None:
        from ray.autoscaler.sdk import request_resources

        if cpus != self._sent:
            self._sent = None  # in case an interruption comes before the answer
            request_resources(num_cpus=cpus)
            self._sent = cpus
