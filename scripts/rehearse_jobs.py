"""Submits solves as Ray Jobs on loopback: one that finishes, and one that `ray job stop` ends and another resumes.

Run it on Linux with ray[default], ip, unshare and strace: python -m scripts.rehearse_jobs
Jobs need Ray's dashboard, which would call out. So everything happens in network and PID namespaces of its own, with
loopback alone, and ends when they close.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_cache_path

from actors.local import LOOPBACK_ONLY
from scripts.rehearse_cluster import report_connections

TOOLS = ("ip", "unshare", "strace")
NAMESPACES = ("unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc", "--kill-child")
HEAD = "127.0.0.1:6379"
DASHBOARD = "--address=http://127.0.0.1:8265"
START = (
    "ray start --head --port=6379 --node-ip-address=127.0.0.1 --dashboard-host=127.0.0.1 --disable-usage-stats "
    '--num-cpus=2 --num-gpus=0 --resources={"TPU":0}'
)
SEARCH = ("--set", "search.method=vns", "--set", "search.compare=false", "--width", "4")
PATIENCE_SECONDS = 600


def main() -> int:
    if len(sys.argv) > 1:
        return rehearse(Path(sys.argv[1]))
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        sys.exit(f"the rehearsal needs {', '.join(missing)}")
    with tempfile.TemporaryDirectory(prefix="jobs", dir="/tmp") as scratch:  # a short name, for Ray's sockets
        trace = Path(scratch, "trace")
        tracing = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect", "-e", "signal=none", "-o", trace]
        status = subprocess.call([*tracing, *NAMESPACES, sys.executable, "-m", "scripts.rehearse_jobs", scratch])
        return max(status, report_connections(trace.read_text()))


def rehearse(scratch: Path) -> int:
    start_ray(scratch)
    run("distsim", "new", "moments", "problem", "--size", "31")
    finishes(scratch / "finished")
    is_stopped_and_resumed(scratch / "stopped")
    return 0


def start_ray(scratch: Path) -> None:
    links = json.loads(run("ip", "-json", "link"))
    if os.getpid() != 1 or any("UP" in link["flags"] for link in links):
        sys.exit("this part runs only inside the rehearsal's own namespaces")
    run("ip", "link", "set", "lo", "up")
    (scratch / "ray_bootstrap_config.yaml").write_text("{}")  # with it, the dashboard asks for no cloud's metadata
    os.environ.pop("RAY_ADDRESS", None)
    os.environ.update(
        LOOPBACK_ONLY,
        RAY_AUTH_TOKEN=secrets.token_hex(32),
        RAY_TMPDIR=str(scratch),
        XDG_CACHE_HOME=str(user_cache_path()),  # the compiled kernels stay where they are
        HOME=str(scratch),
        PATH=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    )
    os.chdir(scratch)
    run(*START.split())


def finishes(out: Path) -> None:
    here = json.loads(run("distsim", "solve", "problem", *SEARCH, "--set", "search.rounds=2", "--workers=0", "--json"))
    submit(out, rounds=2)
    there = result_in(out)
    assert there["counts"]["workers"] == 2, there["counts"]
    assert there["portfolios"] == here["portfolios"]
    print("a job ran on two workers, and matches a solve in process")


def is_stopped_and_resumed(out: Path) -> None:
    submit(out, "--no-wait", "--submission-id=long", rounds=1_000_000)
    wait_until(lambda: any(out.glob("checkpoints/round-*.zip")))
    assert requested_cpus() > 0
    run("ray", "job", "stop", DASHBOARD, "long")
    assert requested_cpus() == 0
    print("`ray job stop` withdrew the request for CPUs")

    is_saved = (out / "result.json").exists()
    print(f"its result was saved as {result_in(out)['status']}" if is_saved else "it was killed before it had saved")
    last_round = max(int(file.stem.removeprefix("round-")) for file in out.glob("checkpoints/round-*.zip"))
    submit(out, rounds=last_round + 2)
    assert any(note.startswith("resumed after round") for note in result_in(out)["notes"])
    print("another job resumed it")


def submit(out: Path, *options: str, rounds: int) -> None:
    solve = ["distsim", "solve", ".", *SEARCH, "--set", f"search.rounds={rounds}", "--out", str(out), "--resume"]
    run("ray", "job", "submit", DASHBOARD, "--working-dir=problem", *options, "--", *solve)


def result_in(out: Path) -> dict:
    return json.loads((out / "result.json").read_text())


def requested_cpus() -> int:
    """Reads the request as the autoscaler does."""
    from ray._private.ray_constants import AUTOSCALER_RESOURCE_REQUEST_CHANNEL
    from ray._raylet import GcsClient

    return len(json.loads(GcsClient(HEAD).internal_kv_get(AUTOSCALER_RESOURCE_REQUEST_CHANNEL) or "[]"))


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the job never got under way"
        time.sleep(0.2)


def run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"failed: {' '.join(command)}\n{done.stdout[-4_000:]}{done.stderr[-4_000:]}")
    return done.stdout


if __name__ == "__main__":
    sys.exit(main())
