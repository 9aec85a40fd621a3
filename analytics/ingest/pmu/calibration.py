"""Settle each signal's unit and nominal value from the file, the options and what is already stored."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from analytics.frames import ANGLES, Samples, Signal
from analytics.ingest.pmu.options import PmuOptions

_DEFAULT_UNITS = {"voltage": "V", "current": "A", "frequency": "Hz", "rocof": "Hz/s"}
# Each unit in terms of its quantity's plain one.
_SIZES = {"V": 1, "kV": 1000, "A": 1, "kA": 1000, "Hz": 1, "mHz": 0.001, "deg": 1, "rad": 180 / math.pi}
_SEQUENCES_NEAR_ZERO = ("negative", "zero")


class CalibrationError(Exception):
    """The file contradicts what is stored. The message gives the cause and the cure."""


@dataclass(frozen=True)
class Calibration:
    """The signal as it is stored, and the factor that takes the file's values there."""

    signal: Signal
    factor: float


def usual_level(values: Samples, rate: float) -> float | None:
    """A signal's level before anything happens to it: the first hour's median, or that of its first moments.

    None if it is dead, or so unsteady that it can only be noise on an unused input.
    """
    live = values[np.isfinite(values) & (values > 0)][: max(24, int(3600 * rate))]
    if not len(live):
        return None
    opening = live[: max(5, int(rate / 2))]
    first, overall = float(np.median(opening)), float(np.median(live))
    if np.median(np.abs(opening - first)) > 0.1 * first and np.median(np.abs(live - overall)) > 0.1 * overall:
        return None
    return first if 0.9 * overall <= first and abs(first / overall - 1) > 0.02 else overall


def calibrate(
    signals: Iterable[Signal],
    values: Samples,
    rate: float,
    stored: dict[str, Signal],
    options: PmuOptions,
    note: Callable[[str], None],
) -> list[Calibration]:
    """`values` has a row for each signal. `stored` holds all known signals of the PMU."""
    signals = list(signals)
    levels = [
        usual_level(samples, rate) if signal.quantity in ("voltage", "frequency") else None
        for signal, samples in zip(signals, values, strict=True)
    ]
    # A zero sequence of 130 V would pass for 130 kV, so it takes the unit of the PMU's phases.
    phase_units = [
        signal.unit or _guess_unit(signal, samples, level, stored.get(signal.name), options)
        for signal, samples, level in zip(signals, values, levels, strict=True)
        if _is_main_voltage(signal) and level
    ] + [signal.unit for signal in stored.values() if _is_main_voltage(signal)]
    found = []
    for signal, samples, level in zip(signals, values, levels, strict=True):
        if signal.quantity == "voltage" and not _is_main_voltage(signal) and signal.name not in stored:
            signal = replace(signal, unit=signal.unit or next(iter(phase_units), None))
        found.append(_with_unit(signal, samples, level, stored.get(signal.name), options, note))
    levels = [level and level * item.factor for level, item in zip(levels, found, strict=True)]
    voltages = [
        (item.signal, level)
        for item, level in zip(found, levels, strict=True)
        if item.signal.quantity == "voltage"
    ]
    voltages += [(signal, signal.nominal) for signal in stored.values() if signal.quantity == "voltage"]
    highest = max(
        (level * _SIZES.get(signal.unit or "", 1) for signal, level in voltages if level), default=0
    )
    any_fits = any(level and _stated_voltage(signal, level, options)[1] for signal, level in voltages)
    for index, (item, level) in enumerate(zip(found, levels, strict=True)):
        if item.signal.quantity == "voltage":
            if item.signal.phase in _SEQUENCES_NEAR_ZERO and not _is_phase(
                item.signal, level, voltages, options
            ):
                signal = replace(item.signal, nominal=None, nominal_stated=False)
            else:
                signal = _with_nominal_voltage(item.signal, level, highest, any_fits, options, note)
        else:
            signal = _with_nominal_frequency(item.signal, level, options)
        found[index] = replace(item, signal=signal)
    return found


def _is_main_voltage(signal: Signal) -> bool:
    return signal.quantity == "voltage" and signal.phase not in _SEQUENCES_NEAR_ZERO


def _with_unit(
    signal: Signal,
    samples: Samples,
    level: float | None,
    stored: Signal | None,
    options: PmuOptions,
    note: Callable[[str], None],
) -> Calibration:
    if stored and signal.quantity == "other" and not options.signals:
        signal = replace(signal, quantity=stored.quantity)
    if stored and stored.quantity not in (signal.quantity, "other") and not options.signals:
        raise CalibrationError(
            f'"{signal.name}" is stored as {stored.quantity}, but here it is {signal.quantity}. '
            "Load the file under another --name, or say what it is with --signal."
        )
    if signal.quantity in ("status", "other"):
        return Calibration(signal, 1)
    stored = stored if stored and stored.quantity == signal.quantity else None
    unit = signal.unit or _guess_unit(signal, samples, level, stored, options)
    if unit != (signal.unit or _DEFAULT_UNITS.get(signal.quantity, "deg")) and not stored:
        note(f"{signal.name} has no unit, and its values look like {unit}")
    target = stored.unit if stored and stored.unit else {"rad": "deg", "mHz": "Hz"}.get(unit, unit)
    if unit != target and not (unit in _SIZES and target in _SIZES):
        raise CalibrationError(
            f'"{signal.name}" is stored in {target}, but here it is in {unit}. Load the file under another --name.'
        )
    kept = replace(stored, phase=signal.phase or stored.phase) if stored else replace(signal, unit=target)
    return Calibration(kept, 1 if unit == target else _SIZES[unit] / _SIZES[target])


def _guess_unit(
    signal: Signal, samples: Samples, level: float | None, stored: Signal | None, options: PmuOptions
) -> str:
    if signal.quantity in ANGLES:
        # An angle in radians stays within a turn of 2π, and jumps by that much when it wraps.
        angles = samples[np.isfinite(samples)]
        small = len(angles) > 1 and np.abs(angles).max() <= 2 * math.pi + 0.01
        steps = np.abs(np.diff(angles))
        wraps = small and (np.abs(steps - 2 * math.pi) < 0.3).any() and np.median(steps) < 0.3
        return "rad" if wraps else "deg"
    if signal.quantity == "frequency":
        return "mHz" if level and 45_000 < level < 65_000 else "Hz"
    if stored and stored.unit:
        return stored.unit
    if signal.quantity == "voltage" and level:
        if 0.85 < level < 1.15:
            return "pu"
        stated, unit = options.nominal_voltage or (None, None)
        if stated and not _fit(stated, level):
            return "kV" if _fit(stated * _SIZES[unit or "V"], 1000 * level) else "V"
        return unit or "V"
    return _DEFAULT_UNITS[signal.quantity]


def _fit(nominal: float, level: float) -> float | None:
    """The nominal value as this level would have it: as given, line to neutral, or line to line."""
    if 0.53 < level / nominal < 0.63:
        return nominal / math.sqrt(3)
    if 1.6 < level / nominal < 1.9:
        return nominal * math.sqrt(3)
    return nominal if 0.63 <= level / nominal < 1.4 else None


def _stated_voltage(signal: Signal, level: float | None, options: PmuOptions) -> tuple[float, float | None]:
    """--nominal-voltage in the signal's unit, and the form of it that fits the level."""
    stated, unit = options.nominal_voltage or (0, None)
    in_unit = stated * _SIZES[unit or "V"] / _SIZES.get(signal.unit or "", 1)
    # A bare number may be meant in volts or in kilovolts.
    forms = [in_unit] if unit else [in_unit, 1000 * in_unit]
    return in_unit, next((fit for form in forms if form and level and (fit := _fit(form, level))), None)


def _is_phase(
    signal: Signal, level: float | None, voltages: list[tuple[Signal, float | None]], options: PmuOptions
) -> bool:
    """Whether a name such as V2 means a second phase or bus: it then runs as high as a phase voltage."""
    if not (level := level or signal.nominal):
        return False
    if signal.unit == "pu":
        return level > 0.5
    others = [
        other_level * _SIZES.get(other.unit or "", 1)
        for other, other_level in voltages
        if other_level and other.phase not in _SEQUENCES_NEAR_ZERO
    ]
    is_high = level * _SIZES.get(signal.unit or "", 1) > 0.2 * max(others, default=math.inf)
    return is_high or _stated_voltage(signal, level, options)[1] is not None


def _with_nominal_voltage(
    signal: Signal,
    level: float | None,
    highest_volts: float,
    any_fits: bool,
    options: PmuOptions,
    note: Callable[[str], None],
) -> Signal:
    share = (level or 0) * _SIZES.get(signal.unit or "", 1) / highest_volts if highest_volts else 0
    if signal.unit == "pu":
        given, unit = options.nominal_voltage or (0, None)
        stated = given if not unit and 0.5 < given < 2 else signal.nominal or 1.0
        return replace(signal, nominal=stated, nominal_stated=True)
    if options.nominal_voltage:
        stated, fitting = _stated_voltage(signal, level, options)
        if fitting and not any(math.isclose(fitting, stated * size) for size in (1, 1000)):
            note(
                f"{signal.name} runs a factor of √3 from --nominal-voltage, so its own is {fitting:,.6g} {signal.unit}"
            )
        if level and not fitting:
            note(f"{signal.name} runs near {level:,.6g} {signal.unit}, far from --nominal-voltage")
        if fitting or not any_fits or level is None:
            return replace(signal, nominal=fitting or stated, nominal_stated=True)
    if signal.nominal is None and share > 0.01:
        return replace(signal, nominal=float(f"{level:.6g}"))
    return signal


def _with_nominal_frequency(signal: Signal, level: float | None, options: PmuOptions) -> Signal:
    if signal.quantity != "frequency":
        return signal
    if options.nominal_frequency:
        return replace(signal, nominal=options.nominal_frequency, nominal_stated=True)
    if signal.nominal is None and level:
        return replace(signal, nominal=next((hz for hz in (50.0, 60.0) if abs(level - hz) < 4), None))
    return signal
