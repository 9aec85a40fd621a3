"""Which magnitude goes with which angle, and which current with which voltage, by name and phase."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from analytics.frames import Signal

_KILO = {"V": 1e-3, "kV": 1.0, "A": 1e-3, "kA": 1.0}
_PART = r"magnitude|mag|angle|ang|rms|abs|m|a"
# Words that say what is measured, and not where.
_MEASURE = re.compile(
    rf"[vuil](?:[abc]n?|[rst]|l?[0-3]|p|pos)?(?:[a-z]?pm)?(?:{_PART})?|c[1-3](?:{_PART})?|[abc]|{_PART}|"
    r"voltage|volts?|current|curr?|amps|phasor|phase|pha|theta|phi|arg|amplitude|[vi]ph[ma]|"
    r"pos|positive|seq|sequence|pu|deg|degrees|rad|kv|ka"
)
_OPENPDC_TYPE = re.compile(r"-P[MA](\d+):[A-Z]{3}[VI]H?$")


@dataclass(frozen=True)
class Phasor:
    """`place` holds the words of its name that say where it is measured."""

    magnitude: Signal
    angle: Signal
    phase: str | None
    place: tuple[str, ...]


@dataclass(frozen=True)
class Circuit:
    """A branch end: the voltage and the current of one phase, of all three, or of the positive sequence.

    Voltages are line to neutral unless `line_to_line` is set. `base_mva` turns per unit into MW.
    """

    pairs: tuple[tuple[Phasor, Phasor], ...]
    line_to_line: bool = False
    base_mva: float | None = None

    @property
    def voltage(self) -> Phasor:
        return self.pairs[0][0]

    @property
    def current(self) -> Phasor:
        return self.pairs[0][1]

    @property
    def phase(self) -> str | None:
        return "".join(current.phase or "" for _, current in self.pairs) or None

    @property
    def is_per_unit(self) -> bool:
        return self.voltage.magnitude.unit == "pu" and self.base_mva is None

    def power_name(self, letter: str) -> str:
        return f"{letter}({'+'.join(current.magnitude.name for _, current in self.pairs)})"

    def power_factor(self, voltage: Phasor, current: Phasor) -> float:
        """What takes the product of two magnitudes to MVA, or to per unit. A phase carries a third."""
        share = 1 / 3 if current.phase in ("A", "B", "C") else 1
        if voltage.magnitude.unit == "pu":
            return share * (self.base_mva or 1)
        kilos = _KILO[voltage.magnitude.unit or "V"] * _KILO[current.magnitude.unit or "A"]
        return share * kilos * (3**0.5 if self.line_to_line else 3)


def _words(name: str) -> list[str]:
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z0-9])(?=[A-Z][a-z]{2})", " ", _OPENPDC_TYPE.sub(r" \1", name)
    )
    return re.findall(r"[^\W_]+", spaced.lower())


def _place(name: str) -> tuple[str, ...]:
    return tuple(word for word in _words(name) if not _MEASURE.fullmatch(word))


def find_phasors(signals: Sequence[Signal], quantity: str) -> list[Phasor]:
    """The voltages or currents that have an angle."""
    magnitudes = [signal for signal in signals if signal.quantity == quantity]
    angles = [signal for signal in signals if signal.quantity == f"{quantity}_angle"]
    by_place: dict[tuple[object, ...], list[Signal]] = {}
    for angle in angles:
        by_place.setdefault((angle.phase, _place(angle.name)), []).append(angle)
    phasors = []
    for magnitude in magnitudes:
        place = _place(magnitude.name)
        alike = by_place.get((magnitude.phase, place), angles if len(magnitudes) == len(angles) == 1 else [])
        # Letters such as the A of "bus A" look like a phase, and yet tell two names apart.
        shared = [len(set(_words(angle.name)) & set(_words(magnitude.name))) for angle in alike]
        if alike and shared.count(max(shared)) == 1:
            phasors.append(Phasor(magnitude, alike[shared.index(max(shared))], magnitude.phase, place))
    return [_numbered_as_phase(phasor, phasors) for phasor in phasors]


def _numbered_as_phase(phasor: Phasor, phasors: list[Phasor]) -> Phasor:
    """Beside a V3, V1 and V2 are phases and not sequences."""
    phases = {other.phase for other in phasors if other.place == phasor.place}
    if phases == {"positive", "negative", "C"}:
        return replace(phasor, phase={"positive": "A", "negative": "B"}.get(phasor.phase or "", "C"))
    return phasor


def find_circuits(signals: Sequence[Signal], stated: Mapping[str, str] | None = None) -> list[Circuit]:
    """Pair each current with its voltage. `stated` maps a current's name or pattern to a voltage's.

    Three phases make one circuit. Where their positive sequence is measured too, it stands for them.
    """
    voltages = find_phasors(signals, "voltage")
    branches: dict[tuple[object, ...], dict[str | None, tuple[Phasor, Phasor]]] = {}
    for current in find_phasors(signals, "current"):
        voltage = _voltage_of(current, voltages, stated or {})
        if voltage and (voltage.magnitude.unit == "pu") == (current.magnitude.unit == "pu"):
            key: tuple[object, ...] = (voltage.place, current.place)
            if current.phase in branches.get(key, {}):
                key = (current.magnitude.name,)
            branches.setdefault(key, {})[current.phase] = voltage, current
    circuits = []
    for pairs in branches.values():
        if "positive" in pairs:
            circuits.append(Circuit((pairs["positive"],)))
        elif set(pairs) == {"A", "B", "C"}:
            circuits.append(Circuit((pairs["A"], pairs["B"], pairs["C"])))
        else:
            circuits += [Circuit((pair,)) for pair in pairs.values()]
    return circuits


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _voltage_of(current: Phasor, voltages: list[Phasor], stated: Mapping[str, str]) -> Phasor | None:
    for pattern, wanted in stated.items():
        if _matches(current.magnitude.name, pattern):
            named = [voltage for voltage in voltages if _matches(voltage.magnitude.name, wanted)]
            return _only(named) or _only([voltage for voltage in named if voltage.phase == current.phase])
    if current.phase in ("negative", "zero"):
        return None
    alike = [
        voltage for voltage in voltages if (voltage.phase or "positive") == (current.phase or "positive")
    ]
    leading = [voltage for voltage in alike if current.place[: len(voltage.place)] == voltage.place]
    if leading:
        longest = max(len(voltage.place) for voltage in leading)
        return _only([voltage for voltage in leading if len(voltage.place) == longest])
    # A PMU's one voltage serves all its currents, but "bus 1" does not serve "bus 2 to 3".
    voltage = _only(alike)
    return None if voltage is None or voltage.place[0] == "bus" == "".join(current.place[:1]) else voltage


def _only(phasors: list[Phasor]) -> Phasor | None:
    return phasors[0] if len(phasors) == 1 else None
