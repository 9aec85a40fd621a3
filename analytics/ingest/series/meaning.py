"""Decide what a series measures and in which unit, and notice values on the wrong scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress

import numpy as np

from analytics.arrays import Floats
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import RawSeries
from analytics.ingest.tables.cells import words_of
from analytics.store.series import StoredSeries
from analytics.subjects import POWER_KINDS, SERIES_KINDS
from analytics.units import (
    CELSIUS,
    UnitOfMeasure,
    any_unit,
    known_unit,
    may_be_rating,
    parse_unit,
    without_unit,
)

_KIND_WORDS = {
    "weather": "pressure clouds cloud rain prcp precipitation snow snowdepth snwd dew dewpoint winddeg direction",
    "temperature": "temperature temp tmax tmin tavg t2m drybulb temperatur temperatura",
    "humidity": "humidity hum",
    "wind_speed": "windspeed ws10m",
    "irradiance": "irradiance radiation ghi dni dhi",
    "price": "price lmp lbmp rrp preis apx",
}
# Checked against a heading, an id, or a cell such as "Active Export Interval". The first that fits counts.
_FLOWS = {
    "other": r"\b(natural gas|gas (usage|use|consumption|meter)|gasverbr\w+|water usage|volt(s|age)|spannung"
    r"|frequency|power factor|amps|reactive)\b|^(gas|current|pf)( [la]?\d?)?$|^[ui] l\d$",
    "load": r"\b(load|demand|import|net)\b",
    "generation": r"\b(export(ed)?|inje[ck]ti\w+|einspeis\w+|terug\w+|feed in|generat(ion|ed)|produ[ck]t?ion"
    r"|erzeugung|rücklieferung|oddanie|excedentes?|surplus|yield|(energy|usage) received)\b|^(kwh )?received$"
    r"|^(1 [01] )?2 (8|9|29) \d$",  # the OBIS codes of export
    "solar": r"^(solar|pv)( power| energy| output)?$",
}
_DESCRIBING = "(?i)variable|parameter|quantity|measure|metric"
_HOTTEST_CELSIUS = 57
# Nearer to a thousand than to any change of season.
_SUSPECT_RATIO = 150


@dataclass(frozen=True)
class Meaning:
    """`unit` is the file's, and `stored` the series'. `is_assumed` if nothing stated the unit."""

    kind: str
    unit: UnitOfMeasure | None
    stored: UnitOfMeasure | None
    is_assumed: bool = False


def find_kind(raw: RawSeries, options: SeriesOptions, series: StoredSeries | None, *, alone: bool) -> str:
    """`alone` if the file has one column of values. Among several, options spare a column of another kind."""
    given = raw.stated.get("kind") or options.kind
    alone |= bool(raw.stated)
    if series and alone and given not in (None, series.kind):
        raise raw.error(f'"{series.name}" is stored as {series.kind}, not {given}. Pass another --name.')
    unit = raw.stated.get("unit") or (options.unit if alone else None) or raw.unit
    evident = _evident_kind(raw, any_unit(unit) if unit else None)
    is_given_first = alone or evident in POWER_KINDS
    return series.kind if series else ((given or evident) if is_given_first else (evident or given)) or "load"


def find_meaning(
    raw: RawSeries, kind: str, options: SeriesOptions, series: StoredSeries | None, *, alone: bool
) -> Meaning:
    given = raw.stated.get("unit") or options.unit
    usual = (series.read_options.get("unit") or series.unit) if series else None
    unit = any_unit(raw.unit) if raw.unit else None
    may_apply = given and suits(any_unit(given), kind) and (kind != "other" or not unit)
    if given and (alone or "unit" in raw.stated or may_apply):
        unit = any_unit(given)
    elif unit and may_be_rating(raw.label.heading):
        if not usual:
            raise raw.error(
                f'"{raw.label.heading}" may give the size of a plant, or a unit of {unit.name}. '
                f'Pass --unit {unit.stored} or --unit "{unit.name}".'
            )
        unit = None
    elif unit and usual and not parse_unit(unit.name) and not known_unit(usual):
        unit = None  # the series keeps its own word for the unit
    is_assumed = unit is None
    if unit is None and usual:
        unit, is_assumed = any_unit(usual), False
    if kind == "temperature":
        unit = unit or _temperature_unit(raw.rows.values)
    stored_name = CELSIUS if kind == "temperature" else (series and series.unit) or (unit and unit.stored)
    stored = any_unit(stored_name) if stored_name else None
    if unit and stored and unit.quantity != stored.quantity:
        raise raw.error(
            f"its values are in {unit.name}, which cannot be turned into the series' {stored.name}. "
            "Pass the right --unit, or another --name."
        )
    return Meaning(kind, unit, stored, is_assumed)


def share_temperature_unit(meanings: Sequence[Meaning]) -> list[Meaning]:
    """In a file where one station's values can only be °F, a colder station's are too."""
    judged = [meaning.kind == "temperature" and meaning.is_assumed for meaning in meanings]
    units = (meaning.unit for meaning in compress(meanings, judged))
    shown = next((unit for unit in units if unit and unit.name != CELSIUS), None)
    pairs = zip(meanings, judged, strict=True)
    return [replace(one, unit=shown) if shown and is_judged else one for one, is_judged in pairs]


def kind_in(heading: str) -> str | None:
    """The kind that a heading shows, other than one of power."""
    words = set(words_of(heading))
    if "wind" in words and words & {"speed", "gusts"}:
        return "wind_speed"
    return next((kind for kind, signs in _KIND_WORDS.items() if words.intersection(signs.split())), None)


def _evident_kind(raw: RawSeries, unit: UnitOfMeasure | None) -> str | None:
    quantity = unit.quantity if unit and known_unit(unit.name) else None
    if quantity and quantity.startswith("price"):
        return "price"
    described = [text for heading, text in raw.about.items() if re.search(_DESCRIBING, heading)]
    if quantity not in ("W", "var", "VA") and (named := kind_in(" ".join([raw.label.heading, *described]))):
        return named
    if quantity not in (None, "W"):
        return quantity if quantity in SERIES_KINDS else "other"
    return _flow(without_unit(raw.label.heading), *raw.about.values())


@lru_cache(maxsize=1024)
def _flow(*texts: str) -> str | None:
    plain = [" ".join(words_of(text)) for text in texts]
    return next((kind for kind, signs in _FLOWS.items() for text in plain if re.search(signs, text)), None)


def suits(unit: UnitOfMeasure, kind: str) -> bool:
    if kind in POWER_KINDS:
        return unit.quantity != "temperature" and not unit.quantity.startswith("price")
    are_both_open = unit.quantity not in ("W", "temperature") and kind not in ("temperature", "price")
    return unit.quantity.startswith(kind) or are_both_open


def _temperature_unit(values: Floats) -> UnitOfMeasure:
    warm = 0 if np.isnan(values).all() else np.nanquantile(values, 0.99)
    return any_unit("K" if warm > 200 else "°F" if warm > _HOTTEST_CELSIUS else CELSIUS)


def check_scale(raw: RawSeries, series: StoredSeries, new: Floats, old: Floats) -> None:
    """Stop values that are about a thousand times their history, or a thousandth of it."""
    new, old = np.abs(new[new != 0]), np.abs(old[old != 0])
    if series.kind not in POWER_KINDS or not len(new) or not len(old):
        return
    typical, usual = np.median(new), np.median(old)
    is_high = typical > _SUSPECT_RATIO * usual and typical > old.max()
    is_low = typical < usual / _SUSPECT_RATIO and typical < np.quantile(old, 0.01)
    if is_high or is_low:
        unit = f" {series.unit}" if series.unit else ""
        raise raw.error(
            f'its values for "{series.name}" are about {typical:,.4g}{unit}, and the stored ones about '
            f"{usual:,.4g}{unit}. Is the file in another unit? Pass it with --unit, or pass --accept-scale "
            "if the values are right."
        )
