import pytest

from ecall_gateway.formats.export.spreadsheet import as_text


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("+40", "'+40"),
        ("-1", "'-1"),
        ("@x", "'@x"),
        (" =1", "' =1"),
        ("\tx", "'\tx"),
        ("a;=1", "a;'=1"),
        ("a-1", "a-1"),
    ],
)
def test_a_cell_that_starts_like_a_formula_stays_text(text, cell):
    assert as_text(text) == cell
