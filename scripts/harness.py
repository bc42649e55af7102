"""What the benchmarks and reproductions share. Each is a module with `run(options)` that prints Markdown."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil
from pyarrow import csv

INSTANCES = Path(__file__).parent.parent / "instances"
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Options:
    data: Path  # holds problems/, data/ and reference/
    quick: bool = False  # a smoke test, whose figures mean nothing
    full: bool = False  # the long form, where the default samples

    def problem(self, name: str) -> Path:
        return self.data / "problems" / f"{name}.toml"

    def reference(self, name: str) -> list[dict[str, Any]]:
        return csv.read_csv(self.data / "reference" / f"{name}.csv").to_pylist()


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n")
    for line in lines:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in line)
        print(f"| {' | '.join(cells)} |", flush=True)


def timed(work: Callable[[], Answer]) -> tuple[Answer, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


@contextmanager
def watching_memory() -> Iterator[list[float]]:
    """Gives a list whose one entry is the largest resident size, in MB, of this process or any of its children."""
    peak, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error):
                    peak[0] = max(peak[0], process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
