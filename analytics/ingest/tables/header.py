"""Find where a table starts, below whatever titles and notes come first."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile, zip_longest

from analytics.ingest.tables.cells import TIME_WORDS, kind_of, words_of
from analytics.units import known_unit

SAMPLE_ROWS = 400
_SAMPLE_COLUMNS = 60
_FORMAT_HINTS = ("yy", "hh", "utc", "date", "time", "local", "unit", "text", "iso")
_OTHER_UNITS = "vrms arms pu p.u. deg degrees ° rad mhz hz/s s ms ts rn"
# What loggers write below a channel's name, to say how it was sampled.
_SAMPLING = "avg smp min max tot std analog counter status"

Cells = Sequence[str]


@dataclass(frozen=True)
class Header:
    """`row` is the header's first row, from 1, or 0 for none. `body` is the index of the first data row."""

    columns: list[str]
    row: int
    body: int
    preamble: Sequence[Cells]


HeaderFinder = Callable[[Sequence[Cells], int | None], Header | None]
"""Takes a table's first rows and the stated header row. Gives None if no row holds data."""


def header_over_text(rows: Sequence[Cells], stated: int | None) -> Header | None:
    """For a table that may hold nothing but text: its first row of the usual width."""
    widths = [_used_width(row) for row in rows]
    usual = Counter(filter(None, widths)).most_common(1)
    full = (
        i for i, width in enumerate(widths, 1) if width >= usual[0][0] and _filled(rows[i - 1]) * 2 > width
    )
    if not usual or (row := next(full, 1) if stated is None else stated) > len(rows):
        return None
    names = rows[row - 1] if row else []
    return Header([*names, *[""] * (usual[0][0] - len(names))], row, row, rows[: max(0, row - 1)])


def header_over_values(rows: Sequence[Cells], stated: int | None) -> Header | None:
    """For a table of times and numbers: the rows just above the first that looks like the later ones."""
    kinds = [[kind_of(cell) for cell in row[:_SAMPLE_COLUMNS]] for row in rows]
    usual = _value_columns(kinds[stated or 0 :])
    data = [i for i in range(stated or 0, len(rows)) if _is_data(kinds[i], usual)]
    body = next((i for i in data if stated is not None or not _is_title(rows, i, data)), None)
    if body is None:
        return header_over_text(rows, stated) if stated else None
    above = [i for i in range(max(0, (stated or 0) - 1), body) if any(rows[i]) and stated != 0]
    while len(above) > 1 and _is_spoilt_data(rows[above[-1]], rows[above[-2]]):
        body = above.pop()
    used = Counter(_used_width(row) for row in rows[body:] if any(row)).most_common(1)[0][0]
    names, top = _headings(rows, above) if above else ([], body)
    if stated and top != stated - 1:
        units = [i for i in above[1:] if _is_units(rows[i], rows[stated - 1])]
        names, top = _headings(rows, [stated - 1, *units[:1]])
    elif not stated and _filled(names) < min(used - 1, (used + 1) // 2):
        names, top = [], body
    width = max(len(names), min(len(row) for row in rows[body:] if any(row)), 0 if names else used)
    columns = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
    return Header(columns, top + 1 if names else 0, body, rows[:top])


def _value_columns(kinds: Sequence[Sequence[str]]) -> dict[int, str]:
    """The columns that hold numbers or times, judged by the later rows with values in them."""
    candidates = [row for row in kinds if "number" in row or "time" in row]
    counts = (
        Counter(column) for column in zip_longest(*candidates[len(candidates) // 3 :], fillvalue="empty")
    )
    usual = [
        max(("number", "time", "text"), key=lambda kind: count[kind] or -(kind != "text")) for count in counts
    ]
    return {column: kind for column, kind in enumerate(usual) if kind != "text"}


def _is_data(row: Sequence[str], usual: dict[int, str]) -> bool:
    found = [(kind, row[column] if column < len(row) else "empty") for column, kind in usual.items()]
    if "time" in usual.values():
        return ("time", "time") in found and ("time", "text") not in found
    return ("number", "number") in found and ("number", "text") not in found


def _is_title(rows: Sequence[Cells], row: int, data: list[int]) -> bool:
    """A line such as "From,2024-01-15" passes for data, but a new header follows before the table gets going."""
    run = [i for i in data if i >= row][:5]
    between = (rows[i] for i in range(row, run[-1]) if i not in run)
    return any(is_header(below, _filled(rows[row]) - 1) and below not in rows[:row] for below in between)


def is_header(row: Cells, width: int) -> bool:
    """Whether the row has headings for this many columns, and one of them names a time."""
    texts = [cell for cell in row if kind_of(cell) == "text"]
    return _filled(row) >= max(2, width) and _names_time(texts) and "time" not in map(kind_of, row[:2])


def _is_spoilt_data(row: Cells, row_above: Cells) -> bool:
    """A first data row with a bad cell must get its own error, not pass for the header."""
    has_values = any(kind_of(cell) in ("number", "time") for cell in row)
    return has_values and not _names_time(row) and is_header(row_above, _filled(row))


def _names_time(row: Cells) -> bool:
    return any(kind_of(cell) == "text" and TIME_WORDS.intersection(words_of(cell)) for cell in row)


def _headings(rows: Sequence[Cells], above: list[int]) -> tuple[list[str], int]:
    """The headings and their top row: names over units, and groups over repeated names."""
    top = above[-1]
    names, units = list(rows[top]), list[str]()
    for index in takewhile(lambda i: _filled(rows[i]) > 1, reversed(above[-6:-1])):
        upper = rows[index]
        named = [pair for pair in zip_longest(names, units) if pair[0]]
        is_sampling = all(name.lower() in _SAMPLING.split() for name in names if name)
        if not units and _is_units(names, upper):
            names, units = list(upper), names
        elif is_sampling and (units or _is_units(upper, rows[index - 1])):
            names = list(upper)
        elif len(set(named)) < len(named) and "time" not in map(kind_of, upper):
            group = ""  # a merged cell is filled only at its left end
            pairs = zip_longest(upper, names, fillvalue="")
            names = [f"{(group := high or group)} {low}" if low else (group := high) for high, low in pairs]
        else:
            break
        top = index
    pairs = zip_longest(names, units, fillvalue="")
    return [_with_unit(name, unit.strip("[]()")) for name, unit in pairs], top


def _with_unit(name: str, unit: str) -> str:
    return (
        name if kind_of(unit) == "empty" or name.endswith((f"({unit})", f"[{unit}]")) else f"{name} [{unit}]"
    )


def _is_units(row: Cells, row_above: Cells) -> bool:
    if _filled(row_above) + 1 < _filled(row) or (_names_time(row) and not _names_time(row_above)):
        return False
    cells = [cell for cell in row if kind_of(cell) != "empty"]
    rest = [cell for cell in cells if not known_unit(cell) and cell.lower() not in _OTHER_UNITS.split()]
    return all(cell[0] in "[(" or any(hint in cell.lower() for hint in _FORMAT_HINTS) for cell in rest)


def _filled(row: Cells) -> int:
    return sum(map(bool, row))


def _used_width(row: Cells) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)
