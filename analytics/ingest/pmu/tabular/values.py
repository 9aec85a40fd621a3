"""Read a column of samples: numbers, STAT words, flags, and a historian's words for no value."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Mask
from analytics.frames import Samples
from analytics.ingest.tables.cells import kind_of
from analytics.ingest.tables.columns import Column
from analytics.ingest.tables.numbers import NumberFormat

_STAT_INVALID = 0x8000
_CODES = {"true": 1, "false": 0, "good": 0, "ok": 0, "valid": 0, "normal": 0}
_BAD_QUALITY = r"(?i)bad|suspect|invalid|error|questionable|uncertain|fail"
# What PI and OPC historians write in place of a value.
_STATES = (
    r"(?i)^(bad( ?(input|data|value|quality))?|i/o timeout|(comm|calc|scan|unit) ?(fail(ed)?|off|down)|shutdown"
    r"|pt created|intf shut|not connect(ed)?|configure|(over|under) range|arc off-line|[+-]?(inf(inity)?|∞))$"
)
_HEX = re.compile(r"(?i)(?:0x)?([0-9a-f]{2} ?[0-9a-f]{2}|[0-9a-f]{1,8})h?")


def is_coded(column: Column) -> bool:
    """Whether a column of text holds flags or hexadecimal words."""
    return all(text.lower() in _CODES or _is_hex(text) for text in column.sample[:1])


def _is_hex(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)0x[0-9a-f]+|[0-9a-f]{2} [0-9a-f]{2}|[0-9a-f]{4}h|0[0-9a-f]{3}", text))


def marked_bad(quality: pa.Array) -> Mask:
    """Rows whose historian quality says, in words, not to use them."""
    encoded = quality.cast(pa.string()).fill_null("").dictionary_encode()
    is_bad = pc.match_substring_regex(encoded.dictionary, _BAD_QUALITY).to_numpy(zero_copy_only=False)
    return np.asarray(is_bad[encoded.indices.to_numpy()])


def is_state_word(cells: pa.Array) -> Mask:
    found = pc.match_substring_regex(cells.cast(pa.string()), _STATES)
    return np.asarray(found.fill_null(False).to_numpy(zero_copy_only=False))


class ValueReader:
    """Reads one column as float32."""

    def __init__(self, numbers: NumberFormat, column: Column, *, is_status: bool) -> None:
        self._numbers, sample = numbers, column.sample
        self._is_hex = any(_is_hex(text) and (is_status or kind_of(text) == "text") for text in sample)
        self._is_coded = self._is_hex or any(text.lower() in _CODES for text in sample)
        self._is_status = is_status

    def read(self, cells: pa.Array) -> tuple[Samples, Mask]:
        """The samples, NaN where there is none, and which cells cannot be read."""
        if self._is_coded:
            encoded = cells.cast(pa.string()).fill_null("").dictionary_encode()
            codes = np.array([self._decode(text) for text in encoded.dictionary.to_pylist()], np.float32)
            values = codes[encoded.indices.to_numpy()]
        else:
            values = self._read_numbers(cells)
        unreadable = np.isinf(values)
        return (np.where(unreadable, np.float32(np.nan), values) if unreadable.any() else values), unreadable

    def _read_numbers(self, cells: pa.Array) -> Samples:
        if self._numbers.decimal == "point" and not self._numbers.missing:
            with suppress(pa.ArrowInvalid):
                return np.asarray(cells.cast(pa.float32(), safe=False).to_numpy(zero_copy_only=False))
        numbers = self._numbers.read(cells)
        with np.errstate(over="ignore"):
            return np.where(numbers.unreadable, np.inf, numbers.values).astype(np.float32)

    def _decode(self, text: str) -> float:
        if self._is_hex and (digits := _HEX.fullmatch(text)):
            return int(digits[1].replace(" ", ""), 16)
        if self._is_status and re.search(_BAD_QUALITY, text):
            return _STAT_INVALID
        if kind_of(text) == "empty" or text in self._numbers.missing:
            return np.nan
        return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else _CODES.get(text.lower(), np.inf)
