"""Excel's Strict Open XML, which is an ordinary workbook under other namespaces."""

import io
import zipfile
from typing import BinaryIO

_STRICT = b"http://purl.oclc.org/ooxml/"
_ORDINARY = b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_WORKBOOK = "xl/workbook.xml"
_BYTES_SEARCHED = 4_096  # the namespace is declared in the first tag


def as_ordinary(file: BinaryIO) -> BinaryIO:
    """Gives a strict workbook as an ordinary one in memory, which openpyxl can read, and any other as it is."""
    with zipfile.ZipFile(file) as archive:
        if not _is_strict(archive):
            return file
        ordinary = io.BytesIO()
        with zipfile.ZipFile(ordinary, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, _renamed(archive.read(name)))
    return ordinary


def _is_strict(archive: zipfile.ZipFile) -> bool:
    if _WORKBOOK not in archive.namelist():
        return False
    with archive.open(_WORKBOOK) as part:
        return _STRICT in part.read(_BYTES_SEARCHED)


def _renamed(part: bytes) -> bytes:
    for strict, ordinary in _NAMESPACES.items():
        part = part.replace(_STRICT + strict, _ORDINARY + ordinary)
    return part
