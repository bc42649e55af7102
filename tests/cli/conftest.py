import shlex
import shutil
from typing import NamedTuple

import pytest

from distsim.cli import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def distsim(capsys, tmp_path, monkeypatch, instances):
    """Runs a command line in this process, in a folder that holds the example `pharma`."""
    shutil.copytree(instances / "pharma", tmp_path / "pharma")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DISTSIM_TRACEBACK", raising=False)

    def run(line):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(line))
        return Ended(ending.value.code, *capsys.readouterr())

    return run
