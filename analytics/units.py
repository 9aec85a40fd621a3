"""Units of series. Energy per interval is stored as mean power, and temperature in °C."""

import re
import unicodedata
from dataclasses import dataclass

from analytics.arrays import Floats, Ints

CELSIUS = "°C"
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_POWER = re.compile(r"(k|m|g|kilo|mega|giga)?[ -]?(w|watts?|var|va)[ ·.-]?(h|hours?)?")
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


@dataclass(frozen=True)
class Unit:
    """`quantity` is what the unit measures, and `scale` its size in that quantity's base unit.

    `stored` is the unit that a series takes from it: kW for kWh, °C for °F.
    """

    name: str
    quantity: str
    stored: str
    scale: float = 1.0
    zero: float = 0.0
    is_energy: bool = False

    def convert(self, values: Floats, seconds: Ints, to: "Unit") -> Floats:
        """Values over intervals of the given lengths, in a stored unit of the same quantity."""
        if self.is_energy:
            values = values * (3600 / seconds)
        if self.scale == to.scale and not self.zero:
            return values
        ratio = self.scale / to.scale
        return (values - self.zero) * ratio if ratio >= 1 else (values - self.zero) / (to.scale / self.scale)


def parse_unit(text: str) -> Unit | None:
    """A unit of power, energy, temperature or price, in any letter case. "mw" is taken as MW."""
    plain = unicodedata.normalize("NFKC", text).strip(" []()").lower()
    if power := _POWER.fullmatch(plain):
        prefix = {"k": "k", "m": "M", "g": "G"}.get((power[1] or " ")[0], "")
        base = _BASES.get(power[2], "W")
        return Unit(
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
        return Unit(name, "temperature", CELSIUS, scale, zero)
    if (price := _PRICE.fullmatch(plain)) and (energy := parse_unit(price[2])):
        currency = _CURRENCIES.get(price[1], price[1].upper() if len(price[1]) == 3 else price[1])
        name = f"{currency}/{energy.name}"
        return Unit(name, f"price in {currency}", name, 1 / energy.scale)
    return None


def unit_in_heading(heading: str) -> str | None:
    """The unit in "Load (MW)", "PJME_MW" or "temp_f"."""
    found = _find_in_heading(heading)
    return found[0].name if found else None


def without_unit(heading: str) -> str:
    """The heading less its unit, and less the brackets that the unit is in."""
    if not (found := _find_in_heading(heading)):
        return heading
    before, after = heading[: found[1].start], heading[found[1].stop :]
    if before.endswith(("(", "[")):
        before, after = before[:-1], re.sub(r"^[^)\]]*[)\]]?", "", after)
    return f"{before.rstrip(' _')} {after.lstrip(' _')}".strip()


def _find_in_heading(heading: str) -> tuple[Unit, slice] | None:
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


def any_unit(text: str) -> Unit:
    """A known unit, or else one that is kept as written and converts only to itself."""
    return parse_unit(text) or Unit(text, text, text)
