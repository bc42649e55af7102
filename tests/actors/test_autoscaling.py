"""The stepped request against the scheduler of Ray's autoscaler, a pure function. No Ray runs, and time is made up."""

from functools import cache

import pytest
import yaml

from actors.autoscaling import PATIENCE_SECONDS, SteppedRequest
from actors.local import loopback_only
from tests.conftest import ROOT

HEAD_CPUS, NODE_CPUS = 2, 16
LOOK_SECONDS, BOOT_SECONDS = 5, 240


@pytest.fixture(scope="module")
def launches():
    """The nodes that the autoscaler of cluster.yaml launches for a request, given those up or on their way."""
    with pytest.MonkeyPatch.context() as patch, loopback_only():
        from ray.autoscaler.v2.instance_manager.config import AutoscalingConfig
        from ray.autoscaler.v2.scheduler import ResourceDemandScheduler, SchedulingRequest
        from ray.autoscaler.v2.schema import AutoscalerInstance
        from ray.autoscaler.v2.utils import ResourceRequestUtil
        from ray.core.generated.autoscaler_pb2 import ClusterResourceConstraint
        from ray.core.generated.instance_manager_pb2 import Instance, NodeKind

        patch.chdir(ROOT)
        config = AutoscalingConfig(yaml.safe_load((ROOT / "cluster.yaml").read_text()), skip_content_hash=True)

    def instance(number):
        name, kind = ("spot", NodeKind.WORKER) if number else ("head", NodeKind.HEAD)
        known = Instance(instance_id=str(number), instance_type=name, node_kind=kind, status=Instance.ALLOCATED)
        return AutoscalerInstance(im_instance=known, cloud_instance_id=str(number))

    @cache
    def schedule(cpus, workers, most_workers=8):
        bundles = ResourceRequestUtil.group_by_count([ResourceRequestUtil.make({"CPU": 1})] * cpus)
        request = SchedulingRequest(
            disable_launch_config_check=True,
            node_type_configs=config.get_node_type_configs(),
            max_num_nodes=1 + most_workers,
            idle_timeout_s=config.get_idle_timeout_s(),
            pending_idle_timeout_s=config.get_pending_idle_timeout_s(),
            cluster_resource_constraints=[ClusterResourceConstraint(resource_requests=bundles)],
            current_instances=list(map(instance, range(1 + workers))),
        )
        reply = ResourceDemandScheduler().schedule(request)
        assert not reply.to_terminate
        return sum(launch.count for launch in reply.to_launch)

    return schedule


def grow(launches, wanted, seconds, most_workers=8, lost_at=None):
    """The workers that are up after this long, and the request."""
    request, up_at = SteppedRequest(), []
    request.wanted = wanted
    for now in range(0, seconds, LOOK_SECONDS):
        if now == lost_at:
            del up_at[:3]
        workers = sum(moment <= now for moment in up_at)
        cpus = request.at(now, HEAD_CPUS + NODE_CPUS * workers)
        up_at += [now + BOOT_SECONDS] * launches(cpus, len(up_at), most_workers)
    return workers, request


def test_one_request_above_the_maximum_launches_nothing(launches):
    assert (launches(130, 0), launches(131, 0)) == (8, 0)


@pytest.mark.parametrize(("wanted", "workers"), [(2, 0), (3, 1), (64, 4), (130, 8), (131, 8), (1_024, 8)])
def test_the_cluster_grows_to_what_is_wanted_or_to_its_maximum_in_one_boot(launches, wanted, workers):
    assert grow(launches, wanted, BOOT_SECONDS + 70)[0] == workers


@pytest.mark.parametrize("most_workers", [1, 3, 7])
def test_a_maximum_between_two_steps_is_reached(launches, most_workers):
    assert grow(launches, 200, 1_200, most_workers)[0] == most_workers


def test_lost_spot_nodes_are_asked_for_again(launches):
    assert grow(launches, 200, 1_400, lost_at=700)[0] == 8


def test_capacity_is_overdue_only_when_the_cluster_stays_short(launches):
    late = int(BOOT_SECONDS + PATIENCE_SECONDS) + 100
    assert grow(launches, 200, late)[1].is_overdue
    assert not grow(launches, 200, BOOT_SECONDS + 100)[1].is_overdue
    assert not grow(launches, 64, late)[1].is_overdue
