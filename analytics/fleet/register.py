"""Load a register: a row a series, whose columns are settings or attributes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from analytics.days import DAY
from analytics.engine.fingerprints import changing_settings
from analytics.engine.subject_settings import SettingsCheck, is_setting
from analytics.errors import FileError, UsageError
from analytics.fleet.groups import grow_families, regroup
from analytics.fleet.register_table import RegisterOptions, Row, read_rows
from analytics.ingest.options import FileOptions
from analytics.ingest.tables import read_cells
from analytics.store.batches import Batch, open_batch
from analytics.store.database import Database
from analytics.store.register import Registered, write_register
from analytics.store.subjects import list_subjects, lock_settings
from analytics.subjects import Subject

_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


@dataclass(frozen=True)
class LoadedRegister:
    """`unknown` are the names that no series has. Their rows are in bi.refused_rows."""

    batch: Batch
    series: int
    settings: list[str]
    attributes: list[str]
    is_dated: bool
    unknown: list[str]
    new_groups: list[str]


def load_register(
    database: Database,
    path: Path,
    options: RegisterOptions | None = None,
    file_options: FileOptions | None = None,
    defaults: Mapping[str, Any] | None = None,
    *,
    dry_run: bool = False,
) -> LoadedRegister:
    """Whole or not at all. A blank cell says nothing, and a row with no date holds from the beginning."""
    headings, lines = read_cells(path, file_options or FileOptions())
    with (
        database.connect() as connection,
        connection.transaction(force_rollback=dry_run),
        open_batch(connection, "register", path.name) as batch,
    ):
        lock_settings(connection)
        series = {own.name: own for own in list_subjects(connection) if own.kind == "series"}
        rows = read_rows(path.name, headings, lines, series, options or RegisterOptions())
        known, unknown = ([row for row in rows if (row.name in series) is found] for found in (True, False))
        entries = _entries(path.name, known, series, SettingsCheck(connection, defaults or {}))
        ids = list({entry.subject_id for entry in entries})
        with changing_settings(connection, ids, defaults):
            write_register(batch, entries)
        if unknown:
            content = [",".join(lines[row.line]) for row in unknown]
            batch.refuse(
                content=content, line=[row.line for row in unknown], reason="no series has this name"
            )
        new_groups = grow_families(connection)
        regroup(connection)
    keys = [sorted({entry.key for entry in entries if entry.is_setting is kind}) for kind in (True, False)]
    names = list(dict.fromkeys(row.name for row in unknown))
    return LoadedRegister(
        batch, len(ids), keys[0], keys[1], any(row.first for row in rows), names, new_groups
    )


def _entries(
    place: str, rows: Sequence[Row], series: Mapping[str, Subject], check: SettingsCheck
) -> list[Registered]:
    stated: dict[tuple[int, str, date | None], tuple[str, int]] = {}
    ends: set[tuple[int, str, date | None]] = set()
    for row in rows:
        subject = series[row.name]
        try:
            values = dict(_in_unit_of(subject, row))
            check(subject, {key: value for key, value in values.items() if is_setting(key, "series")})
        except UsageError as error:
            raise FileError(f"{place}, line {row.line}", str(error)) from None
        for key, value in values.items():
            earlier, line = stated.setdefault((subject.id, key, row.first), (value, row.line))
            if earlier != value:
                raise FileError(
                    f"{place}, line {row.line}",
                    f"{row.name} has {key} {value} here, and {earlier} on line {line}. Keep one, or give each its "
                    "start in a column valid_from.",
                )
            if row.last and row.last < date.max:
                ends.add((subject.id, key, row.last + DAY))
    values_from: dict[tuple[int, str, date | None], str | None] = dict.fromkeys(ends)
    values_from |= {start: value for start, (value, _) in stated.items()}
    return [Registered(*start, value, is_setting(start[1], "series")) for start, value in values_from.items()]


def _in_unit_of(series: Subject, row: Row) -> Iterator[tuple[str, str]]:
    """A rating headed kVA or MW takes the prefix of its series' unit."""
    for key, value in row.values.items():
        if key == "rating" and row.rating_prefix is not None and value.replace(".", "", 1).isdecimal():
            if series.unit not in [prefix + base for prefix in ("", "k", "M", "G") for base in ("W", "VA")]:
                raise UsageError(f"{series.name} is not in a unit of power. Head the column `rating` alone.")
            own = series.unit.removesuffix("W").removesuffix("VA").lower()
            value = f"{float(value) * _SCALES[row.rating_prefix] / _SCALES[own]:.12g}"
        yield key, value
