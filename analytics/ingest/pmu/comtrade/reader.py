"""Find a record's files, check them where the library is lenient, and give each sample its time."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from pathlib import Path

import comtrade
import numpy as np

from analytics.arrays import Floats
from analytics.errors import FileError
from analytics.frames import SECOND_NS, to_ns
from analytics.ingest.pmu.comtrade.channels import signals_by_pmu
from analytics.ingest.pmu.file_names import without_date
from analytics.ingest.pmu.names import override
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Item, Note, Rows, pmu_name
from analytics.ingest.tables import Member, members
from analytics.ingest.tables.decoding import encoding_of
from analytics.ingest.time.spelling import NO_TIME
from analytics.ingest.time.wall_clock import RepeatedHourError, StreamClock
from analytics.store.pmu_blocks import MAX_RATE

MAX_VALUES, BATCH_ROWS = 150_000_000, 50_000
_COUNTS = re.compile(rb"(?i)(?:.*file type.*\n)?.*,.*\n *\d+ *, *\d+A *, *\d+D")
_SECTION = re.compile(rb"(?im)^.{0,3}--- *file type: *(\w+).*\n")
_WAVEFORMS = "it is a record of raw waveforms, and only phasors are read. Export it as magnitudes and angles."


def files_of(path: Path) -> dict[str, Path]:
    """The files of a record by their suffix, if `path` is one of them and the configuration is there."""
    suffixes = (".cfg", ".dat", ".hdr", ".inf")
    if path.suffix.lower() not in suffixes:
        return {}
    paths = (path.with_suffix(spelled) for suffix in suffixes for spelled in (suffix.upper(), suffix))
    found = {own.suffix.lower(): own for own in (*paths, path) if own.is_file()}
    with suppress(KeyError, OSError), found[".cfg"].open("rb") as file:
        return found if _is_configuration(file.read(4096)) else {}
    return {}


def _is_configuration(head: bytes) -> bool:
    return bool(_COUNTS.match(re.sub(rb"\r\n?", b"\n", head.replace(b"\0", b""))))


def recognises(path: Path) -> bool:
    if path.suffix.lower() in (".cfg", ".cff"):
        return True
    with suppress(FileError):  # an archive that cannot be opened is for another reader to judge
        return bool(files_of(path)) or any(_is_configuration(member.head) for member in members(path)[:10])
    return False


def read(path: Path, options: PmuOptions) -> Iterator[Item]:
    files = [member for own in files_of(path).values() or [path] for member in members(own)]
    if not (configurations := [member for member in files if _is_configuration(member.head)]):
        raise FileError(
            path, 'its second line is no count of COMTRADE channels, such as "12,8A,4D". Correct it.'
        )
    for member in configurations:
        wanted = f"{member.place.rpartition('.')[0]}.dat".lower()
        data = next((other for other in files if other.place.lower() == wanted), None)
        try:
            yield from _read_record(member, data, options)
        except (comtrade.ComtradeError, ValueError, IndexError, TypeError, OverflowError) as error:
            problem = f"it is not a sound COMTRADE record ({str(error)[:200]}). Export it again."
            raise FileError(member.place, problem) from None


def _read_record(member: Member, data_file: Member | None, options: PmuOptions) -> list[Item]:
    content, data = member.whole().read(), data_file.whole().read() if data_file else None
    if sections := list(_SECTION.finditer(content)):  # a CFF file holds all parts, the data last
        data = next((content[found.end() :] for found in sections if found[1].upper() == b"DAT"), None)
        content = content[sections[0].end() : sections[1].start() if sections[1:] else None]
    if data is None:
        raise FileError(member.place, f"its samples are missing. Put {member.stem}.dat beside it.")
    encoding = options.encoding or ("utf-8" if sections else encoding_of(member))
    text = "\n".join(content.decode(encoding, "replace").lstrip("\ufeff").splitlines())
    config = comtrade.Cfg(ignore_warnings=True)
    config.read(text)
    if max(rate for rate, _ in config.sample_rates) > MAX_RATE:
        raise FileError(member.place, _WAVEFORMS)
    if config.sample_rates[-1][1] * (config.analog_count + config.status_count) > MAX_VALUES:
        raise FileError(member.place, f"it is over the limit of {MAX_VALUES:,} values. Export it in parts.")
    data, ticks = _checked(data, config, (data_file or member).place)
    record = comtrade.Comtrade(ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True)
    record.read(text, data)
    seconds, pmus = _seconds(record, ticks), signals_by_pmu(record)
    # A waveform is below zero half the time, and a magnitude never.
    if len(seconds) > 2 * (config.frequency or 50) * np.ptp(seconds) and any(
        signal.quantity in ("voltage", "current") and np.mean(values < -0.1 * np.fmax.reduce(values)) > 0.2
        for signals in pmus.values()
        for signal, values in signals.items()
    ):
        raise FileError(member.place, _WAVEFORMS)
    start_ns, clock = _start(config, text, options.tz or "UTC", member.place)
    stamps_ns, numbers = start_ns + np.rint(seconds * SECOND_NS).astype(np.int64), np.arange(len(seconds)) + 1
    items: list[Item] = [Note(f"read as COMTRADE {config.rev_year}, with stamps on the clock of {clock}")]
    for device, signals in pmus.items():
        name = pmu_name(options.name, device or without_date(member.stem), several=len(pmus) > 1)
        named = tuple(override(signal, options.signals) for signal in signals)
        rows = Rows(name, named, stamps_ns, np.array(list(signals.values()), np.float32), numbers)
        items += [rows.take(slice(at, at + BATCH_ROWS)) for at in range(0, len(rows), BATCH_ROWS)]
    return items


def _checked(data: bytes, config: comtrade.Cfg, place: str) -> tuple[bytes, Floats]:
    """The data and its time stamps. The library would fill a short file with zeros, and cut a long one."""
    if (kind := config.ft.upper()) == "ASCII":
        lines = data.translate(None, b" \t\x1a").split()
        cells = config.analog_count + config.status_count + 2
        for number, line in enumerate(lines, 1):
            if (found := line.count(b",") + 1) != cells:
                raise FileError(place, f"the row has {found} values, not {cells}. Correct it.", line=number)
        ticks = np.array([float(line.split(b",", 2)[1] or "nan") for line in lines])
        data = re.sub(rb"(?m),(?=,|$)", b",nan", b"\n".join(lines))
    else:
        size = 8 + config.analog_count * (2 if kind == "BINARY" else 4) + 2 * -(-config.status_count // 16)
        ticks = np.frombuffer(data, f"<u4,<u4,V{size - 8}", len(data) // size)["f1"].astype(float)
    if len(ticks) != (stated := config.sample_rates[-1][1]) or not stated:
        problem = f"it holds {len(ticks):,} samples, and its configuration says {stated:,}. Export it again."
        raise FileError(place, problem)
    return data, ticks


def _seconds(record: comtrade.Comtrade, ticks: Floats) -> Floats:
    """From the start. A stated rate is the finer clock, but only the stamps show frames that were left out."""
    config, rate = record.cfg, record.cfg.sample_rates[0][0]
    # Binary stamps run over after 2³² ticks, which may be 72 minutes.
    steps = (np.diff(ticks) + 2**31) % 2**32 - 2**31
    steps, first = (each * config.time_base * config.timemult for each in (steps, ticks[0]))
    if config.timestamp_critical:
        if np.isnan(ticks).any():
            raise ValueError("a sample has no time stamp")
        return np.cumsum(np.r_[first, steps])
    if config.nrates == 1 and len(steps) and abs(np.median(steps) * rate - 1) < 0.2:
        return np.cumsum(np.r_[0, np.rint(steps * rate)]) / rate
    return np.asarray(record.time - record.time[0])


def _start(config: comtrade.Cfg, text: str, zone: str, place: str) -> tuple[int, str]:
    """The first sample's time in UTC, and the name of the clock that it is given on."""
    start = config.start_timestamp.replace(tzinfo=UTC)
    if start.year == 1:
        raise ValueError("it has no start date")
    if start.year < 100:
        start = start.replace(year=start.year + (2000 if start.year < 90 else 1900))
    # The library keeps the offset of the 2013 edition to itself.
    rest = "".join(text.splitlines()[8 + config.analog_count + config.status_count + config.nrates :][:1])
    if code := re.match(r"(?i) *([+-]?)(\d\d?)(?:h(\d\d)?)? *,", rest):
        minutes = (60 * int(code[2]) + int(code[3] or 0)) * (-1 if code[1] == "-" else 1)
        return to_ns(start) - 60 * minutes * SECOND_NS, f"UTC{minutes / 60:+g}"
    try:
        if (start_ns := int(StreamClock(zone).to_utc(np.array([to_ns(start)]))[0])) != NO_TIME:
            return start_ns, zone
    except RepeatedHourError:
        pass
    raise FileError(
        place,
        f"it starts in an hour that {zone} skips or repeats. "
        "Pass its fixed offset with --tz: Etc/GMT+4 is four hours behind UTC.",
    )
