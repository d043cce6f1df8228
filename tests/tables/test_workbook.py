import io
import zipfile

import openpyxl
import pytest

from ocp.errors import InputError
from ocp.tables.workbook import read_sheets


def workbook(rows):
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            content = old.read(name)
            for nothing in (b"<sheetData></sheetData>", b"<sheetData />", b"<sheetData/>"):
                content = content.replace(nothing, b"<sheetData>" + rows + b"</sheetData>")
            new.writestr(name, content)
    return result.getvalue()


@pytest.mark.parametrize("cell", [b"<c><v>1</v></c>", b"<c/>", b"<other/>"])
def test_an_endless_row_is_refused_before_it_is_parsed(cell, monkeypatch):
    raw = workbook(b"<row>" + cell * 300_000 + b"</row>")
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="limit of 16,384 cells"):
        read_sheets(raw, "wide.xlsx", None)


@pytest.mark.slow
def test_a_row_as_wide_as_excel_allows_is_read():
    rows = read_sheets(workbook(b"<row>" + b"<c><v>1</v></c>" * 16_384 + b"</row>"), "wide.xlsx", None)["Sheet"]
    assert sum(rows[0][1]) == 16_384
