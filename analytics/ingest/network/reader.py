"""A MATPOWER or PSS/E file as a checked case."""

import codecs
from pathlib import Path

from analytics.errors import FileError
from analytics.ingest.network.m_file import CaseText, parse_m_file
from analytics.ingest.network.mat_file import parse_mat_file
from analytics.ingest.network.raw_file import HEADER, parse_raw_file
from analytics.methods.grid.case import Case
from analytics.methods.grid.case_checks import CaseError, checked_case

MAX_FILE_BYTES = 50 * 2**20


def read_case(path: Path) -> Case:
    """Read a `.m`, `.mat` or `.raw` case, or raise a `FileError` that names the line where there is one."""
    return read_case_with_notes(path)[0]


def read_case_with_notes(path: Path) -> tuple[Case, list[str]]:
    """The case, and what the power flow treats more simply than the file's own program."""
    notes: list[str] = []
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}. Check the path.") from None
    if len(content) > MAX_FILE_BYTES:
        raise FileError(path, f"a case file may hold {MAX_FILE_BYTES >> 20} MB at most. Reduce the network.")
    if path.suffix.lower() == ".mat" or content.startswith(b"MATLAB "):
        parsed = CaseText(parse_mat_file(path, content))
    elif HEADER.match(text := _decode(path, content)) or path.suffix.lower() == ".raw":
        fields, notes = parse_raw_file(path, text)
        parsed = CaseText(fields)
    else:
        parsed = parse_m_file(path, text)
    try:
        return checked_case(parsed.fields), notes
    except CaseError as error:
        raise FileError(path, str(error), line=parsed.lines.get((error.field, error.row))) from None


def _decode(path: Path, content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:  # MATLAB on Windows long wrote this; only comments and names can differ.
            text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FileError(
            path,
            "this is not a MATPOWER case or a PSS/E text file. Give a .m, .mat or .raw file; save a .sav as RAW.",
        )
    return text.rstrip("\x1a")
