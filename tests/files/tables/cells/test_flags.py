import pytest

from distsim.files.tables.cells.flags import flag_of


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        *((cell, True) for cell in ("1", "1.0", "1,0", "1.00", "1,00", "Yes", "JA", "x")),
        *((cell, False) for cell in ("", "0", "0.0", "0,0", "0.00", "0,00", "-", "Nein")),
        *((cell, None) for cell in ("2", "0,5", "0.5", "maybe")),
    ],
)
def test_yes_and_no_are_read_with_either_decimal_mark(cell, meaning):
    assert flag_of(cell) is meaning
