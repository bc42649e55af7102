import base64
import json
import re

import pytest

import distsim as ds
from tests.oracles.plans import Plan
from tests.report.browser import Browser, find_chromium
from tests.report.results import (
    AWKWARD_IDS,
    KINDS,
    example,
    made_up_front,
    named_projects,
    small_experiment,
    with_awkward_ids,
)

pytestmark = pytest.mark.skipif(not find_chromium(), reason="no Chromium on PATH or in $CHROMIUM")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    opened = Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture
def open_cleanly(browser, tmp_path):
    """Opens a result's report, and gives the chapters in which something was drawn."""

    def visit(result):
        page = tmp_path / "report.html"
        page.write_text(result.to_html(), "utf-8")
        seen = browser.visit(page)
        assert (seen.errors, seen.requests) == ([], [])
        assert browser.evaluate(
            "[...document.querySelectorAll('.plot')].every(plot => plot.querySelector('.trace, .hm'))"
        )
        assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return set(browser.evaluate("[...document.querySelectorAll('section:has(.plot)')].map(each => each.id)"))

    return visit


def test_the_browser_notices_errors_and_requests(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<img src="missing.png"><script>console.error("wrong")</script>')
    seen = browser.visit(page)
    assert "wrong" in json.dumps(seen.errors)
    assert seen.requests == [(tmp_path / "missing.png").as_uri()]


@pytest.mark.parametrize(
    ("kind", "drawn"),
    [
        ("moments", {"holdings", "outcomes", "finalists", "comparison"}),
        ("history", {"holdings", "outcomes", "finalists"}),
        ("cashflows", {"holdings", "outcomes", "comparison"}),
        ("ranges", {"holdings", "outcomes", "finalists"}),
        ("risks", {"holdings", "outcomes", "risk_drivers"}),
        ("estimates", {"outcomes", "comparison", "calibration"}),
        ("coverage", set()),
    ],
)
def test_the_report_of_a_solve(browser, open_cleanly, kind, drawn):
    assert open_cleanly(example(kind, "solve")) >= drawn
    opening = browser.evaluate("document.querySelector('main').innerText.trim()")
    assert opening.startswith(("Hold", "Choose"))


@pytest.mark.parametrize("kind", [KINDS[0], *KINDS[-2:]])
def test_the_report_of_a_frontier(open_cleanly, kind):
    assert open_cleanly(example(kind, "frontier")) >= {"frontier", "core_items"}


def test_the_report_of_an_experiment(open_cleanly):
    assert open_cleanly(small_experiment()) == {"mean", "search_seconds"}


def test_ids_stay_text_in_the_page_the_plots_and_the_hover(browser, open_cleanly):
    result = with_awkward_ids("frontier")
    open_cleanly(result)
    plot = "document.querySelector('#frontier .plot')"
    browser.evaluate(f"Plotly.Fx.hover({plot}, [{{curveNumber: 0, pointNumber: {len(result.portfolios) - 1}}}])")
    places = ("#core_items table", "#core_items .plot", "#frontier .hoverlayer")
    for place in places:
        text = browser.evaluate(f"document.querySelector('{place}').textContent")
        assert [item for item in AWKWARD_IDS if item.split()[0] not in text] == [], place
    browser.evaluate(f"{plot}.emit('plotly_click', {{points: {plot}._hoverdata}})")
    assert AWKWARD_IDS[0] in browser.evaluate("document.querySelector('#frontier .picked').textContent")
    assert browser.evaluate("document.querySelectorAll('main script, main b').length") == 0


def test_a_front_of_thousands_opens_folds_its_tables_and_prints(browser, open_cleanly):
    assert open_cleanly(made_up_front(4000, 300)) == {"frontier", "core_items"}
    visible = "[...document.querySelectorAll('#frontier tbody tr')].filter(row => row.offsetHeight).length"
    assert browser.evaluate(visible) == 20
    assert base64.b64decode(browser.call("Page.printToPDF")["data"]).count(b"/Type /Page\n") in range(2, 9)
    browser.evaluate("document.querySelector('#frontier summary').click()")
    assert browser.evaluate(visible) == 500


def test_sixty_named_projects_fit_the_page(browser, open_cleanly):
    result = named_projects()
    assert open_cleanly(result) >= {"holdings", "outcomes"}
    assert browser.evaluate("document.querySelector('#recommendation p').offsetHeight") < 30
    assert browser.evaluate(
        "[...document.querySelectorAll('.grid')].every(each => each.scrollWidth <= each.clientWidth)"
    )
    assert browser.evaluate("[...document.querySelectorAll('.id')].every(each => each.getClientRects().length <= 1)")
    text = browser.evaluate("document.querySelector('main').innerText")
    assert f"for an expected value of ${result.best.mean:,.0f}." in text
    assert not re.search(r"\de\+\d", text)
    left_out = browser.evaluate("document.querySelector('#left_out').innerText")
    assert [item for item in result.items if (item in left_out) == (item in result.best.holdings)] == []
    assert "Totals by group" in text


def test_a_frontier_describes_the_portfolio_that_it_recommends(browser, open_cleanly):
    front = example("risks", "frontier")
    assert open_cleanly(front) >= {"holdings", "risk_drivers_knee"}
    place = re.search(r"place to start is #(\d+)", browser.evaluate("document.body.innerText"))[1]
    assert browser.evaluate("document.querySelector('#frontier tr.marked').innerText").split()[0] == place
    assert f"{front.portfolios[int(place) - 1].spent['cost']:,.0f}" in browser.evaluate(
        "document.querySelector('#holdings').innerText"
    )


def test_a_schedule_with_uncertain_costs_is_drawn(open_cleanly):
    plan = Plan(1)
    problem = plan.problem({"cost_sd": [2.0] * 5}, budget={"cost": 150}, budget_confidence=0.8)
    drawn = open_cleanly(ds.explain(problem, workers=0, deep_runs=500))
    assert drawn >= {"schedule", "cost_risk", "decisions", "budget_steps"}
