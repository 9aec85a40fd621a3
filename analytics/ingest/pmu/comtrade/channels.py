"""A record's channels as signals, by their units, their names and the phase codes of the standard's Annex H."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import comtrade
import numpy as np

from analytics.frames import ANGLES, TIME_QUALITY, Signal
from analytics.ingest.pmu.c37118.decoding import distinct
from analytics.ingest.pmu.names import describe, devices_of, phase_of

_PART = re.compile(r"(?i)[\W_]*(?:magnitude|mag|angle|ang|(real|(?<![a-z])re)|(imag\w*|(?<![a-z])im))$")
_PHASES = {
    **dict(zip("ABCRST", "ABCABC", strict=True)),
    **dict.fromkeys("P+1", "positive"),
    **dict.fromkeys("N-2", "negative"),
    **dict.fromkeys("Z0", "zero"),
}


def signals_by_pmu(record: comtrade.Comtrade) -> dict[str, dict[Signal, np.ndarray]]:
    signals, values = _analogs(record)
    devices = devices_of(signals, tags=False)
    heads = {signal.name.partition(":")[0] if ":" in signal.name else "" for signal in signals}
    station = (heads.pop() if len(heads) == 1 else "") or record.station_name
    pmus: dict[str, dict[Signal, np.ndarray]] = {}
    for signal, own, device in zip(signals, values, devices, strict=True):
        name = signal.name.removeprefix(f"{device or station}:")
        pmus.setdefault(device or station, {})[replace(signal, name=name)] = own
    for label, signal, word in _words(record):
        owner = max((pmu for pmu in pmus if label.startswith(pmu)), key=len, default=None)
        # One time quality for several PMUs is a concentrator's, and says nothing of theirs.
        if len(pmus) == 1 or signal != TIME_QUALITY:
            pmus.setdefault(owner or (next(iter(pmus)) if len(pmus) == 1 else station), {})[signal] = word
    return pmus


def _analogs(record: comtrade.Comtrade) -> tuple[list[Signal], list[np.ndarray]]:
    signals, values, letters = list[Signal](), list[np.ndarray](), []
    firsts: dict[tuple[str, str], int] = {}
    for index, (channel, own) in enumerate(zip(record.cfg.analog_channels, record.analog, strict=True)):
        name, unit = channel.name or f"analog{index + 1}", re.sub(r"(?i)^(rad|deg)s$", r"\1", channel.uu)
        code = re.fullmatch(r"(.?)([mari])|([ABC])N?|L([123])", channel.ph)
        letter = (
            "" if not code else "ABC"[int(code[4]) - 1] if code[4] else (code[1] or code[3] or "").upper()
        )
        ending, stem = _PART.search(name), _PART.sub("", name)
        part = (code and code[2]) or (ending and ("r" if ending[1] else "i" if ending[2] else ""))
        signal = describe(stem if part in ("r", "i") else name, unit=unit)
        # The library misses the float format's mark for no value, its most negative number.
        own = np.where(np.abs(own) > 1e30, np.nan, own)
        if signal.quantity in ("voltage", "current", *ANGLES):
            signal = replace(signal, phase=phase_of(stem.rpartition(":")[2]) or _PHASES.get(letter))
        if signal.quantity in ("voltage", "current") and channel.pors.upper() == "S" and channel.secondary:
            own *= channel.primary / channel.secondary
        first = firsts.get((stem, letter))
        if signal.quantity in ("voltage", "current") and part != "i":
            firsts[stem, letter] = index
        elif first is not None and (part == "i" or signal.quantity in ANGLES):
            if part == "i":
                values[first], own = np.hypot(values[first], own), np.degrees(np.arctan2(own, values[first]))
                signal = replace(signal, unit="deg")
            signal = replace(signal, quantity=f"{signals[first].quantity}_angle", phase=signals[first].phase)
        signals.append(signal)
        values.append(own)
        letters.append(letter)
    return _named_apart(signals, letters), values


def _named_apart(signals: list[Signal], letters: list[str]) -> list[Signal]:
    """A magnitude and its angle often share a name, and so may the phases, or a voltage and its current."""
    counts = Counter(signal.name for signal in signals)
    names = []
    for signal, letter in zip(signals, letters, strict=True):
        name, kind = signal.name, {"voltage": "V", "current": "I"}.get(signal.quantity.removesuffix("_angle"))
        if kind and counts[name] > 1:
            name += f" {kind}{letter}" * (counts[name] > 2) + (
                "_ang" if signal.quantity in ANGLES else "_mag"
            )
        names.append(name)
    return [replace(signal, name=name) for signal, name in zip(signals, distinct(names), strict=True)]


def _words(record: comtrade.Comtrade) -> Iterator[tuple[str, Signal, np.ndarray]]:
    """Each 16 status channels as one word, with the first one's name."""
    for number, at in enumerate(range(0, record.status_count, 16), 1):
        channels = record.cfg.status_channels[at : at + 16]
        word = np.sum([bits << place for place, bits in enumerate(record.status[at : at + 16])], axis=0)
        if channels[0].name.upper() == "TQ_CNT0":
            if (word & 15).any():
                yield "", TIME_QUALITY, word & 15
        elif [channel.ph.upper() for channel in channels] == [f"S{place:X}" for place in range(16)]:
            yield channels[0].name, Signal("stat", "status"), word
        else:
            yield channels[0].name, Signal(f"digital{number}", "other"), word
