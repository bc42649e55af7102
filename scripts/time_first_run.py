"""Times a first solve of a generated problem, with an empty kernel cache: python -m scripts.time_first_run [KIND].

The CPU seconds of the solving process are about what the solve takes on idle cores, less its waits for the others.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

ITEMS = 31


def main(kind: str = "moments") -> None:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(scratch, "kernels"))  # kernels read it as they are imported
        import distsim as ds
        from distsim.examples import write_example

        write_example(kind, Path(scratch, "problem"), ITEMS, 0)
        ds.solve(Path(scratch, "problem"), workers=0)
    used = os.times()
    print(f"{time.perf_counter() - began:.1f} s on the clock")
    print(f"{used.user + used.system:.1f} CPU seconds in the solving process")
    print(f"{used.children_user + used.children_system:.1f} CPU seconds in those that compiled beside it")


if __name__ == "__main__":
    main(*sys.argv[1:])
