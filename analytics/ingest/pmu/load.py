"""Load one PMU file, whole or not at all, in memory that does not grow with the file."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from analytics.errors import FileError
from analytics.frames import MEASURED, FrameGrid, Signal, from_ns
from analytics.ingest.pmu.arranging import REASONS, WILD, Arranged, Arranger, UnknownRateError
from analytics.ingest.pmu.calibration import CalibrationError, calibrate
from analytics.ingest.pmu.formats import read_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import MAX_SIGNALS, Item, Note, Refusal, Rows
from analytics.store.batches import Batch, open_batch
from analytics.store.database import Connection
from analytics.store.pmu_blocks import GridClashError, shared_grid, write_frames
from analytics.store.pmu_signals import StoredSignal, extend_signal, list_signals, save_signal
from analytics.store.pmu_undo import trim_earlier_blocks
from analytics.store.subjects import ensure_subject, find_subject
from analytics.subjects import Subject

SAMPLES_IN_MEMORY = 2_000_000
REFUSALS_IN_MEMORY = 10_000
NO_RATE = "has a single time stamp, which gives no frame rate. Pass --rate."


@dataclass
class LoadedSignal:
    """A signal as stored, and the frames of it that this file held."""

    pmu: str
    signal: Signal
    grid: FrameGrid
    first_ns: int
    last_ns: int
    samples: int = 0


@dataclass
class Loaded:
    batch: Batch
    signals: dict[int, LoadedSignal] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    refusals: Counter[str] = field(default_factory=Counter)


def load_pmu_file(
    connection: Connection,
    path: Path,
    options: PmuOptions,
    *,
    source: str | None = None,
    dry_run: bool = False,
) -> Loaded:
    """Load a file of any known PMU format. A dry run does all the same work, and rolls it back."""
    known = find_subject(connection, options.name) if options.name else None
    reading = options.model_copy(update={"tz": options.tz or (known.timezone if known else None)})
    with (
        connection.transaction(force_rollback=dry_run),
        open_batch(connection, "pmu", source or str(path)) as batch,
    ):
        loader = _Loader(batch, options)
        with _as_file_errors(path):
            for item in read_file(path, reading):
                loader.take(item)
            loader.finish()
        _check_not_empty(path, loader.loaded)
    return loader.loaded


@contextmanager
def _as_file_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except UnknownRateError:
        raise FileError(path, NO_RATE) from None
    except CalibrationError as error:
        raise FileError(path, str(error)) from None
    except GridClashError as error:
        raise FileError(path, f"{error}. Pass the right --rate, or load it under another --name.") from None


def _check_not_empty(path: Path, loaded: Loaded) -> None:
    signals = [found.signal for found in loaded.signals.values() if found.samples]
    if not signals and loaded.refusals:
        raise FileError(path, f"no frame can be stored ({loaded.refusals.most_common(1)[0][0]}).")
    if not signals:
        raise FileError(path, "holds no samples.")
    if not any(signal.quantity in (*MEASURED, "status") for signal in signals):
        names = ", ".join(f'"{signal.name}"' for signal in signals[:5])
        raise FileError(
            path,
            f"no name says what it measures ({names}). Say it with --signal, as in "
            f'--signal "{signals[0].name}=voltage:kV".',
        )


@dataclass
class _Stream:
    """Signals that arrive together. `ids` and `factors` are set once their first frames are placed."""

    pmu: str
    signals: tuple[Signal, ...]
    arranger: Arranger
    ids: list[int] = field(default_factory=list)
    factors: np.ndarray = field(default_factory=lambda: np.ones(0))
    lacks_nominal: bool = True


class _Loader:
    def __init__(self, batch: Batch, options: PmuOptions) -> None:
        self.batch, self.options, self.loaded = batch, options, Loaded(batch)
        self._streams: dict[tuple[object, ...], _Stream] = {}
        self._pmus: dict[str, tuple[Subject, dict[str, StoredSignal]]] = {}
        self._refusals: list[Refusal] = []
        self._samples = 0

    def take(self, item: Item) -> None:
        if isinstance(item, Note):
            self._note(item.text)
        elif isinstance(item, Refusal):
            self._refusals.append(item)
            if len(self._refusals) >= REFUSALS_IN_MEMORY:
                self._write_refusals()
        elif len(item):
            key = (item.pmu, item.signals, item.rate)
            if key not in self._streams:
                self._streams[key] = _Stream(item.pmu, item.signals, Arranger(self.options))
            self._streams[key].arranger.add(item)
            # A row's stamp and line number take the room of four samples.
            self._samples += len(item) * (len(item.signals) + 4)
            if self._samples >= SAMPLES_IN_MEMORY:
                self._flush(last=False)

    def finish(self) -> None:
        self._flush(last=True)
        trim_earlier_blocks(self.batch)
        self._write_refusals()
        for signal_id, found in self.loaded.signals.items():
            if found.samples:
                first, last = from_ns(found.first_ns), from_ns(found.last_ns)
                extend_signal(self.batch.connection, signal_id, first, last, found.grid)
        counts = sum((stream.arranger.counts for stream in self._streams.values()), Counter[str]())
        if counts["moved"]:
            self._note(
                f"{counts['moved']:,} rows with repeated stamps were put on the free frames beside them"
            )
        if counts["copies"]:
            self._note(f"{counts['copies']:,} rows copy an earlier one and were loaded once")
        for stream in self._streams.values():
            if stream.arranger.counts["rounded"]:
                way = stream.arranger.rounding
                self._note(
                    f"several frames share a stamp; they were spread in order, as with --rounding {way}"
                )

    def _note(self, text: str) -> None:
        self.loaded.notes[text] = None

    def _pmu(self, name: str) -> tuple[Subject, dict[str, StoredSignal]]:
        if name not in self._pmus:
            subject = ensure_subject(self.batch.connection, "pmu", name, self.options.tz or "UTC")
            if self.options.tz not in (None, subject.timezone):
                self._note(f"{name} keeps its days in {subject.timezone}; --tz only reads this file's stamps")
            self._pmus[name] = subject, list_signals(self.batch.connection, subject.id)
        return self._pmus[name]

    def _flush(self, *, last: bool) -> None:
        # The fullest first, so that a signal with few rows can borrow its PMU's grid.
        for stream in sorted(self._streams.values(), key=lambda stream: -stream.arranger.waiting):
            if stream.arranger.waiting > (0 if last else 10):
                subject, stored = self._pmu(stream.pmu)
                known = stored.get(stream.signals[0].name) or next(iter(stored.values()), None)
                arranged = stream.arranger.arrange(known.grid if known else None, last=last)
                self._refuse_rows(subject, arranged)
                if len(arranged.frames) and stream.arranger.grid:
                    self._write(stream, stream.arranger.grid, arranged)
        self._samples = 0

    def _write(self, stream: _Stream, grid: FrameGrid, arranged: Arranged) -> None:
        subject, stored = self._pmu(stream.pmu)
        if stream.lacks_nominal:
            self._register(stream, grid, arranged)
        values = arranged.values
        if (stream.factors != 1).any():
            values = (values * stream.factors[:, None]).astype(np.float32)
        if changed := write_frames(self.batch, stream.ids, grid, arranged.frames, values):
            self.batch.changed(subject.id, from_ns(changed[0]), from_ns(changed[1]))
        for signal_id, signal, present in zip(stream.ids, stream.signals, ~np.isnan(values), strict=True):
            if not (count := int(np.count_nonzero(present))):
                continue
            ends = arranged.frames[[present.argmax(), -1 - present[::-1].argmax()]]
            first_ns, last_ns = grid.time_ns(ends).tolist()
            known = stored[signal.name]
            found = self.loaded.signals.setdefault(
                signal_id, LoadedSignal(stream.pmu, known.signal, grid, first_ns, last_ns)
            )
            if grid != known.grid:
                shared_grid([known.grid, grid])  # refuse now what the job could not read later
            found.signal, found.grid = known.signal, grid if last_ns >= found.last_ns else found.grid
            found.first_ns, found.last_ns = min(found.first_ns, first_ns), max(found.last_ns, last_ns)
            found.samples += count

    def _register(self, stream: _Stream, grid: FrameGrid, arranged: Arranged) -> None:
        subject, stored = self._pmu(stream.pmu)
        if len(stored) + len(stream.signals) * (not stream.ids) > 2 * MAX_SIGNALS:
            raise CalibrationError(
                f"{stream.pmu} would have over {MAX_SIGNALS:,} signals. Check the tag column."
            )
        known = {name: found.signal for name, found in stored.items()}
        calibrations = calibrate(stream.signals, arranged.values, grid.rate, known, self.options, self._note)
        for signal in (calibration.signal for calibration in calibrations):
            before = stored.get(signal.name)
            if before is None or before.signal != signal:
                signal_id = save_signal(self.batch, subject.id, signal, grid)
                stored[signal.name] = StoredSignal(signal_id, signal, before.grid if before else grid)
                if before:
                    # Every day of the PMU was judged by the old meaning.
                    self.batch.changed(subject.id, None, None)
        if not stream.ids:
            stream.ids = [stored[signal.name].id for signal in stream.signals]
            stream.factors = np.array([calibration.factor for calibration in calibrations])
        stream.lacks_nominal = any(
            found.signal.quantity in ("voltage", "frequency") and not found.signal.nominal
            for found in calibrations
        )

    def _refuse_rows(self, subject: Subject, arranged: Arranged) -> None:
        for code in np.unique(arranged.codes).tolist():
            rows = arranged.refused.take(arranged.codes == code)
            self.loaded.refusals[REASONS[code]] += len(rows)
            times = None if code == WILD else rows.stamps_ns.astype("datetime64[ns]")
            self.batch.refuse(
                content=_as_text(rows),
                reason=REASONS[code],
                subject_id=subject.id,
                line=rows.lines,
                time=times,
            )

    def _write_refusals(self) -> None:
        if refusals := self._refusals:
            self.loaded.refusals.update(refusal.reason for refusal in refusals)
            self.batch.refuse(
                content=[refusal.content for refusal in refusals],
                reason=[refusal.reason for refusal in refusals],
                line=[refusal.line for refusal in refusals],
            )
        self._refusals = []


def _as_text(rows: Rows) -> list[str]:
    stamps = np.datetime_as_string(rows.stamps_ns.astype("datetime64[ns]"), timezone="UTC")
    names = [signal.name for signal in rows.signals]
    return [
        ", ".join([stamp, *(f"{name}={value}" for name, value in zip(names, values, strict=True))])
        for stamp, values in zip(stamps, rows.values.T.astype(str), strict=True)
    ]
