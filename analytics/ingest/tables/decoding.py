"""Turn a file's bytes into text, in pieces of whole rows."""

import io
import re
from collections.abc import Iterator

from analytics.errors import FileError
from analytics.ingest.tables import limits
from analytics.ingest.tables.containers import Member

PIECE_BYTES = 4 * limits.MIB
# A few words cannot tell more code pages apart than these.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp932")
_LINES_TO_CLOSE_A_QUOTE = 100
_BINARY = "it holds binary data, not text. Export it again as CSV, Excel or Parquet, or pass --encoding."


def encoding_of(member: Member) -> str:
    if not (sample := _sample(member)):
        return "utf-8"
    import chardet

    if encoding := chardet.detect(sample, include_encodings=_ENCODINGS, compat_names=False)["encoding"]:
        return encoding
    raise FileError(member.place, _BINARY)


def _sample(member: Member) -> bytes:
    """The detector is made for prose, and numbers drown the few words that an encoding matters for."""
    if b"\0" in member.head:
        return member.head
    with member.open() as stream:
        while block := stream.read(limits.MIB) + stream.readline(limits.MAX_LINE_BYTES):
            if not block.isascii():
                words = dict.fromkeys(re.findall(rb"[^\r\n,;\t\d]+", block))
                return b" ".join(word for word in words if not word.isascii())
    return b""


def text_pieces(member: Member, encoding: str) -> Iterator[tuple[int, str]]:
    """Each piece with the number of its first line. Every line ends in a line feed."""
    line = 1
    try:
        with member.open() as stream, io.TextIOWrapper(stream, encoding) as text:
            while piece := text.read(PIECE_BYTES) + text.readline(limits.MAX_LINE_BYTES + 1):
                quotes = piece.count('"')
                for _ in range(_LINES_TO_CLOSE_A_QUOTE):
                    if quotes % 2:
                        piece += (more := text.readline(limits.MAX_LINE_BYTES + 1))
                        quotes += more.count('"')
                _check_lines(member, piece, line)
                yield line, piece.removeprefix("\ufeff").rstrip("\x1a").removesuffix("\n") + "\n"
                line += piece.count("\n")
    except UnicodeError as error:
        problem = f"it is not {encoding} text ({error}). Pass its --encoding, such as cp1250 or gb18030."
        raise FileError(member.place, problem) from None


def _check_lines(member: Member, text: str, first_line: int) -> None:
    start = 0
    while len(text) - start > limits.MAX_LINE_BYTES:
        end = text.rfind("\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            limit = limits.MAX_LINE_BYTES // limits.MIB
            problem = f"the line is longer than the limit of {limit} MiB. Save the file with one row a line."
            raise FileError(member.place, problem, line=first_line + text.count("\n", 0, start))
        start = end + 1
    if (zero := text.find("\0")) >= 0:
        raise FileError(member.place, _BINARY, line=first_line + text.count("\n", 0, zero))
