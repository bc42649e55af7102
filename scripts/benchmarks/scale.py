"""What the coordinator and the cache cost a unit, the efficiency that this implies on many cores, and their memory.

The costs are measured here, on two workers. The efficiencies are estimates: a round is replayed with those costs.
"""

import heapq
import os
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import psutil

import distsim as ds
from distsim.run.executor import InProcess
from distsim.run.progress import Progress, ignore
from distsim.run.threads import one_thread
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator
from scripts.harness import INSTANCES, Options, print_table

NEEDS_DATA = False
CORES = (16, 128, 1_024)
STARTS_A_CORE = (1, 4, 8, 16)
TARGET = 0.8  # at 128 cores


@dataclass
class Costs:
    """In seconds."""

    units: np.ndarray  # a sample of their lengths
    serial: float = 0.0  # a unit: planning, packing and merging, taken to keep every worker waiting
    dispatch: dict[int, float] = field(default_factory=dict)  # a call, by the number of workers
    shard: float = 0.0  # a unit
    fixed: float = 0.0  # a round


def run(options: Options) -> None:
    problem = ds.load(INSTANCES / "factor-2000", {"search.compare": False})
    with ds.cluster(workers=2) as session:
        with one_thread():
            costs = strategy_costs(problem, options)
        add_ray_costs(costs, problem, session, options)
        print_costs(costs)
        print_estimates(costs)
        print_memory(problem, options)


def job_of(problem: ds.Problem, **search: Any) -> Job:
    return Job(problem.replace(search=problem.search.replace(**search)))


def strategy_costs(problem: ds.Problem, options: Options) -> Costs:
    """Real units of the second round, and the planning and merging of a round of a thousand like them."""
    from actors.serialization import pack, unpack

    job = job_of(problem, starts=4 if options.quick else 24)
    executor = InProcess(job, "scale")
    executor.warm()
    strategy, evaluator = executor.context.strategy, Evaluator(job.problem, executor.run_tasks)
    state = strategy.start()
    state = strategy.merge(state, executor.run_units(strategy.plan(state, 0)[:4], None), evaluator)
    outputs, seconds = [], []
    for unit in strategy.plan(state, 1):
        began = time.process_time()
        outputs.append(executor.context.run(unit))
        seconds.append(time.process_time() - began)
    many = 1_024
    packed = [pack(outputs[at % len(outputs)]) for at in range(many)]
    wide, began = strategy_for(job_of(problem, starts=many)), time.process_time()
    pack(wide.plan(state, 1))
    wide.merge(state, list(map(unpack, packed)), evaluator)
    return Costs(np.array(seconds), serial=(time.process_time() - began) / many)


def add_ray_costs(costs: Costs, problem: ds.Problem, session: Any, options: Options) -> None:
    """This process dispatches as the coordinator does, to as many slots as there would be workers."""
    from actors.dispatch import Dispatcher
    from actors.serialization import pack

    job = job_of(problem, starts=1, iterations=1)
    coordinator = session.runtime(2, ignore).coordinator(job, "scale")
    coordinator.warm()
    state = coordinator.advance(coordinator.advance(coordinator.start()))
    workers = [member.actor for member in session.wait().workers.values()]
    [unit] = strategy_for(job).plan(state.search, 1)

    calls: list[int] = []

    def submit(slot: int, batch: list[Any]) -> Any:
        calls.append(slot)
        return workers[slot % len(workers)].run.remote(coordinator.handle.key, pack(batch))

    for cores in CORES:
        count = 32 if options.quick else max(cores, 200)
        began = time.process_time()
        calls.clear()
        Dispatcher(submit, range(cores), prefetch=True).run([unit] * count)
        costs.dispatch[cores] = (time.process_time() - began) / len(calls)

    began = time.perf_counter()
    for _ in range(20):
        coordinator.outcome(state)
    costs.fixed = (time.perf_counter() - began) / 20
    costs.shard = shard_cost(session.wait().shards)


def shard_cost(shards: list[Any]) -> float:
    """A unit of this search looks one local optimum up, and at worst stores it too."""
    from actors.cache import ShardedStore

    store, count, before = ShardedStore(shards, 2), 500, cpu_seconds("ray::Shard")
    for _ in range(count):
        store.claim([key := os.urandom(16)])
        store.put_many({key: bytes(600)})
    return (cpu_seconds("ray::Shard") - before) / count


def efficiency(costs: Costs, cores: int, starts: int) -> float:
    """Each batch goes to the first free worker, through the one coordinator. Prefetching is given no credit."""
    from actors.dispatch import batch_size
    from actors.pool import WORKERS_A_SHARD

    rng, busy, elapsed = np.random.default_rng(0), 0.0, 0.0
    for _ in range(20):
        lengths, free_at, clock, done = rng.choice(costs.units, starts), [0.0] * cores, 0.0, 0
        while done < starts:
            batch = lengths[done : done + batch_size(costs.units.mean(), starts - done, cores)]
            clock = max(clock, free_at[0]) + costs.dispatch[cores]
            heapq.heapreplace(free_at, clock + batch.sum() + len(batch) * costs.shard)
            done += len(batch)
        shards_busy = starts * costs.shard / max(cores // WORKERS_A_SHARD, 1)
        busy += lengths.sum()
        elapsed += max(*free_at, shards_busy) + costs.fixed + starts * costs.serial
    return busy / (cores * elapsed)


def print_costs(costs: Costs) -> None:
    rows = [
        ["a unit of factor-2000 with default iterations: mean", costs.units.mean()],
        ["the same: longest", costs.units.max()],
        ["coordinator, planning, packing and merging, a unit", costs.serial],
        *([f"coordinator, dispatch to {cores:,} workers, a call", cost] for cores, cost in costs.dispatch.items()),
        ["cache shards, a unit", costs.shard],
        ["driver to coordinator and back, a round", costs.fixed],
    ]
    print_table("Measured costs", ["what", "ms"], [[name, 1000 * seconds] for name, seconds in rows])


def print_estimates(costs: Costs) -> None:
    longer = replace(costs, units=10 * costs.units)
    rows = [
        [label, f"{each} × cores", *(f"{efficiency(given, cores, each * cores):.0%}" for cores in CORES)]
        for label, given in (("default", costs), ("10 times as long", longer))
        for each in STARTS_A_CORE
    ]
    title = f"ESTIMATED efficiency, not run on such a cluster (target: {TARGET:.0%} at 128 cores)"
    print_table(title, ["units", "starts", *(f"{cores:,} cores" for cores in CORES)], rows)


def print_memory(problem: ds.Problem, options: Options) -> None:
    limit = 600 if options.full else 2 if options.quick else 20
    titles, marks, rows = ("ray::CoordinatorActor", "ray::Shard", "ray::Worker"), [0.1, 0.25, 0.5, 0.75, 1.0], []

    def sample(progress: Progress) -> None:
        if marks and progress.seconds >= marks[0] * limit:
            marks.pop(0)
            groups = [[psutil.Process()], *map(processes, titles)]
            sizes = (max(process.memory_info().rss for process in group) / 1e6 for group in groups)
            rows.append([progress.seconds, progress.rounds, *sizes])

    ds.solve(problem, workers=2, rounds=10**9, time_limit=1.02 * limit + 0.5, iterations=1, starts=16, progress=sample)
    header = ["seconds", "rounds", "driver", "coordinator", "largest shard", "largest worker"]
    print_table("Resident memory in MB, over a run of short units", header, rows)


def processes(title: str) -> list[psutil.Process]:
    return [each for each in psutil.Process().children(recursive=True) if " ".join(each.cmdline()).startswith(title)]


def cpu_seconds(title: str) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes(title))
