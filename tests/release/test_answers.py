"""Seeded runs whose figures are exact reach what release 16379a3 reached."""

import json
from pathlib import Path

import pytest

from tests.release import second_cases
from tests.release.answers import headline_of

RECORDED = json.loads((Path(__file__).parent / "fixtures" / "second" / "answers.json").read_text())
# The cases with checkpoints are run by the tests that resume them, and the instances by those of the docs.
NAMES = [
    name
    for name, answer in RECORDED.items()
    if answer["is_exact"] and name not in second_cases.WITH_CHECKPOINTS and not name.startswith("instance-")
]


@pytest.mark.parametrize("name", NAMES)
def test_an_answer_is_the_recorded_one(name):
    now = headline_of(name)
    assert now["status"] == RECORDED[name]["status"]
    assert now["figure"] == pytest.approx(RECORDED[name]["figure"], rel=1e-5)
