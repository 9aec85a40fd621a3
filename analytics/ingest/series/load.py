"""Load one series file, whole or not at all."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from analytics.errors import FileError, UsageError
from analytics.ingest.series.formats import Source, parts_of, read_file
from analytics.ingest.series.naming import Namer
from analytics.ingest.series.nearby import with_nearby
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.plan import Past, SeriesPlan, plan_file
from analytics.ingest.series.raw import FileContent, Label, Refusal
from analytics.ingest.series.shelf import in_pieces
from analytics.ingest.series.tabular.layout import Layout, Recall
from analytics.ingest.tables.typed import FRAME
from analytics.store import series as store
from analytics.store.batches import Batch, open_batch
from analytics.store.database import Connection, Database
from analytics.store.new_series import NewSeries, create_series
from analytics.store.read_options import stated_for_tables

Stored = dict[str, store.StoredSeries]


@dataclass(frozen=True)
class Loaded:
    """What was understood of a file. `batch` is None after a dry run. `recalled` names the remembered options used."""

    notes: Sequence[str]
    series: Sequence[SeriesPlan]
    refusals: Sequence[Refusal]
    batch: Batch | None
    layouts: Sequence[Layout] = ()
    recalled: Sequence[str] = ()


def load_series(
    database: Database,
    path: Source,
    options: SeriesOptions,
    *,
    site_zone: str | None = None,
    source: str | None = None,
    dry_run: bool = False,
) -> Loaded:
    """`path` may also be a DataFrame. `site_zone` serves files that name no zone. `source` is what bi.batches
    shows, by default the path."""
    file = path if isinstance(path, Path) else Path(FRAME)
    namer, given = Namer(options.name, Path(file.name.removesuffix(".gz")).stem), options.of_table
    with database.connect() as connection:

        def recall(labels: Sequence[Label]) -> Mapping[str, Any]:
            found = _find_stored(connection, namer, labels).values()
            return next((series.read_options for series in found if not series.is_empty), {})

        options = _with_remembered(connection, path, options, recall)
        content = read_file(path, options, recall)
        if dry_run:
            plans, batch = _plan(connection, content, namer, options, site_zone)[0], None
        else:
            with open_batch(connection, "series", source or str(file)) as batch:
                plans, stored = _plan(connection, content, namer, options, site_zone)
                _refuse(batch, content.refusals, None)
                _write(batch, file, plans, stored)
    refusals = [*content.refusals, *(refusal for plan in plans for refusal in plan.refusals)]
    recalled = [key for key in options.of_table if key not in given]
    return Loaded(content.notes, plans, refusals, batch, content.layouts, recalled)


def _with_remembered(
    connection: Connection, path: Source, options: SeriesOptions, recall: Recall
) -> SeriesOptions:
    """Which series a file holds shows only once it is read. So earlier options are tried, and they hold if they
    give the same headings again, and a series that remembers them."""
    for stated in stated_for_tables(connection, options.name):
        if stated.keys() <= options.of_table.keys():
            continue
        remembered = SeriesOptions(**stated | options.of_table).model_dump(exclude_unset=True)
        tried = options.model_copy(update=remembered)
        with suppress(FileError):
            layout = next((part for part in parts_of(path, tried, recall) if isinstance(part, Layout)), None)
            if layout and layout.usual.get("table") == _memory(layout, options.name, stated):
                return tried
    return options


def _memory(layout: Layout, name: str | None, stated: dict[str, Any]) -> dict[str, Any]:
    headings = sha256(repr(layout.table.columns).encode()).hexdigest()[:16]
    return {"name": name, "options": stated, "headings": headings}


def _find_stored(connection: Connection, namer: Namer, labels: Sequence[Label]) -> Stored:
    names = {name for label in labels for name in namer.candidates(label)}
    return store.find_series(connection, list(names), in_any_case=True)


def _plan(
    connection: Connection, content: FileContent, namer: Namer, options: SeriesOptions, site_zone: str | None
) -> tuple[list[SeriesPlan], Stored]:
    labels = [raw.label for raw in content.series]
    names = namer.names(labels, _find_stored(connection, namer, labels))
    stored = {name: one for name, one in store.find_series(connection, names).items() if not one.is_empty}
    pasts = [Past(stored.get(name)) for name in names]
    plans = plan_file(names, content.series, pasts, options, site_zone, partial(with_nearby, connection))
    if content.layouts and options.of_table:
        memory = _memory(content.layouts[0], options.name, options.of_table)
        for plan in plans:
            plan.answers["table"] = memory
    return plans, stored


def _write(batch: Batch, path: Path, plans: list[SeriesPlan], stored: Stored) -> None:
    # All at once, or a writer by SQL could hold a later piece's series while it waits for an earlier one's.
    store.lock_series(batch.connection, [series.id for series in stored.values()])
    for piece in in_pieces(plans, lambda plan: plan.readings):
        stored |= _define(batch.connection, path, [plan for plan in piece if plan.name not in stored])
        readings = []
        for plan in piece:
            series = stored[plan.name]
            store.remember(batch.connection, series, plan.answers, plan.unit)
            _refuse(batch, plan.refusals, series.id)
            batch.unchanged += plan.twins
            for issued_at, intervals in plan.issues.items():
                if issued_at:
                    store.write_weather_forecast(batch, series, issued_at, intervals)
                else:
                    readings.append((series, intervals))
        store.write_readings(batch, readings)


def _define(connection: Connection, path: Path, plans: Sequence[SeriesPlan]) -> Stored:
    wanted = [NewSeries(p.name, p.meaning.kind, p.unit, p.timezone, p.answers) for p in plans]
    try:
        defined = create_series(connection, wanted)
        # A name may be taken by an empty series, which starts anew.
        for name, kind, unit, zone, _ in (one for one in wanted if one.name not in defined):
            defined[name] = store.define_series(connection, name, kind=kind, unit=unit, timezone=zone)
        return defined
    except UsageError as error:
        raise FileError(path, f"{error} Pass another --name.") from None


def _refuse(batch: Batch, refusals: Sequence[Refusal], subject_id: int | None) -> None:
    for one in refusals:
        batch.refuse(content=one.contents, reason=one.reason, subject_id=subject_id, line=one.lines)
