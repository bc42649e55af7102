"""Keeps Ray's workers from importing what the driver would not."""

import os
import sys
from typing import Any


def job_config() -> Any:
    """Gives the settings of a job whose workers have the current folder on their path only if this process has.

    Ray puts it first on every worker's, where a user's statistics.py would take the place of the standard module.
    """
    from ray.job_config import JobConfig

    class ImportingAsTheDriver(JobConfig):
        def _serialize(self) -> bytes:
            own = {os.path.realpath(folder) for folder in sys.path}
            added: list[str] = self._py_driver_sys_path
            added[:] = [folder for folder in added if os.path.realpath(folder) in own]
            return super()._serialize()

    return ImportingAsTheDriver()
