"""Read the tables of a file as rows of frames."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from analytics.arrays import Ints, Mask
from analytics.errors import FileError
from analytics.ingest import tables
from analytics.ingest.pmu.file_names import without_date
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Item, Note, Refusal, Rows, pmu_name
from analytics.ingest.pmu.tabular.clock import NO_TIME, Clock, column_kind
from analytics.ingest.pmu.tabular.layout import Channel, Layout
from analytics.ingest.pmu.tabular.values import ValueReader, is_state_word, marked_bad
from analytics.ingest.pmu.tabular.wall_clock import RepeatedHourError, WallClock
from analytics.ingest.tables.cells import kind_of
from analytics.ingest.tables.numbers import NumberReader

_SKIP = "Correct it, or pass --skip-bad-rows to keep it aside."


def read(path: Path, options: PmuOptions) -> Iterator[Item]:
    # A first look at every table tells whether the file holds one PMU or several.
    devices: set[str | None] = set()
    readers = []
    for table in tables.read_tables(path):
        readers.append(_TableReader(table, path, options))
        devices |= readers[-1].devices
        vars(table).pop("first_rows")  # or an archive would be held in memory whole
    for reader in readers:
        yield from reader.read(several=len(devices - {None}) > 1)


class _TableReader:
    def __init__(self, table: tables.Table, path: Path, options: PmuOptions) -> None:
        self._table, self._options = table, options
        first = table.first_rows.columns
        kinds = [column_kind(cells) for cells in first]
        self._clock = Clock(table, kinds, f"{table.part} {path.name}", options)
        self._layout = layout = Layout(table, kinds, self._clock.columns, options)
        self._channels = layout.channels(path)
        channels = [channel for found in self._channels.values() for channel in found]
        self.devices = {channel.device for channel in channels}
        statuses = {c.column for c in channels if c.signal.quantity == "status" and not layout.is_one_signal}
        numbers = NumberReader(table, layout.values, decimal=options.decimal_mark)
        self._values = {c: ValueReader(numbers, first[c], is_status=c in statuses) for c in layout.values}
        self._wall_clocks: dict[str, WallClock] = {}
        # Files of one signal each belong together, so their folder names the PMU.
        is_lone_signal = len(channels) == 1 and table.place == str(path) and layout.is_one_signal
        stem = Path(path.name.removesuffix(".gz")).stem
        self._unnamed = without_date(path.resolve().parent.name or stem if is_lone_signal else stem)

    def read(self, *, several: bool) -> Iterator[Item]:
        yield from map(Note, self._clock.notes)
        if self._layout.left_out:
            yield Note(f"columns that are not loaded: {', '.join(self._layout.left_out[:10])}")
        for rows in self._table.read_ahead():
            yield from self._read_batch(rows, several)

    def _read_batch(self, rows: tables.Rows, several: bool) -> Iterator[Item]:
        stamps, is_local = self._clock.read(rows)
        read = {column: reader.read(rows.columns[column]) for column, reader in self._values.items()}
        usable = stamps != NO_TIME
        for row in np.flatnonzero(~usable).tolist():
            if any(not np.isnan(values[row]) for values, _ in read.values()):
                yield self._without_time(rows, row)
        for column, (_, unreadable) in read.items():
            yield from self._unreadable(rows, column, unreadable & usable)
        if self._layout.quality is not None:
            bad = usable & marked_bad(rows.columns[self._layout.quality])
            yield from _aside(rows, np.flatnonzero(bad), "the historian marks the value as bad")
            usable &= ~bad
        for key, which in self._groups(rows, usable):
            if key not in self._channels:
                yield from _aside(rows, which, "the row names no PMU or tag")
                continue
            if len(local := which[is_local[which]]):
                stamps[local] = self._to_utc(key, stamps[local], int(rows.lines[local[0]]))
                skipped = stamps[which] == NO_TIME
                yield from _aside(rows, which[skipped], f"the clock of {self._clock.zone} skips this time")
                which = which[~skipped]
            taken = slice(None) if len(which) == len(rows) else which
            for name, channels in self._by_pmu(key, several).items():
                values = np.stack([read[channel.column][0][taken] for channel in channels])
                signals = tuple(channel.signal for channel in channels)
                yield Rows(name, signals, stamps[taken], values, rows.lines[taken].astype(np.int64))

    def _groups(self, rows: tables.Rows, usable: Mask) -> Iterator[tuple[str, Ints]]:
        which = np.flatnonzero(usable)
        if not self._layout.keys:
            yield "", which
        elif len(which):
            keys = self._layout.keys_of(rows)
            codes = keys.indices.to_numpy()
            which = which[np.argsort(codes[which].astype(np.uint16), kind="stable")]
            for part in np.split(which, np.flatnonzero(np.diff(codes[which])) + 1):
                yield keys.dictionary[codes[part[0]]].as_py(), part

    def _by_pmu(self, key: str, several: bool) -> dict[str, list[Channel]]:
        found: dict[str, list[Channel]] = {}
        for channel in self._channels[key]:
            is_one_of_several = several and channel.device is not None
            name = pmu_name(self._options.name, channel.device or self._unnamed, several=is_one_of_several)
            found.setdefault(name, []).append(channel)
        return found

    def _to_utc(self, key: str, wall_ns: Ints, line: int) -> Ints:
        try:
            return self._wall_clocks.setdefault(key, WallClock(self._clock.zone)).to_utc(wall_ns)
        except RepeatedHourError:
            problem = (
                f"it starts in the hour that {self._clock.zone} repeats, and does not show in which pass. "
                "Pass its fixed offset with --tz: Etc/GMT+4 is four hours behind UTC."
            )
            raise FileError(self._table.place, problem, line=line) from None

    def _without_time(self, rows: tables.Rows, row: int) -> Refusal:
        text = rows.columns[self._clock.column].slice(row, 1).cast("string")[0].as_py() or ""
        is_impossible = text.isdigit() or text.startswith(("0001", "1601")) or ":59:60" in text
        if kind_of(text) != "empty" and not is_impossible and not self._options.skip_bad_rows:
            raise FileError(
                self._table.place, f'"{text[:60]}" is not a time. {_SKIP}', line=int(rows.lines[row])
            )
        return Refusal(int(rows.lines[row]), "the row has no usable time", rows.text(row))

    def _unreadable(self, rows: tables.Rows, column: int, unreadable: Mask) -> Iterator[Refusal]:
        if not len(which := np.flatnonzero(unreadable)):
            return
        cells, heading = (
            rows.columns[column].take(which),
            self._table.columns[column] or f"column {column + 1}",
        )
        unknown = np.flatnonzero(~is_state_word(cells))
        if len(unknown) and not self._options.skip_bad_rows:
            problem = f'"{str(cells[unknown[0]])[:60]}" under {heading} is not a number. {_SKIP}'
            raise FileError(self._table.place, problem, line=int(rows.lines[which[unknown[0]]]))
        yield from _aside(rows, which, f"the cell under {heading} is not a number")


def _aside(rows: tables.Rows, which: Ints, reason: str) -> Iterator[Refusal]:
    return (Refusal(int(rows.lines[row]), reason, rows.text(row)) for row in which.tolist())
