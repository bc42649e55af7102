"""The placement group within which a caller works, as a Ray Tune trial does."""

from collections import Counter
from typing import NamedTuple

import ray
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from distsim.engine.runtime import NoWorkersError


class Reservation(NamedTuple):
    strategy: PlacementGroupSchedulingStrategy  # places an actor, and the tasks that it starts, in the group
    cpus: dict[str, int]  # that the caller leaves free, by node


def callers_reservation() -> Reservation | None:
    """Gives the group that captures this thread's tasks, if there is one."""
    context = ray.get_runtime_context()
    group = ray.util.get_current_placement_group()
    if group is None or not context.should_capture_child_tasks_in_placement_group:
        return None
    table = ray.util.placement_group_table(group)
    cpus: Counter[str] = Counter()
    for bundle, node in table["bundles_to_node_id"].items():
        cpus[node] += int(table["bundles"][bundle].get("CPU", 0))
    if context.get_actor_id():  # a task lends its CPUs while it waits, but an actor keeps them
        cpus[context.get_node_id()] -= int(context.get_assigned_resources().get("CPU", 0))
    if cpus.total() < 1:
        raise NoWorkersError(
            "the caller's placement group has no CPU to spare; add a bundle of one CPU for each worker, "
            "or use workers = 0"
        )
    return Reservation(PlacementGroupSchedulingStrategy(group, placement_group_capture_child_tasks=True), dict(+cpus))
