import gzip
import zipfile

import openpyxl
import pytest

from analytics.errors import FileError
from analytics.ingest.tables import limits
from tests.series_files import plans


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)


def long_line(path):
    path.write_text("time,kW\n2024-01-01 00:00," + "1" * 2 * limits.MAX_LINE_BYTES)


def many_columns(path):
    path.write_text("time" + ",a" * limits.MAX_COLUMNS + "\n2024-01-01 00:00" + ",1" * limits.MAX_COLUMNS)


def swelling_gzip(path):
    path.write_bytes(gzip.compress(b"time,kW\n" + (b"2024-01-01 00:00,1" + b" " * 50_000 + b"\n") * 1000))


def swelling_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("load.csv", bytes(50 * limits.MIB))


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(path)


@pytest.mark.parametrize("make", [huge_file, long_line, many_columns, swelling_gzip, swelling_zip, far_cell])
def test_input_past_a_limit_is_refused(tmp_path, make):
    make(tmp_path / "file")
    with pytest.raises(FileError, match="limit"):
        plans(tmp_path / "file", tz="UTC")


@pytest.mark.parametrize(
    "content",
    [b"", b"time,kW\n", b"time,kW\n2024-01-01 00:00,\n", b"\x1f\x8b\x08", b"PK\x03\x04", b"\x89PNG\0\0"],
)
def test_an_empty_or_broken_file_gets_a_message(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(FileError, match=r"file.*: "):
        plans(tmp_path / "file", tz="UTC")
