"""Where the sun stands, by local day and slot."""

from functools import lru_cache

import numpy as np

from analytics.arrays import Days, Floats
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.places import rough_location

TROPICAL_YEAR = 365.2422


def sun_height(
    days: Days, slots: int, calendar: Calendar, location: tuple[float, float] | None = None
) -> Floats:
    """The sine of the sun's elevation in the middle of each slot, to about a degree: shape (days, slots).

    `location` is latitude and longitude. Without it, the calendar's region or the time zone stands for the place.
    """
    latitude, longitude = np.radians(location or rough_location(calendar.code, calendar.zone))
    year = 2 * np.pi * (days.astype(np.int64) / TROPICAL_YEAR % 1)
    # The first terms of Spencer's series for the declination and the equation of time.
    waves = np.column_stack([np.cos(year), np.sin(year), np.cos(2 * year), np.sin(2 * year)])
    declination = 0.006918 + waves @ [-0.399912, 0.070257, -0.006758, 0.000907]
    ahead = waves @ [0.001868, -0.032077, -0.014615, -0.040849]
    turned = longitude + ahead - calendar.utc_offset_hours(days) * np.pi / 12
    hour_cosine = np.column_stack([np.cos(turned), -np.sin(turned)]) @ _clock(slots)
    return (np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * hour_cosine.T).T


@lru_cache
def _clock(slots: int) -> Floats:
    from_noon = 2 * np.pi * (np.arange(slots) + 0.5) / slots - np.pi
    return np.array([np.cos(from_noon), np.sin(from_noon)])
