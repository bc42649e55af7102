import json
from functools import partial

import pytest

import distsim as ds
from distsim.analysis.calibration import expected_calibration
from distsim.errors import InputError
from tests.oracles.kettunen_salo import cells, closed_form


def test_the_papers_tables_follow_from_the_closed_form():
    for setting, value, percentile in cells():
        exact = closed_form(**setting)
        assert value is None or exact[0] == pytest.approx(value, abs=0.02)
        assert exact[1] == pytest.approx(percentile, abs=0.02)


def test_the_papers_tables_are_reproduced():
    for setting, value, percentile in cells():
        found = expected_calibration(**setting, trials=500_000)
        assert value is None or found.calibration_mean == pytest.approx(value, abs=0.02)
        assert found.calibration_quantile == pytest.approx(percentile, abs=0.02)
        assert found.calibrated_shortfall_rate == pytest.approx(0.05, abs=0.002)


def test_unequal_spreads_and_negative_correlation_match_the_closed_form():
    setting = {"prior_sd": 1, "error_sd": 3, "prior_correlation": -0.1, "error_correlation": 0.4}
    found = expected_calibration(9, 4, **setting, trials=50_000)
    exact = closed_form(9, 4, **setting)
    assert (found.calibration_mean, found.calibration_quantile) == pytest.approx(exact, abs=2 * found.margin)


def test_the_answer_does_not_depend_on_the_order_of_tasks():
    def backwards(function, tasks):
        assert len(tasks) > 1
        return [function(task) for task in tasks[::-1]][::-1]

    keys = {"prior_sd": 2, "error_sd": 2, "trials": 20_000, "seed": 3}
    assert expected_calibration(40, 10, **keys, spread=backwards) == expected_calibration(40, 10, **keys)


def test_a_stopped_calibration_keeps_its_trials_and_resumes_to_the_same_answer(tmp_path):
    def stop_half_way(progress):
        if progress.rounds >= progress.total / 2:
            raise StopIteration

    run = partial(ds.calibrate, 40, 10, prior_sd=2, error_sd=2, trials=40_000, workers=0)
    stopped = run(out=tmp_path, progress=stop_half_way)
    assert (stopped.status, stopped.trials) == ("interrupted", 20_000)
    assert stopped.calibration_mean == pytest.approx(closed_form(40, 10, 2, 2)[0], abs=2 * stopped.margin)
    with pytest.raises(InputError, match="seed"):
        run(out=tmp_path, resume=True, seed=1)

    seen = []
    assert run(out=tmp_path, resume=True, progress=seen.append) == run()
    assert run() == expected_calibration(40, 10, prior_sd=2, error_sd=2, trials=40_000)
    assert [each.rounds for each in seen] == [20_000, 25_000, 30_000, 35_000, 40_000]
    assert json.loads((tmp_path / "result.json").read_text())["trials"] == 40_000


def test_a_time_limit_gives_the_trials_that_there_was_time_for():
    found = ds.calibrate(40, 10, prior_sd=2, error_sd=2, trials=10**8, time_limit=0.05, workers=0)
    assert 0 < found.trials < 10**8
    assert found.calibration_mean == pytest.approx(closed_form(40, 10, 2, 2)[0], abs=3 * found.margin)


def test_exact_estimates_need_no_calibration():
    found = expected_calibration(5, 2, prior_sd=2, error_sd=0, trials=1_000)
    assert (found.calibration_mean, found.calibration_quantile) == pytest.approx((0, 0), abs=1e-12)


def test_it_prints_and_serialises():
    found = expected_calibration(4, 1, prior_mean=10, prior_sd=2, error_sd=2, trials=1_000)
    assert "Choosing 1 of 4" in str(found)
    assert json.loads(json.dumps(found.to_json()))["calibration_mean"] == found.calibration_mean


@pytest.mark.parametrize(
    "change", [{"chosen": 5}, {"alpha": 1}, {"error_sd": -1}, {"prior_correlation": -0.5}, {"trials": 0}, {"seed": -1}]
)
def test_bad_settings_say_what_to_supply(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} = .*supply"):
        expected_calibration(**{"proposals": 4, "chosen": 1, "prior_sd": 1, "error_sd": 1} | change)
