"""What the coordinator and the cache cost a unit, the efficiency that this implies on many cores, and their memory.

The costs are measured here. The efficiencies are estimates: rounds are replayed with those costs, and that replay is
checked against real workers that sleep for the units' times.
"""

import heapq
import os
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import psutil

import distsim as ds
from distsim.engine.coordinator import Coordinator
from distsim.engine.executor import InProcess
from distsim.engine.progress import Progress, ignore
from distsim.engine.threads import one_thread
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator
from scripts.harness import INSTANCES, Options, print_table

NEEDS_DATA = False
CORES = (16, 128, 1_024)
ROUNDS = (3, 10)
TARGET = 0.8  # at 1,024 cores
SLEEPERS = 32


@dataclass
class Costs:
    """In seconds."""

    searches: np.ndarray  # a sample of their lengths
    state: Any  # after the first round
    dispatch: dict[int, float] = field(default_factory=dict)  # a call, by the number of workers
    shard: float = 0.0  # a search
    fixed: float = 0.0  # a round


class Round(NamedTuple):
    """At one width."""

    units: int
    searches_a_unit: int
    planning: float  # seconds, with packing
    merging: float  # seconds, with unpacking
    output: Any  # of one real unit


def run(options: Options) -> None:
    problem = ds.load(INSTANCES / "factor-2000", {"search.compare": False})
    sleepers = 4 if options.quick else SLEEPERS
    widths = sorted([sleepers, *CORES[: 1 if options.quick else None]])
    with ds.cluster(workers=2) as session:
        with one_thread():
            costs = search_costs(problem, options)
            rounds = {width: round_at(width, problem, costs) for width in widths}
        add_ray_costs(costs, problem, session, widths)
        print_costs(costs, rounds)
        print_estimates(costs, rounds)
        print_check(costs, problem, sleepers, rounds[sleepers])
        print_memory(problem, options)


def job_of(problem: ds.Problem, **search: Any) -> Job:
    return Job(problem.replace(search=problem.search.replace(**search)))


def search_costs(problem: ds.Problem, options: Options) -> Costs:
    """Real searches of the second round, one to a unit."""
    job = job_of(problem, starts=4 if options.quick else 24)
    executor = InProcess(job, "scale")
    executor.warm()
    coordinator, seconds = Coordinator(job, executor), []
    state = coordinator.advance(coordinator.start())
    for unit in coordinator.strategy.plan(state.search, 1):
        began = time.process_time()
        executor.context.run(unit)
        seconds.append(time.process_time() - began)
    return Costs(np.array(seconds), state)


def round_at(width: int, problem: ds.Problem, costs: Costs) -> Round:
    """A real round is planned, and as many copies of its first unit's output are merged."""
    from actors.serialization import pack, unpack

    executor, began = InProcess(job := job_of(problem, width=width), "scale"), time.process_time()
    strategy = executor.context.strategy
    units = strategy.plan(costs.state.search, 1)
    for unit in units:
        pack([unit])
    planning, output = time.process_time() - began, executor.context.run(units[0])
    packed, began = pack(output), time.process_time()
    strategy.merge(costs.state.search, [unpack(packed) for _ in units], Evaluator(job.problem, executor.run_tasks))
    return Round(len(units), len(units[0]), planning, time.process_time() - began, output)


def add_ray_costs(costs: Costs, problem: ds.Problem, session: Any, widths: list[int]) -> None:
    """This process dispatches as the coordinator does, to as many slots as there would be workers."""
    from actors.dispatch import Dispatcher
    from actors.serialization import pack

    job = job_of(problem, starts=1, iterations=1)
    coordinator = session.runtime(2, ignore).coordinator(job)
    coordinator.warm()
    state = coordinator.advance(coordinator.advance(coordinator.start()))
    workers = [member.actor for member in session.wait().workers.values()]
    [unit] = strategy_for(job).plan(state.search, 1)

    calls: list[int] = []

    def submit(slot: int, batch: list[Any]) -> Any:
        calls.append(slot)
        return workers[slot % len(workers)].run.remote(coordinator.handle.key, pack(batch))

    for cores in widths:
        count = 4 * cores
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


def efficiency(costs: Costs, cores: int, each: Round, rounds: int) -> float:
    """A replay of the dispatcher, from idle workers to idle workers. No unit goes out while the coordinator merges."""
    from actors.dispatch import batch_size
    from actors.pool import WORKERS_A_SHARD

    lengths = np.random.default_rng(0).choice(costs.searches, (rounds, each.units, each.searches_a_unit)).sum(axis=2)
    lookups = each.searches_a_unit * costs.shard
    waiting, left = deque[tuple[int, float]](), Counter[int]()
    running: list[tuple[float, int, list[int]]] = []
    clock, free_at, load = 0.0, np.zeros(cores), np.zeros(cores, int)

    def hand_out() -> None:
        nonlocal clock
        for depth in (0, 1):
            for slot in np.flatnonzero(load == depth).tolist():
                if len(waiting) <= depth * cores:
                    return
                batch = [waiting.popleft() for _ in range(batch_size(lengths.mean(), len(waiting), cores))]
                clock += costs.dispatch[cores]
                free_at[slot] = max(clock, free_at[slot]) + sum(seconds + lookups for _, seconds in batch)
                load[slot] += 1
                heapq.heappush(running, (free_at[slot], slot, [number for number, _ in batch]))

    for number in range(rounds):
        for planned in range(len(left), min(number + 2, rounds)):
            clock, left[planned] = clock + each.planning, each.units
            waiting.extend((planned, seconds) for seconds in lengths[planned])
        while left[number]:
            hand_out()
            clock = max(clock, running[0][0])
            while running and running[0][0] <= clock:
                _, slot, numbers = heapq.heappop(running)
                load[slot] -= 1
                left.subtract(numbers)
        hand_out()
        clock += each.merging + costs.fixed
    shards_busy = lengths.size * lookups / max(cores // WORKERS_A_SHARD, 1)
    return float(lengths.sum() / (cores * max(clock, shards_busy)))


def slept_efficiency(costs: Costs, problem: ds.Problem, cores: int, each: Round, rounds: int) -> float:
    """The real coordinator and dispatcher, with Ray actors that sleep for a batch's time and answer with copies."""
    import ray

    from actors.executor import Assignment, RayExecutor
    from actors.serialization import ObjectHandle, pack

    @ray.remote(num_cpus=0)
    class Sleeper:
        def run(self, units: bytes, seconds: float, outputs: bytes) -> tuple[bytes, float, bytes]:
            time.sleep(seconds)
            return outputs, seconds, b""

    rng, slept = np.random.default_rng(0), []

    class Sleeping(RayExecutor):
        def _submit(self, worker: str, units: list[Any]) -> Any:
            slept.append(float(rng.choice(costs.searches, sum(map(len, units))).sum()))
            return self.assignment.workers[worker].run.remote(pack(units), slept[-1], pack([each.output] * len(units)))

    job = job_of(problem, width=cores, rounds=1 + rounds)
    workers = {str(number): Sleeper.remote() for number in range(cores)}  # type: ignore[attr-defined]
    ray.get([worker.run.remote(b"", 0.0, b"") for worker in workers.values()])
    executor = Sleeping(ObjectHandle.of(job), has_task_processes=False)
    executor.assignment = Assignment(workers)
    coordinator, state, began = Coordinator(job, executor), costs.state, time.perf_counter()
    while not state.stopped_by:
        state = coordinator.advance(state)
    elapsed = time.perf_counter() - began
    for worker in workers.values():
        ray.kill(worker)
    return sum(slept) / (cores * elapsed)


def print_costs(costs: Costs, rounds: dict[int, Round]) -> None:
    rows = [
        ["a search of factor-2000 with default iterations: mean", costs.searches.mean()],
        ["the same: longest", costs.searches.max()],
        *([f"coordinator, planning a round of width {width:,}", each.planning] for width, each in rounds.items()),
        *([f"coordinator, merging a round of width {width:,}", each.merging] for width, each in rounds.items()),
        *([f"coordinator, dispatch to {cores:,} workers, a call", cost] for cores, cost in costs.dispatch.items()),
        ["cache shards, a search", costs.shard],
        ["driver to coordinator and back, a round", costs.fixed],
    ]
    print_table("Measured costs", ["what", "ms"], [[name, 1000 * seconds] for name, seconds in rows])


def print_estimates(costs: Costs, rounds: dict[int, Round]) -> None:
    rows = [
        [width, each.units, each.searches_a_unit, *(f"{efficiency(costs, width, each, count):.0%}" for count in ROUNDS)]
        for width, each in rounds.items()
    ]
    title = f"ESTIMATED efficiency with only `width` set, not run on such a cluster (target: {TARGET:.0%} at 1,024)"
    print_table(title, ["cores", "units a round", "searches a unit", *(f"{count} rounds" for count in ROUNDS)], rows)


def print_check(costs: Costs, problem: ds.Problem, cores: int, each: Round) -> None:
    rounds = max(ROUNDS)
    both = efficiency(costs, cores, each, rounds), slept_efficiency(costs, problem, cores, each, rounds)
    title = f"Efficiency of {cores} real workers that sleep for the units' times, over {rounds} rounds"
    print_table(title, ["estimated", "measured"], [[f"{share:.0%}" for share in both]])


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
