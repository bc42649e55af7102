"""The SimPy clinic of the guide."""

import distsim as ds

TODAY = {"clerk": 1, "nurse": 3, "doctor": 4, "technician": 2, "pharmacist": 1}
ADVISED = TODAY | {"clerk": 2, "technician": 3}


def test_the_advised_staff_keep_the_service_level_that_todays_miss(instances):
    result = ds.evaluate(instances / "clinic", ADVISED, allow_code=True, replications=300, workers=0)
    [today] = result.comparison.portfolios
    assert (result.status, today.holdings) == ("feasible", TODAY)
    assert today.outputs["seen_in_time"]["high"] < 0.88 < result.best.outputs["seen_in_time"]["low"]
    assert result.best.outputs["visit"]["high"] < today.outputs["visit"]["low"]


def test_a_short_search_shortens_the_visit_within_the_budget(instances):
    problem = ds.load(instances / "clinic", {"goal.output_limits": []}, allow_code=True)
    result = ds.solve(problem, replications=250, workers=0)
    assert result.best.spent["cost"] <= 5_600
    assert result.best.mean < result.comparison.portfolios[0].mean
    assert result.counts["replications"] <= 250
