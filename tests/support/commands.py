import pytest

from distsim.cli import main


def run(*arguments):
    """Runs a command in this process, which must succeed."""
    with pytest.raises(SystemExit, match="0"):
        main(list(map(str, arguments)))
