"""Compiles the default searches, for weights and for whole items, by running them briefly on generated problems.

cluster.yaml runs it as a node is set up. Any other method compiles when it is first used.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import distsim as ds
from distsim.examples import write_example

# The kinds of one group share kernels, so they take turns; the groups run side by side.
GROUPS = (("moments", "history"), ("ranges",))
ITEMS = 60  # too many for `auto` to enumerate
BRIEFLY = {"workers": 0, "rounds": 2, "compare": False}


def compile_group(kinds: tuple[str, ...]) -> None:
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder:
            write_example(kind, Path(folder), ITEMS, 0)
            ds.solve(folder, **BRIEFLY)
            ds.frontier(folder, points=3, **BRIEFLY)


if __name__ == "__main__":
    with ProcessPoolExecutor(len(GROUPS)) as pool:
        list(pool.map(compile_group, GROUPS))
