"""Turn a text file of any common encoding and line end into UTF-8, in pieces of whole lines."""

import codecs
import re
from collections.abc import Iterator

from analytics.errors import FileError
from analytics.ingest.tables import limits
from analytics.ingest.tables.containers import Member

PIECE_BYTES = 4 * limits.MIB
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "big5", "cp949"]
_LINES_TO_CLOSE_A_QUOTE = 100


def text_pieces(member: Member) -> Iterator[tuple[int, bytes]]:
    """Each piece with the number of its first line. Every line ends in a line feed."""
    line, pending = 1, b""
    for block in _without_carriage_returns(_narrow_blocks(member)):
        pending += block
        _check_lines(member, pending, line)
        if cut := _last_row_end(pending):
            yield line, _as_utf8(pending[:cut])
            line += pending.count(b"\n", 0, cut)
            pending = pending[cut:]
    if pending := pending.rstrip(b"\x1a"):
        yield line, _as_utf8(pending.removesuffix(b"\n") + b"\n")


def _narrow_blocks(member: Member) -> Iterator[bytes]:
    head, blocks = member.head, member.blocks(PIECE_BYTES)
    wide = next((name for mark, name in _WIDE_MARKS.items() if head.startswith(mark)), None)
    for name, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if not wide and zeros.count(0) > len(zeros) * 0.7 and letters.count(0) < len(letters) * 0.1:
            wide = name
    if wide is None:
        yield next(blocks, b"").removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, wide))
    except UnicodeError as error:
        raise FileError(
            member.place, f"it starts as {wide} text but breaks off ({error}). Export it again."
        ) from None


def _without_carriage_returns(blocks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for block in blocks:
        rest = block.removeprefix(b"\n") if after_return else block
        after_return = block.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest


def _check_lines(member: Member, text: bytes, first_line: int) -> None:
    start = 0
    while len(text) - start > limits.MAX_LINE_BYTES:
        end = text.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            limit = limits.MAX_LINE_BYTES // limits.MIB
            problem = f"the line is longer than the limit of {limit} MiB. Save the file with one row a line."
            raise FileError(member.place, problem, line=first_line + text.count(b"\n", 0, start))
        start = end + 1
    if (zero := text.find(b"\0")) >= 0:
        problem = "it holds binary data, not text. Export it again as CSV, Excel or Parquet."
        raise FileError(member.place, problem, line=first_line + text.count(b"\n", 0, zero))


def _last_row_end(text: bytes) -> int:
    """The last line end outside quotes; or just the last, where a stray quote spoils the count."""
    last = cut = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    for _ in range(_LINES_TO_CLOSE_A_QUOTE):
        if quotes % 2 == 0:
            return cut or last
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        quotes -= text.count(b'"', earlier, cut)
        cut = earlier
    return last


def _as_utf8(text: bytes) -> bytes:
    try:
        return text if text.isascii() else text.decode().encode()
    except UnicodeDecodeError:
        return text.decode(_legacy_encoding(text), errors="replace").encode()


def _legacy_encoding(text: bytes) -> str:
    """Western text has lone accented letters; other scripts come in runs."""
    if not re.search(rb"[\x80-\xff]{4}", text):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b"\n".join([line for line in text.split(b"\n") if not line.isascii()][:200])
    best = from_bytes(foreign, cp_isolation=_LEGACY).best()
    return best.encoding if best else "cp1252"
