"""A real Ray of several nodes, all on loopback."""

import json

import pytest
from platformdirs import user_cache_path

import distsim as ds
from actors.local import QUIET, loopback_only
from tests.actors.processes import descendants, eventually, is_alive
from tests.support.toy import after_round, answer, press_ctrl_c, toy_problem

NODE = {"num_cpus": 1, "num_gpus": 0, "resources": {"TPU": 0}, "include_dashboard": False}


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    with pytest.MonkeyPatch.context() as patch, loopback_only():
        from ray.cluster_utils import Cluster

        patch.setenv("XDG_CACHE_HOME", str(user_cache_path()))  # the compiled kernels stay where they are
        patch.setenv("HOME", str(home))
        cluster = Cluster(initialize_head=True, head_node_args=NODE)
        try:
            cluster.add_node(**NODE)
            yield cluster
        finally:
            cluster.shutdown()


def in_process(result):
    return answer(ds.solve(toy_problem(), workers=0, rounds=result.counts["rounds"]))


def requested_cpus():
    """As the autoscaler would read it."""
    from ray._private.ray_constants import AUTOSCALER_RESOURCE_REQUEST_CHANNEL
    from ray.experimental.internal_kv import _internal_kv_get

    return sum(bundle["CPU"] for bundle in json.loads(_internal_kv_get(AUTOSCALER_RESOURCE_REQUEST_CHANNEL)))


def test_a_joined_cluster_runs_units_on_every_node_and_survives_losing_one(nodes, monkeypatch):
    import ray

    monkeypatch.setenv("RAY_ADDRESS", nodes.address)
    with ds.cluster():
        requests = []
        result = ds.solve(toy_problem(pause=0.02), progress=after_round(2, lambda: requests.append(requested_cpus())))
        assert (result.counts["workers"], result.counts["nodes"]) == (2, 2)
        assert answer(result) == in_process(result)
        assert 2 < requests[0] <= result.counts["wanted_cpus"] == 4  # a CPU for each unit of a round, in steps
        assert requested_cpus() == 0

        [doomed] = nodes.worker_nodes
        [worker] = descendants(doomed.all_processes["raylet"][0].process.pid, "ray::Worker")

        def remove_node():
            nodes.remove_node(doomed, allow_graceful=False)
            eventually(lambda: not is_alive(worker))

        result = ds.solve(toy_problem(pause=0.02), progress=after_round(2, remove_node))
        assert answer(result) == in_process(result)
        assert result.counts["replaced_actors"] >= 1
    assert not ray.is_initialized()


def test_a_callers_ray_is_used_with_a_node_that_joins_late_and_is_left_running(nodes, monkeypatch):
    import ray

    ray.init(address=nodes.address, **QUIET)
    try:
        from actors.runtime import RayRuntime

        runtimes, start = [], RayRuntime.__init__
        monkeypatch.setattr(RayRuntime, "__init__", lambda self, *a, **k: runtimes.append(self) or start(self, *a, **k))
        monkeypatch.setattr("actors.autoscaling.PATIENCE_SECONDS", 0)
        late, requests = [], []
        add_node = after_round(1, lambda: late.append(nodes.add_node(**NODE).node_id))

        def listen(progress):
            if progress.stage == "scaling":
                requests.append(requested_cpus())
            add_node(progress)
            if progress.stage == "searching" and late and late[0] in runtimes[0].nodes:
                press_ctrl_c()

        result = ds.solve(toy_problem(pause=0.05, rounds=300), progress=listen)
        assert result.status == "interrupted"
        assert answer(result)["best"] == in_process(result)["best"]
        assert max(requests) > 1
        assert requested_cpus() == 0
        assert "the cluster stopped growing" in result.warnings[-1]
        assert ray.get(ray.remote(lambda: "still up").remote()) == "still up"
    finally:
        ray.shutdown()
