from types import SimpleNamespace

import pytest

from distsim.core.shell import command_line

WORDS = ["distsim", r"C:\plans\a.toml", "my plans\\", "R&D", 'rules.include=["A","B"]']


@pytest.mark.parametrize(
    ("platform", "line"),
    [
        ("linux", r"""distsim 'C:\plans\a.toml' 'my plans\' 'R&D' 'rules.include=["A","B"]'"""),
        ("win32", r'distsim C:\plans\a.toml "my plans\\" "R&D" "rules.include=[\"A\",\"B\"]"'),
    ],
)
def test_a_command_is_quoted_for_the_system(monkeypatch, platform, line):
    monkeypatch.setattr("distsim.core.shell.sys", SimpleNamespace(platform=platform))
    assert command_line(WORDS) == line
