import pytest
import validate


@pytest.mark.parametrize("section", validate.SECTIONS)
def test_published_values_come_out(section, request):
    if section in validate.NEED_DATA:
        request.getfixturevalue("data")
    rows = list(section())
    assert rows
    assert [row for row in rows if not row.agrees] == []
    page = (validate.HERE / "validation.md").read_text(encoding="utf-8")
    assert [row for row in rows if f"| {row.quantity} | {row.reference} |" not in page] == []


def test_a_row_that_is_off_by_a_digit_disagrees():
    assert validate.Row("", "6.069e-5", 6.0694e-5).agrees
    assert not validate.Row("", "6.069e-5", 6.0696e-5).agrees
    assert not validate.Row("", "1", float("nan")).agrees
