"""Read numbers however they are written."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Floats, Mask
from analytics.errors import FileError
from analytics.ingest.tables.cells import MISSING_WORDS
from analytics.ingest.tables.table import Table

_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_MISSING = pa.array(sorted(MISSING_WORDS))
_SCIENTIFIC = r"^[+-]?\d+(\.\d*)?[eE][+-]?\d+$"


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN for an empty cell, a word for a missing value, and an `unreadable` cell."""

    values: Floats
    unreadable: Mask


class NumberReader:
    """Reads the given columns of a table with one decimal mark.

    The mark is `decimal` if given, else the one the numbers show, else `fallback`.
    """

    def __init__(
        self, table: Table, columns: Sequence[int], *, decimal: str | None = None, fallback: str | None = None
    ) -> None:
        self._table, self._columns, self._fallback = table, columns, fallback
        self.decimal = decimal

    def read(self, cells: pa.Array) -> Numbers:
        if not pa.types.is_string(cells.type):
            return _finite(cells.cast(pa.float64(), safe=False))
        if self.decimal is None and _any(cells, "[.,]"):
            self.decimal = self._settle()
        if self.decimal != ",":
            try:
                return _finite(pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
        return _read_spelt(cells, self.decimal or ".")

    def _settle(self) -> str:
        doubtful: dict[str, tuple[int, str]] = {}
        for rows in self._table.batches():
            texts = [
                rows.columns[column]
                for column in self._columns
                if pa.types.is_string(rows.columns[column].type)
            ]
            votes = {mark: sum(_count(cells[:20_000], _proves(mark)) for cells in texts) for mark in _OTHER}
            if not any(votes.values()):
                votes = {mark: sum(_count(cells, _proves(mark)) for cells in texts) for mark in _OTHER}
            if any(votes.values()):
                return max(votes, key=votes.__getitem__)
            for cells, mark in ((cells, mark) for cells in texts for mark in _OTHER if mark not in doubtful):
                row = pc.index(
                    pc.match_substring_regex(cells, rf"^[+-]?\d{{1,3}}[{mark}]\d{{3}}$"), True
                ).as_py()
                if row >= 0:
                    doubtful[mark] = int(rows.lines[row]), cells[row].as_py()
        return self._fallback or self._by_custom(doubtful)

    def _by_custom(self, doubtful: dict[str, tuple[int, str]]) -> str:
        """Every mark is followed by three digits. Only a comma-separated file vouches for "1,234"."""
        table = self._table
        if not doubtful or table.separator == "," or (table.usual_decimal and "," not in doubtful):
            return "."
        mark, (line, text) = next(iter(doubtful.items()))
        raise FileError(
            table.place,
            f'the {_MARK_NAMES[mark]} in "{text}" could mark decimals or thousands, and no other row settles it. '
            "Pass --decimal point or --decimal comma.",
            line=line,
        )


def _proves(mark: str) -> str:
    """Numbers that can be read only with this decimal mark."""
    other = _OTHER[mark]
    not_three_decimals = rf"\d*[{mark}](\d{{1,2}}|\d{{4,}})"
    not_a_first_group = rf"(0?|\d{{4,}})[{mark}]\d+"
    after_other_groups = rf"\d{{1,3}}([^\d{mark}]\d{{3}})+[{mark}]\d+"
    repeats_the_other = rf"\d{{1,3}}([{other}]\d{{3}}){{2,}}"
    forms = "|".join([not_three_decimals, not_a_first_group, after_other_groups, repeats_the_other])
    return rf"^[^\w.,]*({forms})[^\w.,]*$"


def _read_spelt(cells: pa.Array, mark: str) -> Numbers:
    text = cells if pc.all(pc.string_is_ascii(cells)).as_py() else _to_ascii(cells)
    missing = pc.or_kleene(pc.is_null(cells), pc.is_in(pc.utf8_lower(cells), _MISSING))
    for pattern, plain in ((r"^\((.+)\)$", r"-\1"), (r"^([^-].*)-$", r"-\1"), (r"[$€£] ?| ?[$€£%]$", "")):
        if _any(text, pattern):
            text = pc.replace_substring_regex(text, pattern, plain)
    group = f"[{_OTHER[mark]} ']"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    readable = pc.match_substring_regex(text, rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$")
    plain_text = text
    for separator in (_OTHER[mark], " ", "'"):
        plain_text = pc.replace_substring(plain_text, separator, "")
    plain_text = pc.if_else(readable, pc.replace_substring(plain_text, mark, "."), None)
    if mark == ",":
        plain_text = pc.if_else(pc.match_substring_regex(text, _SCIENTIFIC), text, plain_text)
    values = _finite(plain_text.cast(pa.float64())).values
    return Numbers(values, np.isnan(values) & ~missing.to_numpy(zero_copy_only=False))


def _to_ascii(cells: pa.Array) -> pa.Array:
    """Full-width digits, fixed spaces, and typographic minus signs and apostrophes."""
    text = pc.utf8_normalize(cells, "NFKC")
    return pc.replace_substring(pc.replace_substring_regex(text, "[−–]", "-"), "\u2019", "'")


def _finite(numbers: pa.Array) -> Numbers:
    values = numbers.to_numpy(zero_copy_only=False)
    infinite = np.isinf(values)
    return Numbers(np.where(infinite, np.nan, values) if infinite.any() else values, infinite)


def _count(cells: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def _any(cells: pa.Array, pattern: str) -> bool:
    return _count(cells, pattern) > 0
