"""Read the tables of a file as rows of frames."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from analytics.arrays import Ints, Mask
from analytics.errors import FileError
from analytics.frames import SECOND_NS, Samples
from analytics.ingest import tables
from analytics.ingest.description import NOT_A_NUMBER, NOT_A_TIME, describe_table
from analytics.ingest.pmu.file_names import without_date
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Item, Note, Refusal, Rows, pmu_name
from analytics.ingest.pmu.tabular.layout import Channel, Layout
from analytics.ingest.pmu.tabular.timing import describe_frame_times
from analytics.ingest.pmu.tabular.values import ValueReader, is_state_word, marked_bad
from analytics.ingest.tables.cells import kind_of
from analytics.ingest.tables.columns import list_columns, profile_columns
from analytics.ingest.tables.numbers import NumberFormat, find_decimal
from analytics.ingest.time.rows import timed_batches
from analytics.ingest.time.spelling import NO_OFFSET, NO_TIME
from analytics.ingest.time.wall_clock import RepeatedHourError, StreamClock
from analytics.ingest.time.zones import choose_zone, fixed_zone


def read(path: Path, options: PmuOptions) -> Iterator[Item]:
    # A first look at every table tells whether the file holds one PMU or several.
    devices: set[str | None] = set()
    readers = []
    for table in (table for member in tables.members(path) for table in tables.tables_in(member, options)):
        readers.append(_TableReader(table, path, options))
        devices |= readers[-1].devices
        vars(table).pop("first_rows")  # or an archive would be held in memory whole
    for reader in readers:
        yield from reader.read(several=len(devices - {None}) > 1)


class _TableReader:
    def __init__(self, table: tables.Table, path: Path, options: PmuOptions) -> None:
        self._table, self._options = table, options
        columns = profile_columns(table, options.missing)
        self._times = times = describe_frame_times(table, columns, f"{table.part} {path.name}", options)
        # A known PMU's zone arrives as --tz, and is UTC if nobody chose it.
        given = None if times.zone and options.tz == "UTC" else options.tz
        self._chosen_zone = choose_zone(times.zone, given, None)
        self._zone = self._chosen_zone or (times.zone.zone if times.zone else "UTC")
        self._layout = layout = Layout(table, columns, times.columns.taken, options)
        self._channels = layout.channels(path)
        channels = [channel for found in self._channels.values() for channel in found]
        self.devices = {channel.device for channel in channels}
        statuses = {c.column for c in channels if c.signal.quantity == "status" and not layout.is_one_signal}
        decimal = options.decimal or find_decimal(table, layout.values) or "point"
        numbers = NumberFormat(decimal, options.missing)
        self._values = {c: ValueReader(numbers, columns[c], is_status=c in statuses) for c in layout.values}
        self._parts = list(describe_table(table, times, numbers))
        self._clocks: dict[str, StreamClock] = {}
        # Files of one signal each belong together, so their folder names the PMU.
        is_lone_signal = len(channels) == 1 and table.place == str(path) and layout.is_one_signal
        stem = Path(path.name.removesuffix(".gz")).stem
        self._unnamed = without_date(path.resolve().parent.name or stem if is_lone_signal else stem)

    def read(self, *, several: bool) -> Iterator[Item]:
        times, fraction = self._times, self._times.columns.fraction
        yield Note(f"read as with {' '.join(filter(None, (part.flags for part in self._parts)))}")
        if times.zone and times.offset is None:
            yield Note(f"stamps with no offset are on the clock of {self._zone}")
        if fraction:
            yield Note(f"{fraction.heading} counts {times.fractions_a_second:,} to the second")
        if not times.columns.date:
            yield Note(f"times count from midnight on {times.day}")
        if self._layout.left_out:
            yield Note(f"columns that are not loaded: {', '.join(self._layout.left_out[:10])}")
        for rows, fields in timed_batches(self._table, times):
            yield from self._read_batch(rows, fields, several)

    def _read_batch(self, rows: tables.Rows, fields: dict[str, Any], several: bool) -> Iterator[Item]:
        usable, offsets = fields["wall"] != NO_TIME, fields.get("offsets", np.full(len(rows), NO_OFFSET))
        stamps = fields["wall"] - np.where(usable & (offsets != NO_OFFSET), offsets, 0) * np.int64(SECOND_NS)
        is_local = (offsets == NO_OFFSET) & (self._zone != "UTC")
        read = {column: reader.read(rows.columns[column]) for column, reader in self._values.items()}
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
                yield from _aside(rows, which[skipped], f"the clock of {self._zone} skips this time")
                which = which[~skipped]
            taken = slice(None) if len(which) == len(rows) else which
            for name, channels in self._by_pmu(key, several).items():
                values = np.stack([_samples(channel, read)[taken] for channel in channels])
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
            utc_ns = self._clocks.setdefault(key, StreamClock(self._zone)).to_utc(wall_ns)
        except RepeatedHourError:
            problem = (
                f"it starts in the hour that {self._zone} repeats, and does not show in which pass. "
                "Pass its fixed offset with --tz: Etc/GMT+4 is four hours behind UTC."
            )
            raise FileError(self._table.place, problem, line=line) from None
        fixed = None if self._chosen_zone or not self._times.zone else self._times.zone.fixed
        if fixed is not None and (wall_ns - utc_ns != fixed * SECOND_NS).any():
            problem = (
                f"its heading may mean the clock of {self._zone}, or UTC{fixed / 3600:+g} all year. "
                f"Pass --tz {self._zone} or --tz {fixed_zone(fixed) or 'a zone with that offset'}."
            )
            raise FileError(self._table.place, problem, line=line)
        return utc_ns

    def _without_time(self, rows: tables.Rows, row: int) -> Refusal:
        named = self._times.columns.named
        text = rows.columns[named[-1].index].slice(row, 1).cast("string")[0].as_py() or ""
        is_impossible = text.isdigit() or text.startswith(("0001", "1601")) or ":59:60" in text
        if kind_of(text) != "empty" and not is_impossible and not self._options.skip_bad_rows:
            problem = f'"{text[:60]}" is not a time, as read from {list_columns(named)}. {NOT_A_TIME}'
            raise FileError(self._table.place, problem, line=int(rows.lines[row]))
        return Refusal(int(rows.lines[row]), "the row has no usable time", rows.text(row))

    def _unreadable(self, rows: tables.Rows, column: int, unreadable: Mask) -> Iterator[Refusal]:
        if not len(which := np.flatnonzero(unreadable)):
            return
        cells = rows.columns[column].take(which)
        heading = self._table.columns[column] or f"column {column + 1}"
        unknown = np.flatnonzero(~is_state_word(cells))
        if len(unknown) and not self._options.skip_bad_rows:
            problem = f'"{str(cells[unknown[0]])[:60]}" under {heading} is not a number. {NOT_A_NUMBER}'
            raise FileError(self._table.place, problem, line=int(rows.lines[which[unknown[0]]]))
        yield from _aside(rows, which, f"the cell under {heading} is not a number")


def _samples(channel: Channel, read: dict[int, tuple[Samples, Mask]]) -> Samples:
    values = read[channel.column][0]
    if channel.imaginary is None:
        return values
    phasors = values + np.complex64(1j) * read[channel.imaginary][0]
    return np.asarray(np.angle(phasors, deg=True) if channel.signal.unit == "deg" else np.abs(phasors))


def _aside(rows: tables.Rows, which: Ints, reason: str) -> Iterator[Refusal]:
    return (Refusal(int(rows.lines[row]), reason, rows.text(row)) for row in which.tolist())
