"""Decide what a series measures and in which unit, and notice values on the wrong scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from analytics.arrays import Floats
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import RawSeries
from analytics.ingest.tables.cells import words_of
from analytics.store.series import StoredSeries
from analytics.subjects import POWER_KINDS
from analytics.units import CELSIUS, Unit, any_unit, parse_unit

_KIND_WORDS = {
    "weather": "pressure clouds cloud rain prcp precipitation snow snowdepth snwd dew dewpoint winddeg direction",
    "temperature": "temperature temp tmax tmin tavg t2m drybulb temperatur temperatura",
    "humidity": "humidity",
    "wind_speed": "windspeed",
    "irradiance": "irradiance radiation ghi",
    "price": "price lmp lbmp rrp preis apx",
}
_HOTTEST_CELSIUS = 57
# Nearer to a thousand than to any change of season.
_SUSPECT_RATIO = 150


@dataclass(frozen=True)
class Meaning:
    """`unit` is the file's, and `stored` the series'. `is_assumed` if nothing stated the unit."""

    kind: str
    unit: Unit | None
    stored: Unit | None
    is_assumed: bool = False


def find_meaning(
    raw: RawSeries, options: SeriesOptions, series: StoredSeries | None, *, alone: bool
) -> Meaning:
    """`alone` if the file has one column of values. Among several, options spare a column of another kind."""
    stated = any_unit(raw.unit) if raw.unit else None
    given = any_unit(options.unit) if options.unit else None
    evident = _evident_kind(raw, (given or stated) if alone else stated)
    chosen = (options.kind or evident) if alone else (evident or options.kind)
    kind = series.kind if series else chosen or "load"
    if series and alone and options.kind not in (None, kind):
        raise raw.error(f'"{series.name}" is stored as {kind}, not {options.kind}. Pass another --name.')
    unit = given if given and (alone or _suits(given, kind)) else stated
    is_assumed = unit is None
    if unit is None and series and (usual := series.read_options.get("unit") or series.unit):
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
    return [
        replace(one, unit=shown) if shown and is_judged else one
        for one, is_judged in zip(meanings, judged, strict=True)
    ]


def _evident_kind(raw: RawSeries, unit: Unit | None) -> str | None:
    if unit and unit.quantity in ("W", "var", "VA"):
        return None if unit.quantity == "W" else "other"
    if unit and unit.quantity.startswith("price"):
        return "price"
    words = words_of(raw.label.heading)
    named = next((kind for kind, signs in _KIND_WORDS.items() if set(signs.split()) & set(words)), None)
    if "wind" in words and "speed" in words:
        return "wind_speed"
    return named or ("temperature" if unit and unit.quantity == "temperature" else None)


def _suits(unit: Unit, kind: str) -> bool:
    if kind in POWER_KINDS:
        return unit.quantity != "temperature" and not unit.quantity.startswith("price")
    return unit.quantity.startswith(kind) or (parse_unit(unit.name) is None and kind != "temperature")


def _temperature_unit(values: Floats) -> Unit:
    warm = np.nanquantile(values, 0.99)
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
