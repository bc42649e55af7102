"""cluster.yaml, checked offline. Nothing here contacts a provider."""

from importlib.metadata import version

import pytest
import yaml

from actors.local import loopback_only
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def config():
    """With Ray's defaults filled in, since several of them must not survive."""
    with pytest.MonkeyPatch.context() as patch, loopback_only():
        from ray.autoscaler._private.util import prepare_config, validate_config

        patch.chdir(ROOT)
        prepared = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
        validate_config(prepared)
    return prepared


def test_the_head_is_on_demand_and_spot_workers_come_and_go(config):
    head, spot = (config["available_node_types"][name] for name in (config["head_node_type"], "spot"))
    assert set(config["available_node_types"]) == {"head", "spot"}
    assert "InstanceMarketOptions" not in head["node_config"]
    assert spot["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert spot["min_workers"] == 0
    assert config["provider"]["cache_stopped_nodes"] is False


def test_every_node_installs_this_checkout_and_the_tested_ray(config):
    assert config["file_mounts"] == {"~/distsim": "."}
    for commands in (" ".join(config[f"{node}_setup_commands"]) for node in ("head", "worker")):
        assert f"~/distsim ray=={version('ray')}" in commands
        assert "scripts/compile_kernels.py" in commands
        assert "--python 3.11.7" in commands
        assert "ray-wheels" not in commands


def test_there_is_no_dashboard_and_the_token_stays_on(config):
    commands = " ".join(config["head_start_ray_commands"])
    assert "--include-dashboard=false" in commands
    assert "0.0.0.0" not in commands
    assert config.get("auth_mode", "token") == "token"
