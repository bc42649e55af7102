"""Every study can be interrupted and resumed, says how far it is, and keeps one deadline."""

import signal
import time
from functools import partial

import pytest

import distsim as ds
from distsim.engine.executor import WorkerContext
from distsim.search.vns.weighted import WeightedVns
from distsim.search.vns.whole import WholeVns
from tests.release import cases
from tests.release.second_cases import plain, trading, uncertain_costs, weekly_history

SMALL = {"method": "vns", "starts": 2, "iterations": 2, "rounds": 3, "top": 2, "fast_runs": 100, "deep_runs": 200}


def experiment(*, workers, out=None, resume=False, progress=None, **search):
    options = {"workers": workers, "out": out, "resume": resume, "progress": progress}
    return ds.experiment(problems=cases.moments(), fixed=search, seeds=4, **options)


STUDIES = {
    "solve": lambda **keys: ds.solve(cases.noisy_moments(), **keys),
    "frontier": lambda **keys: ds.frontier(cases.cashflows(), points=3, **keys),
    "folds": lambda **keys: ds.solve(weekly_history(shrinkage="auto"), folds=3, **keys),
    "turnover": lambda **keys: ds.frontier(trading(), points=3, against="turnover", **keys),
    "confidence": lambda **keys: ds.frontier(uncertain_costs(), points=3, against="within_budget", **keys),
    "explain": lambda **keys: ds.explain(cases.ranges(), **keys),
    "evaluate": lambda **keys: ds.evaluate(uncertain_costs(), ["P1", "P3"], **keys),
    "backtest": lambda **keys: ds.backtest(weekly_history(), window=36, every=6, **keys),
    "chained backtest": lambda **keys: ds.backtest(
        weekly_history().replace(trading=ds.Trading(max_turnover=0.1)), window=36, every=6, **keys
    ),
    "experiment": experiment,
}
RUNS_WITH_OWN_LIMITS = {"backtest": 4, "chained backtest": 4, "experiment": 4}
every_study = pytest.mark.parametrize("name", STUDIES)


def run(name, **options):
    return STUDIES[name](**SMALL | {"workers": 0} | options)


def findings(result):
    data = plain(result.to_json())
    return {key: value for key, value in data.items() if key not in ("notes", "counts", "summary")}


def press_ctrl_c():
    raise KeyboardInterrupt


def stopping_at(number, stop):
    """Gives a listener that acts at one report of progress, and the list of the reports."""
    seen = []

    def listen(progress):
        if progress.stage != "compiling":
            seen.append(progress)
            if len(seen) == number:
                stop()

    return listen, seen


@every_study
def test_a_study_that_is_stopped_keeps_what_it_has_and_resumes_to_the_same_answer(name, tmp_path):
    listen, reports = stopping_at(0, None)
    handler = signal.getsignal(signal.SIGTERM)
    undisturbed = findings(run(name, progress=listen))
    last = len(reports)
    stops = [
        (max(last // 4, 1), press_ctrl_c),
        ((last + 1) // 2, partial(signal.raise_signal, signal.SIGHUP)),
        (max(last - 1, 1), partial(signal.raise_signal, signal.SIGTERM)),
    ]
    statuses = []
    for attempt, (number, stop) in enumerate(stops):
        out = tmp_path / str(attempt)
        try:
            statuses.append(run(name, out=out, progress=stopping_at(number, stop)[0]).status)
            assert ds.load_result(out).status == "interrupted"
        except KeyboardInterrupt:
            statuses.append("nothing yet")
        listen, again = stopping_at(0, None)
        assert findings(run(name, out=out, resume=True, progress=listen)) == undisturbed
    assert statuses[-1] == "interrupted"
    assert len(again) < last or name == "evaluate"
    assert signal.getsignal(signal.SIGTERM) is handler


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "evaluate"])
def test_a_study_counts_its_pieces_and_forecasts_the_rest(name):
    listen, reports = stopping_at(0, None)
    run(name, progress=listen)
    counted = [each for each in reports if each.total]
    assert all(0 <= each.rounds <= each.total for each in counted)
    under_way = [each for each in counted if 0 < each.rounds < each.total]
    assert under_way
    assert all(each.seconds_left >= 0 for each in under_way)


@pytest.fixture
def clock(monkeypatch):
    """Only searching takes time: a quarter of a second for each unit, and for each search near an answer."""
    now = [0.0]

    def slowed(function):
        def slow(*arguments):
            now[0] += 0.25
            return function(*arguments)

        return slow

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr("distsim.engine.deadline.compiling_seconds", lambda: 0.0)
    for owner, method in ((WorkerContext, "run"), (WeightedVns, "near"), (WholeVns, "near")):
        monkeypatch.setattr(owner, method, slowed(getattr(owner, method)))
    return now


@every_study
def test_a_study_keeps_one_deadline(name, clock):
    result = run(name, time_limit=4, rounds=100_000)
    limits = RUNS_WITH_OWN_LIMITS.get(name, 1)
    assert clock[0] <= limits * (4 + 0.5)
    assert clock[0] >= limits * 3 or name == "evaluate"
    assert result.status != "interrupted"


def test_an_explanation_that_runs_out_of_time_says_so_and_goes_on_when_given_more(clock, tmp_path):
    cut = run("explain", time_limit=3, out=tmp_path)
    assert 0 < cut.decisions.num_rows < 12
    assert any("the time limit left" in warning for warning in cut.warnings)
    assert "what-ifs unanswered" in cut.to_html()
    whole = run("explain", time_limit=1_000, out=tmp_path, resume=True)
    assert whole.sections == run("explain").sections


def test_folds_that_run_out_of_time_leave_the_answer(clock):
    result = ds.solve(weekly_history(), workers=0, folds=20, time_limit=3, **SMALL)
    assert result.validation is None
    assert any("the time limit came after" in warning for warning in result.warnings)
    assert result.best.holdings == ds.solve(weekly_history(), workers=0, folds=0, **SMALL).best.holdings


def test_ctrl_c_during_the_folds_keeps_the_finished_answer():
    def listen(progress):
        if progress.stage == "validating":
            raise KeyboardInterrupt

    stopped = ds.solve(weekly_history(), workers=0, progress=listen)
    assert stopped.status == "interrupted"
    assert stopped.portfolios == ds.solve(weekly_history(), workers=0, folds=0).portfolios


# A portfolio simulator's time limit goes by its replications, and is tested in tests/studies/simulated.
WIDE = [
    name
    for name, case in cases.CASES.items()
    if case.method in ("vns", "mdls", "nsga2", "random") and case.problem is not cases.portfolio_simulator
]


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_first_round_keeps_the_deadline_and_says_how_to_repeat_it(name, clock):
    case = cases.CASES[name]
    keys = {"width": 128, "folds": 0, "compare": False, "starts": None, "rounds": None}
    cut = case.run(time_limit=1, **keys)
    assert clock[0] <= 2
    repeat = {key: cut.counts[key] for key in ("rounds", "first_round_units") if key in cut.counts}
    assert any(f"search.{key} = {count} repeats it exactly" in " ".join(cut.notes) for key, count in repeat.items())
    assert case.run(**keys | repeat).portfolios == cut.portfolios


def test_a_cut_first_round_is_run_whole_when_it_is_given_the_time(clock, tmp_path):
    options = SMALL | {"starts": 20, "workers": 0}
    cut = ds.solve(cases.risks(), time_limit=1, out=tmp_path, **options)
    assert cut.counts["first_round_units"] == 5
    assert "first_round_units=5" in cut.to_html()
    assert ds.solve(cases.risks(), time_limit=1, out=tmp_path, resume=True, **options).portfolios == cut.portfolios
    whole = ds.solve(cases.risks(), time_limit=100, out=tmp_path, resume=True, **options)
    assert whole.counts["units"] == ds.solve(cases.risks(), **options).counts["units"]


def test_a_programs_own_handler_of_a_signal_is_left_to_it():
    heard = []
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append(True))
    try:
        result = run("solve", progress=stopping_at(2, partial(signal.raise_signal, signal.SIGTERM))[0])
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard
    assert result.status == "best found"
