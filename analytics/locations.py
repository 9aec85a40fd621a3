"""Places on Earth, in degrees north and east."""

import math
from contextlib import suppress
from typing import Any

Location = tuple[float, float]
_EARTH_KM = 6371.0


def parse_location(value: Any) -> Location:
    """From "59.91,10.75" or a pair of numbers. Raises ValueError."""
    with suppress(TypeError, ValueError):
        latitude, longitude = map(
            float, value.replace("−", "-").split(",") if isinstance(value, str) else value
        )
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    raise ValueError(
        "it must be latitude and longitude in degrees with a decimal point, such as 40.71,-74.01: "
        "first up to 90 north or south, then up to 180 east or west"
    )


def distance_km(one: Location, other: Location) -> float:
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * _EARTH_KM * math.asin(min(1, math.sqrt(math.sin((north - other_north) / 2) ** 2 + across)))
