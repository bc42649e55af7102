import pytest
from rich.cells import cell_len

import distsim as ds
from distsim.report.document import TERMINAL, Chapter, Document, grid_of
from distsim.report.render.terminal import as_text
from tests.report.results import (
    AWKWARD_IDS,
    KINDS,
    evaluated,
    example,
    made_up_front,
    small_experiment,
    with_awkward_ids,
)


def words(result):
    return " ".join(str(result).split())


def assert_fits(text):
    assert max(map(cell_len, text.splitlines())) <= 80
    assert "\x1b" not in text
    assert "…" not in text


@pytest.mark.parametrize("command", ["solve", "frontier"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_model_prints_within_80_columns(kind, command):
    result = example(kind, command)
    assert_fits(str(result))
    assert any(item in str(result) for item in result.best.holdings)
    assert "None" not in str(result)


def test_the_recommendation_of_the_published_case(instances):
    text = words(ds.solve(instances / "pharma", workers=0))
    assert "Choose 3 of the 12 projects: Depression [3], HIV/AIDS [6], High cholesterol [7]." in text
    assert "highest expected value (199.5) possible" in text
    assert "and drops Depression [3], HIV/AIDS [6], High cholesterol [7]." in text
    assert "mean 234.0 199.5 -34.5" in text


def test_only_a_proof_is_called_one():
    assert "It is proved" in words(example("estimates", "solve"))
    assert "It is proved" not in words(example("moments", "solve"))


@pytest.mark.parametrize(("scale", "shown"), [(0.0007 / 1.5, "0.0007"), (8e6, "12,000,000"), (1e-9, "1.5e-09")])
def test_small_and_large_values_are_readable(scale, shown):
    result = evaluated(scale)
    assert_fits(str(result))
    assert f"Expect a value of {shown}." in words(result)


def test_ids_are_neither_markup_nor_control_codes():
    text = str(with_awkward_ids("frontier"))
    assert_fits(text)
    for item in AWKWARD_IDS:
        assert item.replace("\x1b", r"\x1b") in text


def test_a_wide_table_goes_on_below_and_loses_no_digit():
    row = {"id": "x" * 200} | {f"figure {at}": 12_000_000 + at for at in range(14)}
    text = as_text(Document("", "", [], [Chapter("", "", grids=[grid_of([row], TERMINAL)])]))
    assert_fits(text)
    assert all(f"{12_000_000 + at:,}" in text for at in range(14))


def test_a_long_remark_goes_beneath_its_row():
    remark = "out: " + ", ".join(f"Substation renewal {at}" for at in range(5))
    rows = [{"project": "Billing migration, North and South and East", "loss": 12.5, "changes": remark}] * 2
    text = as_text(Document("", "", [], [Chapter("", "", grids=[grid_of(rows, TERMINAL)])]))
    assert_fits(text)
    assert " ".join(text.split()).count(f"East 12.50 changes: {remark}") == 2


def test_large_results_stay_short_and_say_what_is_left_out():
    front = made_up_front(3000, 300)
    portfolio = evaluated(count=2000)
    assert "25 of the 3,000 portfolios" in words(front)
    assert "The first 50 of 2,000 holdings" in words(portfolio)
    for result in (front, portfolio):
        assert_fits(str(result))
        assert len(str(result).splitlines()) < 120


def test_an_experiment_names_its_winner():
    assert_fits(str(small_experiment()))
    text = words(small_experiment())
    assert "10 of 15 runs gave a result" in text
    assert "'goal.min_quantile=40' has the best mean on average, 225.4" in text
    assert "0.00 worse" in text


def test_a_runner_up_that_gains_much_for_little_risk_is_pointed_out():
    model = ds.Moments(items={"id": ["A", "B", "C"], "Mean (k€)": [100, 140, 101], "sd": [10, 10.1, 30]})
    problem = ds.Problem(model, ds.Rules(allocation="whole", max_items=1), ds.Goal("variance"))
    text = words(ds.solve(problem, workers=0))
    assert (
        "Look at #2 too: its expected value is 40.0% higher (140 k€), and its standard deviation only 1.0% worse"
        in text
    )
    assert "Look at" not in words(ds.solve(problem.replace(rules=problem.rules.replace(exclude=["B"])), workers=0))
