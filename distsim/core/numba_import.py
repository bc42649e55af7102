"""Numba takes a folder named coverage on the import path for the package of that name, and then cannot be imported."""

import sys
from importlib.util import find_spec


def import_numba_past_any_folder() -> None:
    """Does nothing unless there is such a folder, as there is after `distsim new coverage coverage`."""
    if "numba" in sys.modules or "coverage" in sys.modules:
        return
    found = find_spec("coverage")
    if found is None or found.origin is not None:
        return
    sys.modules["coverage"] = None  # type: ignore[assignment]  # which makes importing it fail
    try:
        import numba  # noqa: F401
    finally:
        del sys.modules["coverage"]
