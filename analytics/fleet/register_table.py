"""Understand a register's table: which column names the series, which give dates, and what the others say."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from analytics.errors import FileError

_NAME_HEADINGS = ("series", "name", "meter", "meter_id", "id")
_FIRST_DAY_HEADINGS = ("valid_from", "from", "effective_from", "effective_date", "start_date")
_LAST_DAY_HEADINGS = ("valid_to", "to", "effective_to", "end_date")
_RATING = re.compile(r"rating(?:_?[\[(]?([kmg]?)(?:w|va)[\])]?)?")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
MAX_VALUE_LENGTH = 1000


@dataclass(frozen=True)
class RegisterOptions:
    """`first` is the start of rows that give none."""

    id_column: str | None = None
    first: date | None = None
    date_order: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Row:
    """`values` leaves out blank cells. `rating_prefix` is k or M where the rating's heading gave a unit."""

    line: int
    name: str
    first: date | None
    last: date | None
    values: dict[str, str]
    rating_prefix: str | None


def key_of(heading: str) -> str:
    return re.sub(r"\s+", "_", heading.strip().lower())


def read_rows(
    place: str,
    headings: Sequence[str],
    lines: Mapping[int, Sequence[str]],
    names: Collection[str],
    options: RegisterOptions,
) -> list[Row]:
    """`names` are those of the site's series."""
    columns = _columns(place, headings, lines)
    named = columns.pop(_name_key(place, columns, names, options.id_column))
    firsts, lasts = (
        _days(place, columns.pop(next((key for key in keys if key in columns), ""), {}), options.date_order)
        for keys in (_FIRST_DAY_HEADINGS, _LAST_DAY_HEADINGS)
    )
    prefix = None
    for key in [key for key in columns if _RATING.fullmatch(key)][:1]:
        prefix = next(_RATING.finditer(key))[1]
        columns["rating"] = _with_points(place, columns.pop(key), options.decimal)
    if not columns:
        raise FileError(
            place, "it has only names. Add a column for each attribute or setting, such as feeder."
        )
    rows = []
    for line in lines:
        first, last = firsts.get(line, options.first), lasts.get(line)
        if first and last and last < first:
            raise FileError(
                f"{place}, line {line}", f"it ends on {last}, before its start on {first}. Swap them."
            )
        values = {key: cells[line] for key, cells in columns.items() if line in cells}
        rows.append(Row(line, named.get(line, ""), first, last, values, prefix))
    return rows


def _columns(
    place: str, headings: Sequence[str], lines: Mapping[int, Sequence[str]]
) -> dict[str, dict[int, str]]:
    """By key, the cells that are not blank."""
    columns: dict[str, dict[int, str]] = {}
    for index, key in enumerate(map(key_of, headings)):
        cells = {line: row[index].strip() for line, row in lines.items() if row[index].strip()}
        if cells and (key in columns or not key):
            problem = (
                f'two columns are headed "{headings[index]}"' if key else f"column {index + 1} has no heading"
            )
            raise FileError(place, f"{problem}. Give each its own, or pass --header-row.")
        for line, cell in cells.items():
            if len(cell) > MAX_VALUE_LENGTH or "\0" in cell:
                raise FileError(
                    f"{place}, line {line}", f"{key} is not text of up to {MAX_VALUE_LENGTH:,} characters."
                )
        if cells:
            columns[key] = cells
    return columns


def _name_key(
    place: str, columns: Mapping[str, Mapping[int, str]], names: Collection[str], stated: str | None
) -> str:
    if stated and key_of(stated) not in columns:
        raise FileError(place, f'it has no column "{stated}". It has {", ".join(columns)}.')
    known = {key: len({cell for cell in cells.values() if cell in names}) for key, cells in columns.items()}
    best = [key for key in columns if known[key] == max(known.values())]
    usual = [key for key in _NAME_HEADINGS if known.get(key)]
    key = key_of(stated) if stated else usual[0] if usual else best[0] if len(best) == 1 else None
    if not any(known.values()) or (key and not known[key]):
        raise FileError(
            place,
            f"{stated or 'no column'} holds {'no' if stated else 'a'} name of a loaded series. "
            "Load the readings first; bi.series lists their names.",
        )
    if key is None:
        raise FileError(place, f"{' and '.join(best)} both hold names of series. Pass --id-column.")
    return key


def _days(place: str, cells: Mapping[int, str], order: str | None) -> dict[int, date]:
    """Dates with the year first, or with it last and one order of day and month that fits them all."""
    texts = pd.Series(cells, dtype=str).str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)
    texts = texts.str.replace(r"[./]", "-", regex=True)
    iso = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    formats = {"dmy": "%d-%m-%Y", "mdy": "%m-%d-%Y"}
    readings = [
        iso.fillna(pd.to_datetime(texts, format=pattern, errors="coerce"))
        for name, pattern in formats.items()
        if order in (None, name)
    ]
    whole = [days for days in readings if days.notna().all()]
    if not whole:
        line = max(readings, key=pd.Series.count).isna().idxmax()
        raise FileError(f"{place}, line {line}", f'"{cells[line]}" is not a day. Write it as YYYY-MM-DD.')
    if (differ := whole[0] != whole[-1]).any():
        line = differ.idxmax()
        raise FileError(
            f"{place}, line {line}",
            f'"{cells[line]}" could have its day or its month first. Pass --date-order dmy or mdy.',
        )
    return {line: day.date() for line, day in whole[0].items()}


def _with_points(place: str, cells: Mapping[int, str], decimal: str | None) -> dict[int, str]:
    """Numbers with a decimal point and no thousands separator."""
    plain = {line: re.sub(r"[\s']", "", cell) for line, cell in cells.items()}
    unclear = {line for line, cell in plain.items() if _COULD_BE_THOUSANDS.fullmatch(cell)}
    marks = {
        found[1]
        for line, cell in plain.items()
        if line not in unclear and (found := re.search(r"([.,])\d+$", cell))
    }
    if not decimal and (len(marks) > 1 or (unclear and not marks)):
        line = min(unclear or (line for line, cell in plain.items() if "," in cell))
        raise FileError(
            f"{place}, line {line}", f'the decimal mark of "{cells[line]}" is unclear. Pass --decimal . or ,'
        )
    mark = decimal or next(iter(marks), ".")
    return {
        line: cell.replace("," if mark == "." else ".", "").replace(",", ".") for line, cell in plain.items()
    }
