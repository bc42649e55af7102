"""Rehearses `ray up` with cluster.yaml's set-up and start commands, on two test hosts that never reach a network.

Run it as root on Linux, outside /tmp, with sshd, rsync, ip, unshare and strace: python -m scripts.rehearse_cluster
Everything happens in network and PID namespaces of its own, and ends when they close. `ray stop` is never run.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import yaml

from actors.local import LOOPBACK_ONLY

ROOT = Path(__file__).parent.parent
HOSTS = {"head": "127.0.0.2", "worker": "127.0.0.3"}
OWN_PROCESSES = ["unshare", "--pid", "--mount", "--fork", "--mount-proc", "--kill-child"]
RAY = [sys.executable, "-m", "ray.scripts.scripts"]
TOOLS = ("sshd", "ssh", "rsync", "ip", "unshare", "strace")
WORKER_SECONDS = 900
SOLVE = "distsim solve demo --set search.starts=16 --set search.rounds=4 --set search.compare=false"

# Kept to loopback, `ray start` refuses to join a cluster. This lifts that in its own process only, and tells it the
# host's address, which it would otherwise find by opening a socket toward a public DNS server.
RAY_WRAPPER = """#!{python}
import ray.util
from ray._private import node, ray_constants, services

ray_constants.ENABLE_RAY_CLUSTER = True
services.get_node_ip_address = ray.util.get_node_ip_address = lambda *_, **__: "{address}"
node.Node.start_api_server = lambda *_, **__: None
from ray.scripts.scripts import main

main()
"""


def main() -> int:
    if len(sys.argv) > 1:
        return rehearse(Path(sys.argv[1]))
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        sys.exit(f"the rehearsal needs {', '.join(missing)}")
    if os.geteuid():
        sys.exit("the rehearsal needs root, to make namespaces")
    # Not under /tmp, as each host gets a /tmp of its own.
    with tempfile.TemporaryDirectory(prefix="rehearsal", dir="/var/tmp") as scratch:
        run(sys.executable, "-m", "pip", "download", "-q", "-d", f"{scratch}/wheels", "hatchling>=1.27,<2")
        command = [*OWN_PROCESSES, "--net", sys.executable, "-m", "scripts.rehearse_cluster", scratch]
        trace = Path(scratch) / "trace"
        tracing = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect", "-e", "signal=none", "-o", trace]
        status = subprocess.call([*tracing, *command], cwd=ROOT)
        return max(status, report_connections(trace.read_text()))


def report_connections(trace: str) -> int:
    addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace)
    # The unspecified address is this host too: sshd's look-up of it makes a connection on port 22.
    parsed = {ip_address(each.removeprefix("::ffff:")) for each in addresses}
    outward = {str(each) for each in parsed if not (each.is_loopback or each.is_unspecified)}
    print(f"strace: {len(addresses):,} connections; beyond this machine: {', '.join(sorted(outward)) or 'none'}")
    return 1 if outward or not addresses else 0


def rehearse(scratch: Path) -> int:
    links = json.loads(run("ip", "-json", "link"))
    if os.getpid() != 1 or any("UP" in link["flags"] for link in links):
        sys.exit("this part runs only inside the rehearsal's own namespaces")
    run("ip", "link", "set", "lo", "up")
    for key in ("key", "host_key"):
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", scratch / key)
    for name, address in HOSTS.items():
        start_host(scratch, scratch / name, address)
    config = scratch / "cluster.yaml"
    config.write_text(yaml.safe_dump(local_config(scratch)))
    (scratch / "laptop").mkdir()
    run("mount", "-t", "tmpfs", "none", "/tmp")
    # Ray's newer autoscaler never launches a worker of the local provider.
    os.environ.update(LOOPBACK_ONLY, HOME=str(scratch / "laptop"), RAY_UP_enable_autoscaler_v2="0")

    run(*RAY, "up", "--yes", "--no-config-cache", "--disable-usage-stats", config)
    print("ray up: the head is set up and running", flush=True)
    await_worker(scratch)
    print("the autoscaler has set the worker up, and it has joined", flush=True)
    compiled = kernel_files(scratch)
    run(*RAY, "exec", config, f"distsim new moments demo && {SOLVE} --address auto --out on-ray")
    run(*RAY, "exec", config, f"{SOLVE} --workers 0 --out alone")
    results = {}
    for name in ("on-ray", "alone"):
        run(*RAY, "rsync-down", config, f"~/{name}/", scratch / name)
        results[name] = json.loads((scratch / name / "result.json").read_text())
    is_same = results["on-ray"]["portfolios"] == results["alone"]["portfolios"]
    counts = results["on-ray"]["counts"]
    print(f"ray exec, rsync-down: {counts['workers']} workers ran units on {counts['nodes']} node(s)")
    print(f"the same answer as in process: {'yes' if is_same else 'NO'}")
    late = kernel_files(scratch) - compiled
    print(f"kernels compiled during set-up: {len(compiled)}; during the runs: {len(late)}")
    return 0 if is_same and counts["nodes"] == len(HOSTS) and not late else 1


def kernel_files(scratch: Path) -> set[Path]:
    return set(scratch.glob("*/home/.cache/distsim/kernels/*/*.kernel"))


def local_config(scratch: Path) -> dict[str, Any]:
    """cluster.yaml without what only AWS needs, and without `ray stop`, which ends every Ray that it can see."""
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    for key in ("available_node_types", "head_node_type", "head_setup_commands"):
        del config[key]
    for key in ("head_start_ray_commands", "worker_start_ray_commands"):
        config[key] = [command for command in config[key] if "ray stop" not in command]
    return config | {
        "provider": {"type": "local", "head_ip": HOSTS["head"], "worker_ips": [HOSTS["worker"]]},
        "auth": {"ssh_user": "root", "ssh_private_key": str(scratch / "key")},
        "min_workers": 1,
        "max_workers": 1,
    }


def start_host(scratch: Path, host: Path, address: str) -> None:
    """An sshd with a home, a /tmp and processes of its own."""
    home = host / "home"
    home.mkdir(parents=True)
    (host / "tmp").mkdir()
    make_environment(home / "env", address)
    variables = LOOPBACK_ONLY | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(scratch / "wheels")}
    (home / ".bashrc").write_text("".join(f"export {name}={shlex.quote(text)}\n" for name, text in variables.items()))
    (host / "passwd").write_text(f"root:*:0:0::{home}:/bin/bash\nsshd:*:65533:65534::/run/sshd:/usr/sbin/nologin\n")
    (host / "sshd_config").write_text(
        f"ListenAddress {address}\nHostKey {scratch}/host_key\nAuthorizedKeysFile {scratch}/key.pub\n"
        "AuthenticationMethods publickey\nStrictModes no\nPidFile none\n"
    )
    boot = (
        f"mount --bind {host}/passwd /etc/passwd && mount --bind {host}/tmp /tmp && mount -t tmpfs none /run && "
        f"mkdir -m 755 /run/sshd && {shutil.which('sshd')} -D -f {host}/sshd_config -E {host}/sshd.log"
    )
    subprocess.Popen([*OWN_PROCESSES, "sh", "-c", boot])


def make_environment(env: Path, address: str) -> None:
    """Stands in for the downloads: a Python that sees this one's libraries. The set-up commands install distsim."""
    run(sys.executable, "-m", "venv", env)
    [libraries] = env.glob("lib/python*/site-packages")
    (libraries / "outer.pth").write_text(sysconfig.get_path("purelib"))
    (env / "bin" / "ray").write_text(RAY_WRAPPER.format(python=env / "bin" / "python", address=address))
    (env / "bin" / "ray").chmod(0o755)


def await_worker(scratch: Path) -> None:
    """Until the host that the head's autoscaler sets up runs a raylet."""
    deadline = time.monotonic() + WORKER_SECONDS
    while time.monotonic() < deadline:
        logs = "".join(
            log.read_text(errors="replace") for log in scratch.glob("head/tmp/ray/session_2*/logs/monitor.*")
        )
        if "Ray runtime started" in logs and list(scratch.glob("worker/tmp/ray/session_2*/sockets/raylet*")):
            return
        time.sleep(1)
    sys.exit(f"the worker was not set up within {WORKER_SECONDS} s; the autoscaler's log ends:\n{logs[-4_000:]}")


def run(*command: Any) -> str:
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL, check=False
    )
    if done.returncode:
        sys.exit(f"failed: {shlex.join(done.args)}\n{done.stdout[-4_000:]}{done.stderr[-4_000:]}")
    return done.stdout


if __name__ == "__main__":
    sys.exit(main())
