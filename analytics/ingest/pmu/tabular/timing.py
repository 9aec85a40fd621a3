"""What is particular to the times of a PMU's table: seconds since midnight, and a date in the file's name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from analytics.errors import FileError
from analytics.ingest.options import DateOrder
from analytics.ingest.pmu.file_names import date_in_name
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.tables import Table
from analytics.ingest.tables.columns import PLAIN_NUMBER, Column
from analytics.ingest.time.columns import find_time_columns, no_times
from analytics.ingest.time.rows import Times, describe_times
from analytics.ingest.time.spelling import Spelling, numbers_of, parse_dates


def describe_frame_times(
    table: Table, columns: Sequence[Column], file_name: str, options: PmuOptions
) -> Times:
    seconds = [column for column in columns if _counts_seconds(table, column, options)]
    others = [column for column in columns if column not in seconds]
    has_clock = any(
        column.holds in ("stamp", "clock") or column.says_only("hour minute") for column in others
    )
    counted = [
        replace(column, holds="clock") for column in seconds[:1] if not has_clock or options.time_column
    ]
    found = find_time_columns(table, sorted([*others, *counted], key=lambda column: column.index), options)
    if not found.named:
        raise no_times(table, columns, "times")
    if lost := [cell for cell in found.leading.sample[:1] if re.fullmatch(r"\d\d:\d\d[.,]\d+", cell)]:
        problem = f'"{lost[0]}" has lost its date and hour, as happens when a spreadsheet saves times as CSV.'
        raise FileError(
            table.place, f"{problem} Load the original export.", line=int(table.first_rows.lines[0])
        )
    day = options.date or date_in_name(file_name)
    if day is None and not found.date:
        raise FileError(table.place, "its times have no date, and its name has none. Pass --date YYYY-MM-DD.")
    # One day's file cannot show the order of day and month, but a date in its name can.
    dates = [cell.split(" ")[0] for column in found.date for cell in column.sample[:1]]
    orders = (
        order for order in get_args(DateOrder) if day and pd.Timestamp(day).value in parse_dates(dates, order)
    )
    times = describe_times(
        table, replace(found, spare=[*found.spare, *seconds], slots=()), options, next(orders, None)
    )
    return replace(times, day=day, clock=Spelling("seconds") if found.clock in counted else times.clock)


def _counts_seconds(table: Table, column: Column, options: PmuOptions) -> bool:
    is_named = column.is_only_about_time and column.says("time timestamp t s sec secs second seconds elapsed")
    if not (is_named or column.heading in options.time_column) or options.time_format:
        return False
    if not column.sample or not re.fullmatch(PLAIN_NUMBER, column.sample[0]) or column.usual_number > 1e7:
        return False
    # A serial day steps by millionths, where seconds step by hundredths or more.
    steps = np.ptp(numbers_of(table.first_rows.columns[column.index][:3]))
    return not (column.holds == "stamp" and (steps < 1e-3 or column.says("date")))
