"""Units of series. Energy per interval is stored as mean power, and temperature in °C."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.moved import old_names

CELSIUS = "°C"
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_POWER = re.compile(r"(k|m|g|kilo|mega|giga)?[ -]?(w|watts?|var|va)[ ·.-]?(h|hours?|hrs?|stunden?|heures?)?")
_BASES = {"var": "var", "va": "VA"}
_TEMPERATURE = re.compile(r"(?:[°o]|deg(?:rees?)?)?[ _.]?(c|f|k|celsius|fahrenheit|kelvin)")
_PRICE = re.compile(r"([a-z]{2,3}|[$€£cp]|a\$|cents?) ?(?:/| per |_per_|_) ?([kmg]?wh)")
_IN_HEADING = (
    re.compile(r"[\[(]([^\[\]();,]{1,20})[\]);,]"),
    re.compile(
        r"(?i)((?:\b|(?<=_))(?:eur|usd|gbp|aud|cad|chf|dkk|nok|sek|nzd)(?:/|_per_| per |_)[kmg]?wh|[$€£] ?/ ?[kmg]?wh)"
    ),
    re.compile(r"(°\s?[CFcf]|[^\W_]+)"),
    re.compile(r"(?<=[a-z])([kKMG]Wh?)$"),
)
_OF_POWER = r"(?i)w$|p[\W_]|.*(power|load|demand|leistung)"
_CURRENCIES = {"€": "EUR", "£": "GBP"}
# Each other quantity's units: the name, its size, and further spellings.
_OTHERS: dict[str, list[tuple[str, float, str]]] = {
    "voltage": [("V", 1, "volt volts"), ("kV", 1e3, "")],
    "current": [("A", 1, "amp amps"), ("kA", 1e3, "")],
    "frequency": [("Hz", 1, "")],
    "power factor": [("pf", 1, "")],
    "share": [("%", 1, "percent")],
    "volume": [("m³", 1, "m3"), ("ft³", 0.028316846592, "ft3"), ("ccf", 2.8316846592, ""),
               ("gal", 0.003785411784, "gallons")],
    "heat": [("therm", 105.4804, "therms"), ("MJ", 1, ""), ("GJ", 1e3, "")],
    "irradiance": [("W/m²", 1, "w/m2 w/m^2"), ("kW/m²", 1e3, "kw/m2")],
    "wind_speed": [("m/s", 1, ""), ("km/h", 1 / 3.6, ""), ("mph", 0.44704, "mp/h"), ("kn", 1852 / 3600, "knots")],
    "pressure": [("hPa", 1, "mbar"), ("kPa", 10, "")],
    "depth": [("mm", 1, ""), ("cm", 10, "")],
}  # fmt: skip
_FACTOR_WORDS = {
    "千": 1e3,
    "万": 1e4,
    "百万": 1e6,
    "thousand": 1e3,
    "tausend": 1e3,
    "tsd": 1e3,
    "'000": 1e3,
    "million": 1e6,
    "tenth": 0.1,
}
_FACTOR = rf"(?P<factor>0[.,]0*1|10\^-?\d|1[,. ]000|10+|{'|'.join(_FACTOR_WORDS)})"
_WITH_FACTOR = (
    re.compile(rf"(?i)[x×*]? ?{_FACTOR}(?:s of|s|\.)? ?(?P<unit>\D.*)"),
    re.compile(rf"(?i)(?P<unit>.+?) ?[x×*] ?{_FACTOR}"),
)
# Other scripts, and a prefix that stands apart, as in "K Wh".
_RESPELLINGS = (
    ("千瓦|кВт", "kW"), ("兆瓦|МВт", "MW"), ("(?<=W)[ ·*.]?[时時ч]", "h"),
    (r"(?i)(?<![^\W_])([kmg])[ _](?=(wh|varh?)(?![^\W_]))", r"\1"),
)  # fmt: skip
# Spellings of several words, which one word of the heading would cut short.
_PHRASES = (
    re.compile(r"(?i)[\[(](?:in )?([^\[\]()]{1,30})[\])]"),
    re.compile(
        r"(?i)((?:\b[x×] ?|(?<=\bin ))\d\S* ?°?\w+|[千万] ?k?Wh?"
        r"|\b(?:thousand|tausend|tsd\.?|million|tenth)(?:s of)? °?\w+)"
    ),
    re.compile(
        r"(?i)\b(\w+ ?[x×*] ?[01][\d.,]+|(?:kilo|mega|giga)?[ -]?watts?[ -]hours?|[kmg]w[ ·-]hr?s?\b|[kmg]?wh?/\S+)"
    ),
)


@dataclass(frozen=True)
class UnitOfMeasure:
    """`quantity` is what the unit measures, and `scale` its size in that quantity's base unit.

    `stored` is the unit that a series takes from it: kW for kWh, °C for °F.
    """

    name: str
    quantity: str
    stored: str
    scale: float = 1.0
    zero: float = 0.0
    is_energy: bool = False

    def convert(self, values: Floats, seconds: Ints, to: "UnitOfMeasure") -> Floats:
        """Values over intervals of the given lengths, in a stored unit of the same quantity."""
        if self.is_energy:
            values = values * (3600 / seconds)
        if self.scale == to.scale and not self.zero:
            return values
        ratio = self.scale / to.scale
        return (values - self.zero) * ratio if ratio >= 1 else (values - self.zero) / (to.scale / self.scale)


def parse_unit(text: str) -> UnitOfMeasure | None:
    """A unit of power, energy, temperature or price, in any letter case. "mw" is taken as MW."""
    plain = unicodedata.normalize("NFKC", text).strip(" []()").lower()
    if power := _POWER.fullmatch(plain):
        prefix = {"k": "k", "m": "M", "g": "G"}.get((power[1] or " ")[0], "")
        base = _BASES.get(power[2], "W")
        return UnitOfMeasure(
            prefix + base + "h" * bool(power[3]),
            base,
            prefix + base,
            _PREFIXES[prefix],
            is_energy=bool(power[3]),
        )
    if temperature := _TEMPERATURE.fullmatch(plain):
        name, scale, zero = {"c": (CELSIUS, 1.0, 0.0), "f": ("°F", 5 / 9, 32.0), "k": ("K", 1.0, 273.15)}[
            temperature[1][0]
        ]
        return UnitOfMeasure(name, "temperature", CELSIUS, scale, zero)
    if (price := _PRICE.fullmatch(plain)) and (energy := parse_unit(price[2])):
        currency = _CURRENCIES.get(price[1], price[1].upper() if len(price[1]) == 3 else price[1])
        name = f"{currency}/{energy.name}"
        return UnitOfMeasure(name, f"price in {currency}", name, 1 / energy.scale)
    return None


@lru_cache(maxsize=4096)
def known_unit(text: str) -> UnitOfMeasure | None:
    """As `parse_unit`, and also units of other quantities, and any unit with a factor, such as "0.1 °C"."""
    plain = _respelt(text).strip(" []()")
    for quantity, units in _OTHERS.items():
        for name, scale, spellings in units:
            if plain.lower() in (name.lower(), *spellings.split()):
                return UnitOfMeasure(name, quantity, name, scale)
    for pattern in _WITH_FACTOR:
        if (found := pattern.fullmatch(plain)) and (unit := known_unit(found["unit"])):
            written = re.sub(r"^1[,. ]0", "10", found["factor"].lower()).replace("10^", "1e")
            factor = _FACTOR_WORDS.get(written) or float(written.replace(",", "."))
            name = f"{np.format_float_positional(factor, trim='-')} {unit.name}"
            return replace(unit, name=name, scale=unit.scale * factor, zero=unit.zero / factor)
    return parse_unit(re.sub(r"(?i)(?<=w)h/h$", "", plain))


@lru_cache(maxsize=4096)
def unit_in_heading(heading: str) -> str | None:
    """The unit in "Load (MW)", "PJME_MW", "temp_f" or "Usage (in 1000 kilowatt-hours)"."""
    heading = _respelt(heading)
    for text in (match for pattern in _PHRASES for match in reversed(pattern.findall(heading))):
        unit = (
            known_unit(text)
            if len(text) > 1 or re.search(r"(?i)%|volt|curr|spannung|^[uvi]", heading)
            else None
        )
        if unit and (unit.quantity != "temperature" or len(text) > 1):
            return unit.name
        if re.fullmatch(r"(?i)k?wh/m[2²]|k?g\w*/[km]wh|[kmg]?wh? ?/ ?\d[\d,. ]*", text):
            return str(text)  # a ratio, or a factor that may go either way, as in kWh/1000
    found = _find_in_heading(heading)
    return found[0].name if found else None


def _respelt(text: str) -> str:
    for written, usual in _RESPELLINGS:
        text = re.sub(written, usual, text)
    return text


def may_be_rating(heading: str) -> bool:
    """Whether the heading is like "Inverter (10 kW)", which may give a size or a unit of ten kilowatts."""
    return bool(re.search(r"(?i)[\[(]10+ ?[kmg]?(w|va)[\])]", heading))


@lru_cache(maxsize=4096)
def without_unit(heading: str) -> str:
    """The heading less its unit, and less the brackets that the unit is in."""
    if not (found := _find_in_heading(heading)):
        return heading
    before, after = heading[: found[1].start], heading[found[1].stop :]
    if before.endswith(("(", "[")):
        before, after = before[:-1], re.sub(r"^[^)\]]*[)\]]?", "", after)
    return f"{before.rstrip(' _')} {after.lstrip(' _')}".strip()


def _find_in_heading(heading: str) -> tuple[UnitOfMeasure, slice] | None:
    is_temperature = re.search(r"(?i)temp|°|deg|^t[\W_]|bulb|celsius|fahrenheit", heading)
    for pattern in _IN_HEADING:
        for match in reversed(list(pattern.finditer(heading))):
            unit = parse_unit(match[1])
            # A lone letter is more often a name ("Feeder C", "zone_w") than a unit.
            is_letter = (
                len(match[1]) == 1 and pattern is not _IN_HEADING[0] and not re.match(_OF_POWER, heading)
            )
            if unit and (is_temperature if unit.quantity == "temperature" else not is_letter):
                return unit, slice(*match.span(1))
    return None


def any_unit(text: str) -> UnitOfMeasure:
    """A known unit, or else one that is kept as written and converts only to itself."""
    return known_unit(text) or UnitOfMeasure(text, text, text)


__getattr__ = old_names(__name__)
