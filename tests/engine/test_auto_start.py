"""When a run moves to workers, and when it stops. A made-up clock stands in for time, and this process for Ray."""

import time
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import distsim as ds
from distsim.engine.auto_start import AutoStart
from distsim.engine.coordinator import Coordinator
from distsim.engine.executor import InProcess
from distsim.engine.handover import Handover
from distsim.engine.progress import ignore
from distsim.engine.runtime import LocalRuntime, NoWorkersError
from distsim.search.strategy import Job
from distsim.studies.runner import Runner
from distsim.studies.solve import Solve
from distsim.studies.study import Sitting
from tests.support.toy import ToyModel, ToySearch, answer, toy_problem


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Only sleeping takes time, and that takes none."""
    now = [0.0]
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))
    for name in ("perf_counter", "thread_time"):
        monkeypatch.setattr(time, name, lambda: now[0])
    monkeypatch.setattr("distsim.engine.deadline.compiling_seconds", lambda: 0.0)


class TakingOver(InProcess):
    handover = Handover()

    def each(self, function, pieces, seconds):
        done = self.handover.take(len(pieces))
        return done + super().each(function, pieces[len(done) :], seconds)


class Elsewhere(LocalRuntime):
    """Workers that are up five seconds after they are first wanted."""

    started_at = None
    calls = 0

    def start(self):
        self.started_at = time.perf_counter() if self.started_at is None else self.started_at
        return time.perf_counter() >= self.started_at + 5

    def runtime(self):
        self.start()
        return self

    def coordinator(self, job):
        self.calls += 1
        coordinator = Coordinator(job, TakingOver(job))
        coordinator.is_ready = lambda is_search: True
        coordinator.take_over = partial(setattr, coordinator.executor, "handover")
        return coordinator

    def spread(self, function, arguments):
        self.calls += len(arguments)
        return super().spread(function, arguments)


def drive(job, runtime, tell):
    return Runner(Solve(job), Sitting(runtime, tell)).run()


def run(problem, cores=4):
    workers = Elsewhere()
    record = drive(Job(problem), AutoStart(workers, cores, is_optional=True), ignore)
    assert answer(record) == answer(ds.solve(problem, workers=0, rounds=record.counts["rounds"]))
    return workers


@pytest.mark.parametrize(
    ("problem", "cores"),
    [
        ({"pause": 0.1}, 4),
        ({"pause": 0.1, "time_limit": 4}, 4),
        ({"pause": 1, "rounds": 30, "starts": 1}, 4),
        ({"pause": 1, "rounds": 10}, 1),
    ],
)
def test_workers_that_would_not_pay_are_never_started(problem, cores):
    assert run(toy_problem(**problem), cores).started_at is None


@pytest.mark.parametrize("problem", [{"rounds": 40}, {"time_limit": 15}])
def test_a_long_search_goes_on_while_workers_start_and_then_moves(problem):
    workers = run(toy_problem(pause=0.1, **problem))
    assert workers.started_at < 2
    assert workers.calls == 1


def test_a_move_within_a_round_repeats_no_unit_and_loses_no_time():
    workers = Elsewhere()
    record = drive(Job(toy_problem(pause=1, starts=20, rounds=1)), AutoStart(workers, 4, is_optional=True), ignore)
    assert (workers.started_at, workers.calls) == (2, 1)
    assert time.perf_counter() == record.seconds["search"] == 20


@pytest.mark.parametrize(("search", "is_early"), [({}, True), ({"time_limit": 60}, False)])
def test_a_long_search_begins_while_the_workers_that_were_asked_for_start(search, is_early, monkeypatch):
    monkeypatch.setattr(ToySearch, "expected_seconds", lambda self: 60)
    workers, used_at = Elsewhere(), []
    monkeypatch.setattr(workers, "runtime", lambda: used_at.append(time.perf_counter()) or workers)
    drive(Job(toy_problem(pause=0.1, **search)), AutoStart(workers, 2, is_optional=False), ignore)
    assert (workers.started_at, workers.calls) == (0, 1)
    assert (used_at[0] > 0) == is_early


def test_an_automatic_run_outlives_workers_that_fail_to_start(monkeypatch):
    def fail(self):
        raise NoWorkersError("no room for Ray")

    monkeypatch.setattr(Elsewhere, "runtime", fail)
    assert run(toy_problem(pause=0.1, rounds=40)).started_at is not None


def test_a_search_that_expects_many_more_rounds_starts_workers_after_its_first(monkeypatch):
    assert run(toy_problem(pause=0.25)).started_at is None
    monkeypatch.setattr(ToySearch, "expected_rounds", lambda self, state: 30)
    assert 0 < run(toy_problem(pause=0.25)).started_at - time.perf_counter() / 2 < 2


def test_a_search_expected_to_be_long_starts_workers_at_once(monkeypatch):
    monkeypatch.setattr(ToySearch, "expected_seconds", lambda self: 60)
    assert run(toy_problem(pause=0.5)).started_at == 0


def test_a_long_simulation_moves_after_its_first_tasks():
    class Slow(ToyModel):
        is_slow, block_runs = True, 10

        def portfolio_sampler(self, items, weights):
            time.sleep(0.5)
            return super().portfolio_sampler(items, weights)

    problem = toy_problem(rounds=1, fast_runs=100)
    problem.model.__class__ = Slow
    assert run(problem).calls == 1


@pytest.mark.parametrize(("seconds", "moved"), [(0.01, 0), (1.0, 43)])
def test_spread_keeps_its_order_across_a_move(seconds, moved):
    workers = Elsewhere()
    squares = AutoStart(workers, 4, is_optional=True).spread(lambda x: time.sleep(seconds) or x * x, range(50))
    assert squares == [x * x for x in range(50)]
    assert workers.calls == moved


@pytest.mark.parametrize("limit", [1.0, 2.5, 7.3])
def test_a_time_limit_is_overrun_by_at_most_one_unit(limit):
    result = ds.solve(toy_problem(pause=0.2), workers=0, time_limit=limit)
    assert limit <= result.seconds["search"] <= limit + 0.2001
    assert f"search.rounds = {result.counts['rounds']} repeats it exactly" in result.notes[-1]


def test_a_run_has_one_thread_and_gives_the_others_back():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    during = []
    with threadpool_limits(2):
        before = threads()
        ds.solve(toy_problem(rounds=1), workers=0, progress=lambda _: during.append(threads()))
        assert threads() == before
    assert during[0] == {1}
