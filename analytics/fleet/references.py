"""Settings that name other subjects, and how they follow a rename or a removal."""

from collections.abc import Mapping
from typing import Any, Literal

# Where in each item of a key's list the name stands: alone, after a colon, or before one.
NAMING_KEYS: dict[str, Literal["alone", "after", "before"]] = {
    "weather": "alone",
    "load": "alone",
    "peers": "alone",
    "metered_by": "alone",
    "dynamics.reference": "alone",
    "grid.area_loads": "after",
    "grid.bus_loads": "after",
    "grid.real_pmus": "after",
    "grid.dc_lines": "after",
    "grid.generators": "after",
    "grid.base_loads": "before",
}
SINGLE_NAMES = ("load", "peers", "metered_by", "dynamics.reference")


def with_name_replaced(key: str, value: Any, old: str, new: str | None) -> Any:
    """The value with `new` for `old`, or with that item left out. None if nothing remains."""
    place = NAMING_KEYS.get(key)
    if place is None or value is None:
        return value
    if key in SINGLE_NAMES:
        return new if value == old else value
    if isinstance(value, Mapping):
        items = [f"{left}:{right}" for left, right in value.items()]
    else:
        items = [item.strip() for item in (value.split(",") if isinstance(value, str) else value)]
    changed = [_replaced(item, place, old, new) for item in items]
    return value if changed == items else ",".join(dict.fromkeys(filter(None, changed))) or None


def _replaced(item: str, place: str, old: str, new: str | None) -> str | None:
    before, name, after = "", item, ""
    if place == "after":
        before, colon, name = item.partition(":")
        before += colon
    elif place == "before":
        name, colon, after = item.rpartition(":")
        after = colon + after
    return item if name.strip() != old else new and before + new + after
