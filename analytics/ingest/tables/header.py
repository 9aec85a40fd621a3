"""Find where a table starts, below whatever titles and notes come first."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from analytics.ingest.tables.cells import TIME_WORDS, kind_of, words_of
from analytics.units import parse_unit

SAMPLE_ROWS = 400
_SAMPLE_COLUMNS = 60
_FORMAT_HINTS = ("yy", "hh", "utc", "date", "time", "local", "unit", "text", "iso")
_OTHER_UNITS = "v kv vrms a ka arms pu p.u. deg degrees ° rad hz mhz hz/s s ms % m/s hpa mm"

Cells = Sequence[str]


@dataclass(frozen=True)
class Header:
    """`body` is the index of the first data row."""

    columns: list[str]
    body: int
    preamble: str


def find_header(rows: Sequence[Cells]) -> Header | None:
    """None if no row holds data."""
    kinds = [[kind_of(cell) for cell in row[:_SAMPLE_COLUMNS]] for row in rows]
    value_columns = _value_columns(kinds)
    data = [i for i, row in enumerate(kinds) if _is_data(row, value_columns)]
    # A title such as "1/1/2014 to 2/1/2014" fills one cell, and has the header below it.
    body = next((i for i in data if not _is_title(rows[i], rows[i + 1 : i + 30])), None)
    if body is None:
        return None
    above = [i for i in range(body) if any(rows[i])]
    while len(above) > 1 and _is_spoilt_data(rows[above[-1]], rows[above[-2]]):
        body = above.pop()
    used = Counter(_used_width(row) for row in rows[body:] if any(row)).most_common(1)[0][0]
    names: list[str] = []
    if above and _filled(rows[above[-1]]) >= min(used - 1, (used + 1) // 2):
        names = list(rows[above.pop()])
        if above and _completes(rows[above[-1]], names):
            names = _merge(rows[above.pop()], names)
    width = max(len(names), min(len(row) for row in rows[body:] if any(row)), 0 if names else used)
    columns = [" ".join(name.split()) for name in names] + [""] * (width - len(names))
    return Header(columns, body, "\n".join(" ".join(rows[i]).strip() for i in above))


def _value_columns(kinds: Sequence[Sequence[str]]) -> dict[int, str]:
    """The columns that hold numbers or times, judged by the later rows with values in them."""
    candidates = [row for row in kinds if "number" in row or "time" in row]
    counts: dict[int, Counter[str]] = {}
    for row in candidates[len(candidates) // 3 :]:
        for column, kind in enumerate(row):
            if kind != "empty":
                counts.setdefault(column, Counter())[kind] += 1
    usual = {
        column: max(count, key=lambda kind: (count[kind], kind != "text")) for column, count in counts.items()
    }
    return {column: kind for column, kind in usual.items() if kind != "text"}


def _is_data(row: Sequence[str], value_columns: dict[int, str]) -> bool:
    found = {column: row[column] if column < len(row) else "empty" for column in value_columns}
    times = [found[column] for column, kind in value_columns.items() if kind == "time"]
    if times:
        return "time" in times and "text" not in times
    return "text" not in found.values() and "number" in found.values()


def _is_title(row: Cells, rows_below: Sequence[Cells]) -> bool:
    return any(_names_time(below) and _filled(below) > _filled(row) == 1 for below in rows_below)


def _is_spoilt_data(row: Cells, row_above: Cells) -> bool:
    """A first data row with a bad cell must get its own error, not pass for the header."""
    has_values = any(kind_of(cell) in ("number", "time") for cell in row)
    return (
        has_values and not _names_time(row) and _names_time(row_above) and _filled(row_above) >= _filled(row)
    )


def _names_time(row: Cells) -> bool:
    return any(kind_of(cell) == "text" and TIME_WORDS.intersection(words_of(cell)) for cell in row)


def _completes(upper: Cells, lower: Cells) -> bool:
    """Whether two rows make one header: names over units, or groups over repeated names."""
    named = [cell for cell in lower if cell]
    return _filled(upper) > 1 and (_is_units(lower, upper) or len(set(named)) < len(named))


def _is_units(row: Cells, row_above: Cells) -> bool:
    if _filled(row_above) < _filled(row) or (_names_time(row) and not _names_time(row_above)):
        return False
    rest = [cell for cell in row if kind_of(cell) != "empty" and not _is_unit(cell)]
    return all(cell[0] in "[(" or any(hint in cell.lower() for hint in _FORMAT_HINTS) for cell in rest)


def _is_unit(cell: str) -> bool:
    return bool(parse_unit(cell)) or cell.lower() in _OTHER_UNITS.split()


def _merge(upper: Cells, lower: Cells) -> list[str]:
    width = max(len(upper), len(lower))
    pairs = zip([*upper, *[""] * (width - len(upper))], [*lower, *[""] * (width - len(lower))], strict=True)
    if _is_units(lower, upper):
        return [
            name if kind_of(unit) == "empty" else f"{name} [{unit.strip('[]()')}]" for name, unit in pairs
        ]
    names, group = [], ""
    for above, name in pairs:
        group = above or group  # a merged cell is filled only at its left end
        names.append(f"{group} {name}" if name else above)
    return names


def _filled(row: Cells) -> int:
    return sum(map(bool, row))


def _used_width(row: Cells) -> int:
    return max(i for i, cell in enumerate(row) if cell) + 1
