"""A portfolio simulator as a problem file states it, with its code named and not given."""

from collections.abc import Sequence
from pathlib import Path

from distsim.errors import InputError
from distsim.files.tables import TableLike
from distsim.models.simulator import PortfolioSimulator
from distsim.models.simulator_keys import policy_of, recipe_of
from distsim.problem.settings import flag_key


class SimulatorFile(PortfolioSimulator):
    """Its code and its files are in `folder`, which for a problem file is that file's own."""

    kind = "simulator"
    code_keys = ("function", "setup", "command", "folder")

    def __init__(
        self,
        items: TableLike,
        function: str | None = None,
        command: Sequence[str] | None = None,
        each_run: bool = False,
        setup: str | None = None,
        files: Sequence[str] = (),
        timeout: float | None = None,
        retries: int = 1,
        on_error: str = "stop",
        with_starts: bool = False,
        block_runs: int = 25,
        pilot_runs: int = 200,
        folder: str | Path = ".",
    ) -> None:
        if not Path(folder).is_dir():
            raise InputError(f"[model] folder: there is no folder {folder}")
        is_ids = isinstance(items, list) and all(isinstance(each, str) for each in items)
        self._begin(None, {"id": items} if is_ids else items, pilot_runs, block_runs)
        self._recipe = recipe_of("function", function, command, setup, each_run, files, timeout, Path(folder))
        self._policy = policy_of(retries, on_error)
        self._gives_starts = flag_key("with_starts", with_starts)
