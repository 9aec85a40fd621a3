"""What a user can say about a series file, on the command line or for the drop folder."""

import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from analytics.ingest.options import FileOptions, Repeatable
from analytics.ingest.time.columns import Stamping
from analytics.ingest.time.wall_clock import DAY_SECONDS
from analytics.subjects import SERIES_KINDS

_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": DAY_SECONDS}


def _to_seconds(length: Any) -> int:
    written = re.fullmatch(r"(\d{1,5}) ?(s|sec|m|min|h|d)", str(length).strip().lower())
    seconds = int(written[1]) * _SECONDS_IN[written[2][0]] if written else 0
    if not seconds or DAY_SECONDS % seconds:
        raise ValueError("give a length that divides a day, such as 15min, 1h or 1d")
    return seconds


def _check_kind(kind: str) -> str:
    if kind not in SERIES_KINDS:
        raise ValueError(f"the kinds are {', '.join(SERIES_KINDS)}")
    return kind


class SeriesOptions(FileOptions):
    kind: Annotated[str, AfterValidator(_check_kind)] | None = None
    column: Repeatable = ()
    unit: str | None = None
    stamps: Stamping | None = None
    id_column: Repeatable = ()
    sheet: str | None = None
    resolution: Annotated[int, BeforeValidator(_to_seconds)] | None = None
    cumulative: bool | None = None
    issued_at: datetime | None = None
    accept_scale: bool = False

    @property
    def columns(self) -> list[tuple[str, dict[str, str]]]:
        """Each --column COLUMN[=KIND[:UNIT]], with what it states."""
        pattern = rf"(?s)(.*?)(?:=(?P<kind>{'|'.join(SERIES_KINDS)})(?::(?P<unit>.+))?)?"
        found = filter(None, (re.fullmatch(pattern, text) for text in self.column))
        return [(one[1], {key: text for key, text in one.groupdict().items() if text}) for one in found]

    @property
    def of_table(self) -> dict[str, Any]:
        """What is stated about a table, and holds for the series' next one with the same headings."""
        names = "encoding separator header_row time_column time_format missing column id_column unit stamps cumulative"
        return self.model_dump(mode="json", include=set(names.split()), exclude_defaults=True)
