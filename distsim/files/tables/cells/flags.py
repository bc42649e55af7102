"""Yes and no as people type them."""

from distsim.files.tables.cells import numerals

_YES = {"x", "y", "yes", "true", "t", "✓", "✔", "ja", "oui", "wahr", "vrai", "si", "sí", "sim", "tak", "да", "是"}
_NO = {"", "n", "no", "false", "f", "nein", "non", "falsch", "faux", "não", "nee", "nie", "нет", "否", *numerals.DASHES}


def flag_of(cell: str) -> bool | None:
    """Reads a cell as yes or no, or gives None if it is neither."""
    word = cell.casefold()
    if word in _YES or word in _NO:
        return word in _YES
    value = numerals.readings(cell)
    return next((number == 1 for number in (value.point, value.comma) if number in (0, 1)), None)
