"""Opens a saved result, whichever command wrote it."""

from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.results import result_json
from distsim.results.backtest_result import BacktestResult
from distsim.results.cases_result import CasesResult
from distsim.results.experiment_result import ExperimentResult
from distsim.results.result import Result


def load_result(path: str | Path) -> Any:
    """Reads a saved `Result`, `CasesResult`, `ExperimentResult` or `BacktestResult`.

    Args:
        path: Its folder, or its result.json.

    Example:
        >>> result = ds.solve(ds.Problem(ds.Moments([1, 2], sd=[1, 1])), workers=0, out="saved")
        >>> ds.load_result("saved").best == result.best
        True
    """
    data = result_json.read_json(Path(path))
    try:
        if data["command"] == "experiment":
            return ExperimentResult.from_json(data)
        if data["command"] == "compare":
            return CasesResult.from_json(data)
        if data["command"] == "backtest":
            return BacktestResult.from_json(data)
        if data["command"] not in ("solve", "frontier", "explain", "evaluate"):
            raise InputError(f"{path}: holds the output of {data['command']}, which is not a result to open")
        return Result.from_json(data)
    except (TypeError, LookupError, AttributeError) as error:
        raise InputError(f"{path}: the saved result is damaged: {error}") from None
