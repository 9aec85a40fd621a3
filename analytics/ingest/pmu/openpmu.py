"""OpenPMU's NMEA-like sentences: `$id,channel,seconds of day,magnitude,Hz,degrees*checksum`."""

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from analytics.days import day_start
from analytics.errors import FileError
from analytics.frames import DAY_NS, Signal, to_ns
from analytics.ingest.pmu.file_names import date_in_name
from analytics.ingest.pmu.names import override
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Item, Note, Refusal, Rows, pmu_name

BATCH_ROWS = 100_000
MAX_LINE_LENGTH = 1000
_NUMBER = r"\s*([-+]?\d{1,12}(?:\.\d*)?|NaN)"
_SENTENCE = re.compile(
    rf"\$(([^,*]+),([^,*]+),(\d{{1,5}}(?:\.\d*)?),{_NUMBER},{_NUMBER},{_NUMBER})\*([0-9A-Fa-f]{{2}})"
)


def recognises(path: Path) -> bool:
    with path.open("rb") as file:
        lines = file.read(1000).decode("utf-8-sig", "replace").splitlines()
    return any(_SENTENCE.fullmatch(line.strip()) for line in lines[:3])


def read(path: Path, options: PmuOptions) -> Iterator[Item]:
    day = options.date or date_in_name(path.name)
    if day is None:
        raise FileError(
            path, "its stamps are seconds of the day, and its name has no date. Pass --date YYYY-MM-DD."
        )
    yield Note(f"stamps are seconds of {day}, in UTC")
    midnight_ns, previous_ns = to_ns(day_start(day, "UTC")), 0
    channels: dict[tuple[str, str], list[tuple[int, int, str, str, str]]] = {}
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH), ""), 1):
            if not (line := line.strip()):
                continue
            found = _SENTENCE.fullmatch(line)
            if found is None or not _checksum_holds(found[1], int(found[8], 16)):
                yield Refusal(number, "the sentence is damaged, or its checksum is wrong", line)
                continue
            since_midnight_ns = round(float(found[4]) * 1e6) * 1000
            if since_midnight_ns < previous_ns - 0.9 * DAY_NS:
                midnight_ns += DAY_NS
            previous_ns = since_midnight_ns
            row = (number, midnight_ns + since_midnight_ns, found[5], found[6], found[7])
            channels.setdefault((found[2], found[3]), []).append(row)
            if number % BATCH_ROWS == 0:
                yield from _drain(channels, options)
    yield from _drain(channels, options)


def _checksum_holds(sentence: str, checksum: int) -> bool:
    return reduce(xor, sentence.encode(), 0) == checksum


def _drain(
    channels: dict[tuple[str, str], list[tuple[int, int, str, str, str]]], options: PmuOptions
) -> Iterator[Rows]:
    several = len({device for device, _ in channels}) > 1
    for (device, channel), rows in channels.items():
        if not rows:
            continue
        quantity, unit = ("current", "A") if channel.upper().startswith("I") else ("voltage", "V")
        plain = (
            Signal(f"{channel}_mag", quantity, unit),
            Signal(f"{channel}_frequency", "frequency", "Hz"),
            Signal(f"{channel}_ang", f"{quantity}_angle", "deg"),
        )
        lines, stamps_ns, *values = zip(*rows, strict=True)
        yield Rows(
            pmu_name(options.name, device, several=several),
            tuple(override(signal, options.signals) for signal in plain),
            np.array(stamps_ns),
            np.array(values, np.float32),
            np.array(lines),
        )
        rows.clear()
