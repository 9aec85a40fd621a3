"""Read a signal's quantity, unit and phase, and its PMU, from a column name or a historian tag."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from analytics.errors import UsageError
from analytics.frames import ANGLES, MEASURED, Signal

# Spelling: the unit, and the quantity it implies.
UNITS = {
    **dict.fromkeys(("v", "vrms", "volt", "volts"), ("V", "voltage")),
    **dict.fromkeys(("kv", "kvrms"), ("kV", "voltage")),
    **dict.fromkeys(("a", "arms", "amp", "amps", "ampere", "amperes"), ("A", "current")),
    "ka": ("kA", "current"),
    **dict.fromkeys(("pu", "p.u.", "p.u", "per unit"), ("pu", None)),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", "angle")),
    **dict.fromkeys(("rad", "radian", "radians"), ("rad", "angle")),
    "hz": ("Hz", "frequency"),
    "mhz": ("mHz", "frequency"),
    **dict.fromkeys(("hz/s", "hz/sec", "hzps"), ("Hz/s", "rocof")),
}
ALLOWED_UNITS = {
    "voltage": ("V", "kV", "pu"),
    "current": ("A", "kA", "pu"),
    "frequency": ("Hz", "mHz"),
    "rocof": ("Hz/s",),
    **dict.fromkeys(ANGLES, ("deg", "rad")),
}

_BRACKET = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")
_CAMEL = re.compile(r"(?<=[a-z])(?<!\bk)(?<!_k)(?<!_m)(?=[A-Z])|(?<=[A-Z0-9])(?=[A-Z][a-z]{2})")
_PHASE = r"[abc]n?|ab|bc|ca|[rst]|l?[0-3]|p|pos"
_PHASOR = re.compile(rf"(?P<kind>[vuilc])(?P<phase>{_PHASE})?(?:[a-z]?p(?=[ma]$))?(?P<part>mag|ang|rms|m|a)?")
_TAG_TYPES = {"vphm": "voltage", "vpha": "voltage_angle", "iphm": "current", "ipha": "current_angle"}
# openPDC's older tags end in a vendor's three letters and one for the signal type.
_OPENPDC = re.compile(
    r"(?P<device>.+?)(?:-(?P<slot>P[MA]\d+|FQ|DF|SF|[AD]V\d+))?:[A-Z]{3}(?P<type>VH|IH|DF|[VIFS])"
)
_OPENPDC_TYPES = {
    **{"V": "voltage", "VH": "voltage_angle", "I": "current", "IH": "current_angle"},
    **{"F": "frequency", "DF": "rocof", "S": "status"},
}
_WORDS = {
    "rocof": {"rocof", "dfdt", "dfreq", "df", "dfrq"},
    "frequency": {"frequency", "freq", "frq", "fq", "f", "frequenz"},
    "status": {"stat", "status", "flag", "flags", "sf"},
    "voltage": {"voltage", "volt", "volts", "spannung"},
    "current": {"current", "curr", "cur", "amps", "strom"},
    "angle": {"angle", "ang", "theta", "phi", "pha", "arg", "winkel"},
    "magnitude": {"magnitude", "mag", "rms", "amplitude", "abs", "m"},
    "other": {
        *("power", "sag", "swell", "thd", "unbalance", "imbalance", "real", "imag", "imaginary", "re", "im"),
        *("error", "deviation", "dev", "nominal", "quality", "mw", "mvar", "kw", "kvar", "pf", "tve"),
    },
}


def describe(label: str, overrides: Mapping[str, Signal] | None = None, unit: str | None = None) -> Signal:
    """The signal that a label names; its quantity is `other` where the label does not say.

    `unit` is one that the file gives apart from the label.
    """
    name = label = label.strip()
    stated = (unit or "").strip()
    if bracket := _BRACKET.search(label):
        inside = bracket[1].strip()
        if bracket.start() and (inside.lower() in UNITS or label.endswith("]")):
            name, stated = label[: bracket.start()], inside
    words = _words(name)
    unit, implied = UNITS.get(stated.lower()) or _unit_among(words)
    quantity, phase = _quantity(name, words, implied)
    signal = Signal(name, quantity, unit if unit in ALLOWED_UNITS.get(quantity, ()) else None, phase)
    if quantity == "other" or (stated.strip("-") and stated.lower() not in UNITS and quantity != "status"):
        signal = Signal(name, "other", stated.strip("-") or None)
    return override(signal, overrides or {}, label=label, unit=unit)


def override(
    signal: Signal, overrides: Mapping[str, Signal], *, label: str | None = None, unit: str | None = None
) -> Signal:
    """The signal as the first matching `--signal` describes it. What that leaves out stays as read."""
    for pattern, given in overrides.items():
        if pattern in (label, signal.name) or fnmatchcase(signal.name.lower(), pattern.lower()):
            unit = unit or signal.unit
            unit = given.unit or (unit if unit in ALLOWED_UNITS.get(given.quantity, ()) else None)
            return replace(signal, quantity=given.quantity, unit=unit, phase=given.phase or signal.phase)
    return signal


def _words(name: str) -> list[str]:
    spaced = _CAMEL.sub(" ", re.sub(r"(?i)df\s*/\s*dt|hz[/_ ](?:per[_ ])?s\b|rate of change", " dfdt ", name))
    return re.findall(r"[^\W_]+", spaced.lower().replace("+", " pos "))


def _unit_among(words: list[str]) -> tuple[str | None, str | None]:
    """A trailing unit word. A lone `a` is left alone, since it may be the phase or mean angle."""
    if len(words) > 1 and words[-1] != "a":
        return UNITS.get(words[-1], (None, None))
    return None, None


def _quantity(name: str, words: list[str], implied: str | None) -> tuple[str, str | None]:
    if tag := _OPENPDC.fullmatch(name):
        slot, typed = tag["slot"] or "", _OPENPDC_TYPES[tag["type"]]
        if slot.startswith("P") == typed.startswith(("voltage", "current")) and not name.endswith("ROCOF"):
            return typed, None
    said = {meaning for meaning, spellings in _WORDS.items() if spellings & set(words)}
    if "other" in said:
        return "other", None
    kind, phase, part = _phasor(words)
    for word in words:
        if word in _TAG_TYPES:
            return _TAG_TYPES[word], phase
    kind = next((found for found in ("voltage", "current") if found in said or found == implied), kind)
    for plain in ("rocof", "frequency", "status"):
        # One letter in the middle, as in `Feeder F voltage`, is a label.
        if plain == implied or (plain in said and (not kind or words[-1] in _WORDS[plain])):
            return plain, None
    is_angle = "angle" in said or implied == "angle" or (part == "angle" and implied is None)
    if words[-1:] == ["phase"] and "magnitude" not in said:
        is_angle = True
    if kind is None and (is_angle or "magnitude" in said or (implied is None and words[-1:] == ["pu"])):
        kind = "voltage" if is_angle or len(words) <= 2 or words[-1] == "pu" else None
    if kind is None:
        return "other", None
    return (f"{kind}_angle" if is_angle else kind), phase


def _phasor(words: list[str]) -> tuple[str | None, str | None, str | None]:
    """Kind, phase and part, from short forms such as VA, L2, I1 or VALPM."""
    kind = phase = part = None
    for index, word in enumerate(words):
        found = _PHASOR.fullmatch(word)
        # L1 and C1 are a micro-PMU's voltage and current, but L1 may also be the phase of something else.
        if found and (found["kind"] in "vui" or (kind is None and word[1:2].isdigit())):
            kind = "voltage" if found["kind"] in "vul" else "current"
            phase, part = _phase_name(found["phase"], found["kind"]) or phase, found["part"]
        elif re.fullmatch(r"[abc]|l[123]|pos|positive|neg|negative|zero", word):
            is_last = index == len(words) - 1
            if word == "a" and is_last and phase is not None:
                # IA_A is in amperes, while VA_A can only be the angle.
                part = part or (None if kind == "current" else "a")
            else:
                phase = _phase_name(word, "v")
    return kind, phase, "angle" if part in ("a", "ang") else None


def _phase_name(text: str | None, kind: str) -> str | None:
    if not text:
        return None
    if kind in "lc" or text[0] == "l":
        return {"1": "A", "2": "B", "3": "C"}.get(text[-1])
    sequences = {"1": "positive", "p": "positive", "2": "negative", "n": "negative", "0": "zero", "z": "zero"}
    letters = {"r": "A", "s": "B", "t": "C", "3": "C"}
    return sequences.get(text[0]) or letters.get(text) or text.removesuffix("n").upper()


def rectangular_pairs(
    labels: Sequence[str], overrides: Mapping[str, Signal]
) -> Iterator[tuple[int, int, Signal, Signal]]:
    """The places of each phasor's real and imaginary parts, and the magnitude and angle that they make."""

    def without(part: str) -> dict[str, int]:
        pattern = rf"^(?i:{part})\((.+?)\)|(?<![^\W_])(?i:{part})(?:[ _]part)?(?![^\W_])|(?:{part})\b"
        found = ((re.subn(pattern, r"\1", label, count=1), i) for i, label in enumerate(labels))
        return {rest: i for (rest, count), i in found if count}

    imaginaries = without("Imaginary|Imag|Im")
    for rest, real in without("Real|Re").items():
        name, unit = re.split(r"(?=[\[(][^\[(]+[\])]$)|$", rest, maxsplit=1)
        name = name.strip(" _.:-[]()")
        magnitude = describe(f"{name}_mag {unit}", overrides)
        if rest in imaginaries and magnitude.quantity in ("voltage", "current"):
            angle = Signal(f"{name}_ang", f"{magnitude.quantity}_angle", "deg", magnitude.phase)
            yield real, imaginaries[rest], magnitude, angle


def phase_of(name: str) -> str | None:
    return _phasor(_words(name))[1]


def devices_of(signals: Sequence[Signal], *, tags: bool) -> list[str | None]:
    """Each signal's PMU, where the names show it.

    A PMU has one frequency, so what stands before `freq` names a device. In historian tags, so does
    what stands before the first of `!`, `:`, `.` or `/`.
    """
    prefixes = set()
    for signal in signals:
        if signal.quantity == "frequency":
            prefixes.add(
                _tag_device(signal.name) or re.sub(r"(?i)[\W_]*(fr?e?q\w*|f|hz)[\W_]*(hz)?$", "", signal.name)
            )
    known = sorted((p for p in prefixes if p and all(p != s.name for s in signals)), key=len, reverse=True)
    if len(known) < 2 and not tags:
        return [None] * len(signals)

    def device(name: str) -> str | None:
        starts = (p for p in known if name.startswith(p) and not name[len(p) : len(p) + 1].isdigit())
        return next(starts, None) or (_tag_device(name) if tags else None)

    return [device(signal.name) for signal in signals]


def _tag_device(name: str) -> str | None:
    if tag := _OPENPDC.fullmatch(name):
        return tag["device"]
    head, *rest = re.split(r"[!:./]", name, maxsplit=1)
    if not rest or (describe(head).quantity != "other" and describe(rest[0]).quantity == "other"):
        return None
    return None if _PHASOR.fullmatch(head.lower()) else re.sub(r"-(P[MA]\d+|FQ|DF|SF)$", "", head) or None


def parse_override(text: str) -> tuple[str, Signal]:
    """Read `--signal COLUMN=QUANTITY[:UNIT[:PHASE]]`."""
    pattern, _, meaning = text.rpartition("=")
    quantity, unit, phase = (*meaning.split(":", 2), "", "")[:3]
    choices = (*MEASURED, "status", "other")
    if not pattern or quantity not in choices:
        raise UsageError(
            f'--signal "{text}": write COLUMN=QUANTITY[:UNIT[:PHASE]], with one of {", ".join(choices)}.'
        )
    if unit and quantity in ALLOWED_UNITS:
        unit = UNITS.get(unit.lower(), (unit,))[0]
        if unit not in ALLOWED_UNITS[quantity]:
            raise UsageError(f'--signal "{text}": give {quantity} in {" or ".join(ALLOWED_UNITS[quantity])}.')
    return pattern, Signal(pattern, quantity, unit or None, phase or None)
