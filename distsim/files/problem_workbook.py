"""Telling a workbook that is a whole problem, which no result may replace."""

import re
import zipfile
from pathlib import Path

from distsim.errors import InputError

SETTINGS_SHEET = "Settings"
_BYTES_SEARCHED = 1 << 22  # of the list of sheets, which could unpack to any size
_NAMED = re.compile(rf"""<(?:\w+:)?sheet\s[^>]*name=["']\s*{SETTINGS_SHEET}\s*["']""".encode(), re.IGNORECASE)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm") or (path.is_file() and zipfile.is_zipfile(path))


def refuse_to_replace_problem(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as sheets:
            is_problem = _NAMED.search(sheets.read(_BYTES_SEARCHED)) is not None
    except (OSError, KeyError, zipfile.BadZipFile):
        return
    if is_problem:
        raise InputError(f"{path}: is a problem's workbook, which a result never overwrites; save it elsewhere")
