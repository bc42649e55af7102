"""Yes and no as people type them."""

import numpy as np

from distsim.files.tables import numerals

_YES = {
    "1",
    "1.0",
    "1,0",
    "x",
    "y",
    "yes",
    "true",
    "t",
    "✓",
    "✔",
    "ja",
    "oui",
    "wahr",
    "vrai",
    "si",
    "sí",
    "sim",
    "tak",
    "да",
    "是",
}
_NO = {
    "",
    "0",
    "0.0",
    "0,0",
    *numerals.DASHES,
    "n",
    "no",
    "false",
    "f",
    "nein",
    "non",
    "falsch",
    "faux",
    "não",
    "nee",
    "nie",
    "нет",
    "否",
}


def flag_of(cell: str) -> bool | None:
    word = cell.casefold()
    if word in _YES or word in _NO:
        return word in _YES
    value = numerals.readings(cell)
    return {0.0: False, 1.0: True}.get(value.point if value.point in (0, 1) else value.comma or np.nan)
