"""Give every column of a table its role: time, value, id, unit, or none."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.tabular.columns import Column, find_column, list_columns, profile_columns
from analytics.ingest.series.tabular.time_columns import TimeColumns, find_time_columns
from analytics.ingest.tables import Table
from analytics.ingest.tables.table import NoTableError
from analytics.units import parse_unit

_ID_ENDINGS = "id no nr number code key name"
_IDS = (
    "meter zone station customer site feeder substation area region node bus plant asset device sensor account "
    "series tag point location household building channel nmi mpan mprn ean esiid ptid lclid pod cups zähler"
)
_CALENDAR = (
    "year month day week weekday weekend dow doy dayofweek dayofyear of is hour minute quarter season holiday "
    "workday duration interval length period minutes seconds row index unnamed 0 lat latitude lon longitude"
)
_REMARKS = "flag quality status verified validated category note notes comment remarks cost charge version"
_MOSTLY = 0.7


@dataclass(frozen=True)
class Layout:
    """`values` is empty in a day-by-hour table. `keys` are the columns that may tell series apart."""

    time: TimeColumns
    values: Sequence[Column]
    keys: Sequence[Column]
    unit: Column | None
    unused: Sequence[Column]

    @property
    def number_columns(self) -> list[Column]:
        return [slot.column for slot in self.time.slots] or list(self.values)


def find_layout(table: Table, options: SeriesOptions) -> Layout:
    columns = profile_columns(table)
    time = find_time_columns(table, columns, options.time_column)
    rest = [
        column for column in columns if column.index not in time.taken and (column.heading or column.sample)
    ]
    unit = next(filter(_holds_units, rest), None)
    named = [] if time.slots else [find_column(table, rest, name, "--column") for name in options.column]
    keys = [find_column(table, rest, name, "--id-column") for name in options.id_column]
    others = [column for column in rest if column not in named and not column.says(_REMARKS)]
    keys = keys or _possible_keys(table, time, others, has_values=bool(named or time.slots))
    numbers = [column for column in rest if column not in keys and column.holds in ("number", "empty")]
    values = [] if time.slots else named or _measured(table, numbers)
    if not values and not time.slots:
        cure = f"Pass --column with one of: {list_columns(rest)}" if rest else "Export the values too"
        raise NoTableError(table.place, f"no column holds numbers. {cure}.")
    unused = [column for column in rest if column.sample and column not in (*values, *keys, unit)]
    return Layout(time, values, keys, unit, unused)


def names_series(column: Column) -> bool:
    """Whether the heading says that the column holds ids: "meter", "zone_id", but not "zone 1"."""
    if column.says(_CALENDAR) or column.says("time tz"):
        return False
    last_word = column.heading.lower().replace("_", " ").split()[-1:]
    is_id = column.says_only(f"{_IDS} {_ID_ENDINGS}") or (column.says("id") and last_word == ["id"])
    return is_id or (column.holds == "text" and column.says(f"{_IDS} {_ID_ENDINGS}"))


def _holds_units(column: Column) -> bool:
    is_headed = column.says_only("unit units uom of measure einheit") and len(column.sample) <= 5
    return column.holds == "text" and (is_headed or all(map(parse_unit, column.sample)))


def _measured(table: Table, numbers: Sequence[Column]) -> list[Column]:
    def is_aside(column: Column) -> bool:
        is_row_number = not column.heading and any(table.columns)
        is_blank_note = column.holds == "empty" and len(numbers) == 1
        return is_row_number or is_blank_note or column.says_only(_CALENDAR) or column.says(_REMARKS)

    measured = [column for column in numbers if not is_aside(column) and not names_series(column)]
    return measured or [column for column in numbers if not column.says_only(_CALENDAR)][-1:]


def _possible_keys(
    table: Table, time: TimeColumns, columns: Sequence[Column], *, has_values: bool
) -> list[Column]:
    rows = table.first_rows
    stamps = [*time.parts, *([time.issued] if time.issued else [])]

    def distinct_share(*chosen: Column) -> float:
        cells = pa.table({str(column.index): rows.columns[column.index] for column in chosen})
        return len(cells.group_by(cells.column_names, use_threads=False).aggregate([])) / len(rows)

    numbers = [column for column in columns if column.holds == "number"]
    whole = [column for column in numbers if column.holds_whole_numbers and (has_values or len(numbers) > 1)]
    keys = [column for column in columns if column.holds == "text"] + list(filter(names_series, whole))
    if distinct_share(*stamps) > _MOSTLY:
        # With no two series side by side, a column that differs on every row numbers the rows.
        return [column for column in keys if len(rows) == 1 or distinct_share(column) <= 0.5]
    if distinct_share(*stamps, *keys) <= _MOSTLY:
        unheaded = (c for c in whole if not c.says_only(_CALENDAR) and distinct_share(c) <= 1 / 3)
        keys += [column for column in unheaded if distinct_share(*stamps, *keys, column) > _MOSTLY][:1]
    return keys
