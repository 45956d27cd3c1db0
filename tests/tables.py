"""Small tables, saved as a user might."""

from openpyxl import Workbook
from pytest import approx

TIMES, TEMPERATURES = [0, 30, 60, 90], [37.0, 37.5, 40.25, 44.125]


def rows(pattern, times=TIMES, values=TEMPERATURES):
    return "".join(pattern.format(t, c) + "\n" for t, c in zip(times, values, strict=True))


def saved(tmp_path, content, encoding="utf-8"):
    if isinstance(content, str):
        (tmp_path / "table.csv").write_bytes(content.encode(encoding))
        return tmp_path / "table.csv"
    book = Workbook()
    for name, own in content.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    return tmp_path / "table.xlsx"


def assert_clean(measurement):
    assert measurement.times_s == approx(TIMES)
    assert measurement.temperatures_c == approx(TEMPERATURES)
