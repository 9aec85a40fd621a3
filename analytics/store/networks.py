"""The versions of a network, and its lists. They are only ever added, so a past day keeps those it had."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from psycopg.types.json import Jsonb

from analytics.store.batches import Batch
from analytics.store.bulk import Columns, copy_columns
from analytics.store.database import Connection, fetch_value
from analytics.subjects import Subject

Entry = dict[str, Any]
"""A row of a list of ratings, contingencies or planned outages: `kind`, `element`, and that list's values."""


@dataclass(frozen=True)
class Version:
    """`fields` holds the case by MATPOWER's names. It is in force up to, but not on, `valid_until`."""

    id: int
    number: int
    valid_from: date | None
    valid_until: date | None
    digest: str
    fields: dict[str, Any]


def version_on(connection: Connection, network: Subject, day: date = date.max) -> Version | None:
    """The version in force on a day; by default, the one with the latest start."""
    row = connection.execute(
        """
        SELECT id, timeline.version, timeline.valid_from, valid_until, digest, base_mva, bus_names, extras,
            bus, gen, branch
        FROM network_timeline timeline JOIN network_versions USING (id)
        WHERE timeline.subject_id = %s AND daterange(timeline.valid_from, valid_until) @> %s::date
        """,
        [network.id, day],
        binary=True,
    ).fetchone()
    if row is None:
        return None
    version_id, number, valid_from, valid_until, digest, base_mva, names, extras, *matrices = row
    fields = dict(zip(("bus", "gen", "branch"), map(np.array, matrices), strict=True)) | extras
    return Version(
        version_id, number, valid_from, valid_until, digest, fields | {"baseMVA": base_mva, "bus_name": names}
    )


def add_version(
    batch: Batch,
    network: Subject,
    fields: dict[str, Any],
    *,
    digest: str,
    valid_from: date | None,
    buses: Columns,
    branches: Columns,
    extras: dict[str, Any],
) -> None:
    """Store a case's matrices, and the rows that the views show of its buses and branches."""
    version_id = fetch_value(
        batch.connection,
        """
        INSERT INTO network_versions
            (subject_id, version, valid_from, batch_id, digest, base_mva, bus, gen, branch, bus_names, extras)
        SELECT %(network)s, coalesce(max(version), 0) + 1, %(valid_from)s, %(batch)s, %(digest)s,
            %(baseMVA)s, %(bus)b, %(gen)b, %(branch)b, %(bus_name)s, %(extras)s
        FROM network_versions WHERE subject_id = %(network)s
        RETURNING id
        """,
        {name: np.asarray(value).tolist() for name, value in fields.items()}
        | {"network": network.id, "valid_from": valid_from, "batch": batch.id, "digest": digest}
        | {"extras": Jsonb(extras)},
    )
    copy_columns(batch.connection, "network_buses", [{"version_id": version_id, **buses}])
    copy_columns(batch.connection, "network_branches", [{"version_id": version_id, **branches}])


def lists_on(connection: Connection, network: Subject, day: date = date.max) -> dict[str, list[Entry]]:
    """By name, the lists in force on a day: of those that have started by then, the last loaded."""
    query = """
        SELECT DISTINCT ON (list) list, entries FROM network_lists JOIN batches ON batches.id = batch_id
        WHERE subject_id = %s AND undone_at IS NULL AND coalesce(valid_from <= %s, true)
        ORDER BY list, batch_id DESC
    """
    return dict(connection.execute(query, [network.id, day]).fetchall())


def list_starts(connection: Connection, network: Subject, name: str) -> list[date]:
    """The days on which a list of this name was given a start."""
    query = (
        "SELECT valid_from FROM network_lists WHERE (subject_id, list) = (%s, %s) AND valid_from IS NOT NULL"
    )
    return [day for (day,) in connection.execute(query, [network.id, name])]


def add_list(
    batch: Batch, network: Subject, name: str, entries: list[Entry], valid_from: date | None
) -> None:
    batch.connection.execute(
        "INSERT INTO network_lists (subject_id, list, batch_id, valid_from, entries) VALUES (%s, %s, %s, %s, %s)",
        [network.id, name, batch.id, valid_from, Jsonb(entries)],
    )
