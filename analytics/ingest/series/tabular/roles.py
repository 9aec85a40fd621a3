"""Tell a table's measurements from its ids, units and bookkeeping."""

from collections.abc import Mapping, Sequence

import pandas as pd

from analytics.ingest.series.meaning import kind_in
from analytics.ingest.series.raw import Fields
from analytics.ingest.series.shelf import drawn, in_turn
from analytics.ingest.series.tabular.flags import holds_flags
from analytics.ingest.tables import Table
from analytics.ingest.tables.cells import words_of
from analytics.ingest.tables.columns import Column, count_distinct
from analytics.ingest.time.columns import TimeColumns
from analytics.units import parse_unit, unit_in_heading

_ID_ENDINGS = "id no nr number code key name"
_IDS = (
    "meter zone station customer site feeder substation area region node bus plant asset device sensor account "
    "series tag point location household building channel nmi mpan mprn ean esiid ptid lclid pod cups zähler"
)
_CALENDAR = (
    "year month day week weekday weekend dow doy dayofweek dayofyear of is hour minute quarter season holiday "
    "workday duration interval length period minutes seconds row index unnamed 0 lat latitude lon longitude"
)
# As the last word of a heading, these name no measurement: "Meter serial", "LOAD_TYPE", but not "Group 2".
_BOOKKEEPING = (
    "id no nr num number code key serial sn type class group pos position seq sequence record recno revision run "
    "runno intervention stn prm pdl obis multiplier constant resolution elevation altitude zip postcode hr interval "
    "offset tariff register count source days rate"
)
_REMARKS = "flag quality status verified validated category note notes comment remarks cost charge version qn"
_MOSTLY = 0.7
# The hour that the clock repeats makes a few equal stamps in any series.
_FEW_REPEATS = 0.01


def names_series(column: Column) -> bool:
    """Whether the heading says that the column holds ids: "meter", "zone_id", but not "zone 1"."""
    if column.says(f"{_CALENDAR} time tz") or (holds_flags(column) and not column.says(_IDS)):
        return False
    last_word = column.heading.lower().replace("_", " ").split()[-1:]
    is_id = column.says_only(f"{_IDS} {_ID_ENDINGS}") or (column.says("id") and last_word == ["id"])
    return is_id or (column.holds == "text" and column.says(f"{_IDS} {_ID_ENDINGS}"))


def holds_units(column: Column) -> bool:
    is_headed = column.says("unit units uom einheit eenheid") and len(column.sample) <= 5
    # C, F and W are as often a status, and VA a state.
    spelt = [parse_unit(cell) and len(cell) > 1 and cell != "VA" for cell in column.sample]
    is_plainly_headed = column.says_only("unit units uom of measure measurement einheit eenheid")
    has_units = all(spelt) or (is_headed and (is_plainly_headed or any(map(parse_unit, column.sample))))
    return column.holds == "text" and has_units


def _holds_codes(column: Column) -> bool:
    """Whole numbers too long or too steady to be measured, or padded with zeros."""
    if not column.holds_whole_numbers or unit_in_heading(column.heading):
        return False
    shortest = min(map(len, column.sample))
    is_padded = shortest > 4 and all(cell[0] == "0" for cell in column.sample)
    return shortest > 12 or (column.repeats and (shortest > 6 or is_padded))


def measured(numbers: Sequence[Column], time: TimeColumns) -> list[Column]:
    has_headings = any(column.heading for column in numbers)
    has_units = any(unit_in_heading(column.heading) and column.sample for column in numbers)

    def is_aside(column: Column) -> bool:
        if column.says(_REMARKS) or (not column.heading and has_headings):
            return True
        if unit_in_heading(column.heading):
            return False
        last = (words_of(column.heading) or [""])[-1]
        is_code = last in _BOOKKEEPING.split() or last.endswith(("nummer", "tunnus", "tyyppi"))
        # What stands before the time says whose row it is, when the values stand after it.
        is_leading = column.index < time.date[0].index < numbers[-1].index and column.holds_whole_numbers
        # Zeros may be a vacant home's. Any other constant, beside a column with a unit, is a setting.
        is_setting = has_units and column.repeats and len(column.sample) == 1 and column.usual_number != 0
        return (
            (is_code and (column.repeats or column.holds_whole_numbers))
            or ((is_setting or is_leading) and not kind_in(column.heading))
            or (column.holds == "empty" and len(numbers) == 1)
            or column.says_only(_CALENDAR)
            or holds_flags(column)
            or names_series(column)
            or _holds_codes(column)
        )

    found = [column for column in numbers if not is_aside(column)]
    last_resort = [c for c in numbers if c.sample and not c.says_only(_CALENDAR) and not _holds_codes(c)]
    return found if any(column.sample for column in found) else last_resort[-1:] or found


def possible_keys(
    table: Table, time: TimeColumns, columns: Sequence[Column], *, has_values: bool
) -> list[Column]:
    rows = table.first_rows
    stamps = [*time.parts, *([time.issued] if time.issued else [])]

    def distinct_share(*chosen: Column) -> float:
        return count_distinct(rows, chosen) / len(rows)

    columns = [column for column in columns if not column.says(_REMARKS)]
    numbers = [column for column in columns if column.holds == "number"]
    whole = [column for column in numbers if column.holds_whole_numbers and (has_values or len(numbers) > 1)]
    keys = [column for column in columns if column.holds == "text"]
    keys += [column for column in whole if names_series(column) or _holds_codes(column)]
    if distinct_share(*stamps) > _MOSTLY:
        # With no two series side by side, a column that differs on every row numbers the rows.
        return [column for column in keys if len(rows) == 1 or distinct_share(column) <= 0.5]
    if distinct_share(*stamps, *keys) <= _MOSTLY:
        unheaded = (c for c in whole if not c.says_only(_CALENDAR) and distinct_share(c) <= 1 / 3)
        keys += [column for column in unheaded if distinct_share(*stamps, *keys, column) > _MOSTLY][:1]
    return keys


def choose_keys(
    candidates: Sequence[Column], pieces: list[Fields], texts: Mapping[int, list[str]]
) -> list[Column]:
    """The columns that tell the series apart: one headed as an id, and as many more as the equal stamps need.

    Only all the rows can show this: a file's first megabytes may be of one meter.
    """
    varying = [column for column in candidates if len(texts[column.index]) > 1]
    headed = [column for column in varying if names_series(column)]
    chosen = [max(headed, key=lambda column: len(texts[column.index]))] if headed else []
    readings = sum(len(fields["wall"]) for fields in pieces)
    names, samples = [*({"wall", "issued"} & pieces[0].keys()), *(c.index for c in varying)], []
    for fields in in_turn(pieces, lambda fields: len(fields["wall"])):
        rows = drawn(fields["wall"], pieces[0]["wall"][0], readings)
        samples.append(pd.DataFrame({name: fields[name][rows] for name in names}))
    sample = pd.concat(samples)

    def repeats(columns: Sequence[Column]) -> int:
        return int(sample.drop(columns=[c.index for c in varying if c not in columns]).duplicated().sum())

    while (others := [c for c in varying if c not in chosen]) and repeats(chosen) > _FEW_REPEATS * len(
        sample
    ):
        best = min(others, key=lambda column: repeats([*chosen, column]))
        if repeats([*chosen, best]) == repeats(chosen):
            break
        chosen.append(best)
    return sorted(chosen, key=lambda column: column.index) or list(filter(names_series, candidates))[:1]
