"""Tell what each column of a table is for, and so which PMU and signal each cell belongs to."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from analytics.errors import FileError
from analytics.frames import MEASURED, Signal
from analytics.ingest.pmu.c37118.decoding import distinct
from analytics.ingest.pmu.file_names import without_date
from analytics.ingest.pmu.names import describe, devices_of, rectangular_pairs
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import MAX_SIGNALS
from analytics.ingest.pmu.tabular.values import is_coded
from analytics.ingest.tables import Rows, Table
from analytics.ingest.tables.cells import words_of
from analytics.ingest.tables.columns import Column

_ROLES = {
    "pmu": r"(pmu|station|substation|device|term|terminal|site)(name|id|code|acronym)?|idcode",
    "tag": r"(point|historian)?(tag|signal|point|measurement|channel|variable|metric|item)(name|id|key|reference)?"
    r"|historianid|name|id|key",
    "value": r"(tag|point|measured|measurement|raw)?(value|val|reading|data|wert)|",
    "unit": r"(eng|engineering)?units?|uom",
    "quality": r"(tag|data|opc)?(quality|status|state|flags?)",
}
_KEY_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Channel:
    """A column's cells in the rows of one key. `device` is None where the file names no PMU.

    With `imaginary`, `column` is a phasor's real part, and the signal is the magnitude or the angle of the two.
    """

    column: int
    device: str | None
    signal: Signal
    imaginary: int | None = None


class Layout:
    """`keys` are the columns that say whose a row is: its PMU, tag and unit, as far as the table has them."""

    def __init__(self, table: Table, columns: list[Column], times: set[int], options: PmuOptions) -> None:
        self._table, self._columns, self._options = table, columns, options
        kinds = [column.holds for column in columns]
        free = [column for column in range(len(kinds)) if column not in times]
        named = {role: [column for column in free if self._has_role(column, role)] for role in _ROLES}
        texts = [c for c in free if kinds[c] == "text" and not self._is_meant_as_values(c)]
        numbers = [c for c in free if c not in (*texts, *named["pmu"], *named["tag"], *named["unit"])]
        filled = [c for c in numbers if kinds[c] != "empty" and c not in named["quality"]]
        is_generic = [column for column in filled if column in named["value"]]
        has_one_value = len(filled) == 1 == len(is_generic) or any(table.columns[c] for c in is_generic)
        pmu = next(iter(named["pmu"]), None)
        tags = sorted(named["tag"], key=lambda column: column not in texts)
        if has_one_value:
            tags += [c for c in texts if c not in (pmu, *named["unit"], *named["quality"])]
        elif len(filled) == 2 and not any(table.columns) and filled[0] < min(times):
            # Without headings, a column of point numbers stands before the time.
            tags, is_generic, has_one_value = filled[:1], filled[1:], True
        # Beside named signals, a numeric ID counts rows, and a name is the PMU's.
        tag = next((column for column in tags if has_one_value or column in texts), None)
        if tag is not None and pmu is None and "frequency" in map(self._quantity, filled):
            pmu, tag = tag, None
        unit = next(iter(named["unit"]), None) if has_one_value else None
        self.keys = {role: c for role, c in (("pmu", pmu), ("tag", tag), ("unit", unit)) if c is not None}
        self.quality = next(iter(named["quality"]), None) if has_one_value else None
        self.is_one_signal = has_one_value
        self.values = is_generic[-1:] if has_one_value else [c for c in numbers if table.columns[c]]
        if not self.values:
            problem = "it has no named column of values. Give each column a heading, such as VA_mag [kV]."
            raise FileError(table.place, problem)
        used = {*self.values, *self.keys.values(), self.quality}
        self.left_out = [
            table.columns[c] or f"column {c + 1}" for c in free if c not in used and kinds[c] != "empty"
        ]

    def _has_role(self, column: int, role: str) -> bool:
        heading = self._table.columns[column]
        bare = re.sub(r"\s*[\[(].*[\])]$", "", heading) if role == "value" else heading
        return bool(re.fullmatch(_ROLES[role], "".join(words_of(bare))))

    def _quantity(self, column: int) -> str:
        return describe(self._table.columns[column], self._options.signals).quantity

    def _is_meant_as_values(self, column: int) -> bool:
        """Text under a signal's heading must get its error, and not pass for a remark."""
        is_value = bool(self._table.columns[column]) and self._has_role(column, "value")
        return is_value or self._quantity(column) in MEASURED or is_coded(self._columns[column])

    def keys_of(self, rows: Rows) -> pa.Array:
        """Each row's key, dictionary-encoded."""
        cells = [rows.cells(column) for column in self.keys.values()]
        joined = cells[0] if len(cells) == 1 else pc.binary_join_element_wise(*cells, _KEY_SEPARATOR)
        return joined.dictionary_encode()

    def channels(self, path: Path) -> dict[str, list[Channel]]:
        """The channels of each key. With keys this reads the whole table, since names depend on who else is in it."""
        keys = dict.fromkeys([] if self.keys else [""])
        for rows in self._table.batches() if self.keys else ():
            keys |= dict.fromkeys(self.keys_of(rows).dictionary.to_pylist())
            if len(keys) * len(self.values) > MAX_SIGNALS:
                problem = f"it holds over {MAX_SIGNALS:,} signals. Check its tag column, or split it."
                raise FileError(self._table.place, problem)
        headings = [self._table.columns[column] for column in self.keys.values()]
        fields = {
            key: dict(zip(self.keys, key.split(_KEY_SEPARATOR), strict=False))
            for key in keys
            if not self.keys or (key.strip(_KEY_SEPARATOR) and key != _KEY_SEPARATOR.join(headings))
        }
        found = [(key, channel) for key in fields for channel in self._of_key(fields[key], path)]
        if "pmu" not in self.keys:
            signals = [channel.signal for _, channel in found]
            devices = devices_of(signals, tags=self.is_one_signal or "tag" in self.keys)
            found = [
                (key, replace(c, device=device)) for (key, c), device in zip(found, devices, strict=True)
            ]
        elif self._is_lone_number(list(fields.values())):
            found = [(key, replace(channel, device=None)) for key, channel in found]
        by_key: dict[str, list[Channel]] = {}
        for key, channel in found:
            by_key.setdefault(key, []).append(channel)
        return by_key

    def _is_lone_number(self, fields: list[dict[str, str]]) -> bool:
        """A terminal number that never changes makes a worse name than the file's."""
        sample = self._columns[self.keys["pmu"]].sample[:1]
        return len({found["pmu"] for found in fields}) == 1 and all(text.isdigit() for text in sample)

    def _of_key(self, fields: dict[str, str], path: Path) -> list[Channel]:
        tag, headings = fields.get("tag"), [self._table.columns[column] for column in self.values]
        unit = fields.get("unit")
        if self.is_one_signal:
            bracket = re.search(r"[\[(](.*)[\])]$", headings[0])
            unit = unit or (bracket[1] if bracket else None)
            is_plain_sheet = re.fullmatch(r"(?i)(sheet|tabelle|feuil|hoja|data) ?\d*", self._table.part)
            labels = [tag or without_date(path.stem if is_plain_sheet else self._table.part)]
        else:
            labels = [f"{tag} {heading}" if tag else heading for heading in headings]
        signals = [describe(label, self._options.signals, unit) for label in labels]
        partners: list[int | None] = [None] * len(labels)
        columns = list(self.values)
        for real, imaginary, magnitude, angle in rectangular_pairs(labels, self._options.signals):
            signals[real], signals[imaginary] = magnitude, angle
            columns[imaginary] = self.values[real]
            partners[real] = partners[imaginary] = self.values[imaginary]
        names = distinct([signal.name for signal in signals])
        return [
            Channel(column, fields.get("pmu") or None, replace(signal, name=name), partner)
            for column, signal, name, partner in zip(columns, signals, names, partners, strict=True)
        ]
