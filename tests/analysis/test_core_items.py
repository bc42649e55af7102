import distsim as ds
from distsim.analysis.core_items import core_section
from distsim.problem.portfolio import Portfolio


def test_classes_and_shares():
    front = [Portfolio.of([0, 2]), Portfolio.of([2, 3], [0.5, 0.5]), Portfolio.of([0, 2])]
    rows = [tuple(row.values()) for row in core_section(list("abcd"), front).rows]
    assert rows == [("c", "core", 1), ("a", "borderline", 0.5), ("d", "borderline", 0.5), ("b", "exterior", 0)]


def test_a_money_frontier_has_them_too(instances):
    [section] = [each for each in ds.frontier(instances / "pharma", workers=0).sections if each.name == "core_items"]
    assert {row["id"] for row in section.rows if row["class"] == "exterior"} == {"5", "12"}
    assert section.rows[0] == {"id": "3", "class": "borderline", "share": 5 / 9}
