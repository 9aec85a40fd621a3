"""Read numbers however they are written."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, product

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


@dataclass(frozen=True)
class NumberFormat:
    """How a table writes its numbers: the decimal mark, and its own words for a missing value."""

    decimal: str = "point"
    missing: Sequence[str] = ()

    def read(self, cells: pa.Array) -> Numbers:
        numbers = self._read(cells)
        if not self.missing:
            return numbers
        # -999 also stands for -999.0.
        is_missing = np.isin(numbers.values, self._read(pa.array(self.missing)).values)
        words = pa.array([word.strip().lower() for word in self.missing])
        is_missing |= np.asarray(pc.is_in(pc.utf8_lower(cells.cast(pa.string())), words))
        return Numbers(np.where(is_missing, np.nan, numbers.values), numbers.unreadable & ~is_missing)

    def _read(self, cells: pa.Array) -> Numbers:
        if not pa.types.is_string(cells.type):
            return _finite(cells.cast(pa.float64(), safe=False))
        if self.decimal == "point":
            with suppress(pa.ArrowInvalid):
                return _finite(pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()))
        return _read_spelt(cells, "." if self.decimal == "point" else ",")


def find_decimal(table: Table, columns: Sequence[int], usual: str | None = None) -> str | None:
    """The mark that the numbers show, else the `usual` one. None if it makes no difference."""
    doubtful: dict[str, tuple[int, str]] = {}
    for rows in chain([table.first_rows], islice(table.batches(), 1, None)):
        texts = [rows.columns[i] for i in columns if pa.types.is_string(rows.columns[i].type)]
        marked = [cells for cells in texts if _any(cells, "[.,]")]
        for size in (1000, None):
            votes = {mark: sum(_count(cells[:size], _proves(mark)) for cells in marked) for mark in _OTHER}
            if any(votes.values()):
                return _MARK_NAMES[max(votes, key=votes.__getitem__)]
        if not texts or (table.separator == "," and not marked):
            break
        for cells, mark in product(marked, _OTHER):
            is_doubtful = pc.match_substring_regex(cells, rf"^[+-]?\d{{1,3}}[{mark}]\d{{3}}\b")
            if (row := pc.index(is_doubtful, True).as_py()) >= 0:
                doubtful.setdefault(mark, (int(rows.lines[row]), cells[row].as_py()))
    if usual or not doubtful:
        return usual
    # Every mark is followed by three digits. Only a comma-separated file vouches for "1,234".
    if table.separator == "," or (table.separator != ";" and "," not in doubtful):
        return "point"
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
    return rf"^[^\w.,]*({forms})( ?[^\d.,eE][^.,]*)?$"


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
