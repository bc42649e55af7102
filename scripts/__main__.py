"""Runs benchmarks or reproductions by name, each in a process of its own so that none inherits another's memory."""

import argparse
import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from scripts.harness import Options

HERE = Path(__file__).parent


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts", description=__doc__)
    parser.add_argument("suite", choices=["benchmarks", "reproductions"])
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--data", type=Path, default=HERE.parent.parent / "shared", help="the benchmark data folder")
    parser.add_argument("--quick", action="store_true", help="a smoke test")
    parser.add_argument("--full", action="store_true", help="the long form, which can take hours")
    given = parser.parse_intermixed_args()
    os.environ.pop("RAY_ADDRESS", None)  # the figures are of this machine
    known = [module.name for module in pkgutil.iter_modules([str(HERE / given.suite)]) if module.name[0] != "_"]
    if unknown := set(given.names) - set(known):
        parser.error(f"there is no {unknown.pop()}; the choices are {', '.join(known)}")
    if len(given.names) != 1:
        flags = [f"--data={given.data}", *(f"--{flag}" for flag in ("quick", "full") if getattr(given, flag))]
        command = [sys.executable, "-m", "scripts", given.suite]
        return max(abs(subprocess.call([*command, name, *flags])) for name in given.names or known)
    module = import_module(f"scripts.{given.suite}.{given.names[0]}")
    if getattr(module, "NEEDS_DATA", True) and not (given.data / "data").is_dir():
        print(f"{given.names[0]}: skipped, as {given.data} holds no benchmark data (see docs/benchmarks.md)")
    else:
        module.run(Options(given.data.resolve(), given.quick, given.full))
    return 0


if __name__ == "__main__":
    sys.exit(main())
