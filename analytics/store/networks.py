"""The versions of a network. They are only ever added, so a past day keeps the one it had."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from analytics.store.batches import Batch
from analytics.store.bulk import Columns, copy_columns
from analytics.store.database import Connection, fetch_value
from analytics.subjects import Subject


@dataclass(frozen=True)
class Version:
    """`fields` holds baseMVA, bus, gen, branch and bus_name. It is in force up to, but not on, `valid_until`."""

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
        SELECT id, timeline.version, timeline.valid_from, valid_until, digest, base_mva, bus_names, bus, gen, branch
        FROM network_timeline timeline JOIN network_versions USING (id)
        WHERE timeline.subject_id = %s AND daterange(timeline.valid_from, valid_until) @> %s::date
        """,
        [network.id, day],
        binary=True,
    ).fetchone()
    if row is None:
        return None
    version_id, number, valid_from, valid_until, digest, base_mva, names, *matrices = row
    fields = dict(zip(("bus", "gen", "branch"), map(np.array, matrices), strict=True))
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
) -> None:
    """Store a case's matrices, and the rows that the views show of its buses and branches."""
    version_id = fetch_value(
        batch.connection,
        """
        INSERT INTO network_versions
            (subject_id, version, valid_from, batch_id, digest, base_mva, bus, gen, branch, bus_names)
        SELECT %(network)s, coalesce(max(version), 0) + 1, %(valid_from)s, %(batch)s, %(digest)s,
            %(baseMVA)s, %(bus)b, %(gen)b, %(branch)b, %(bus_name)s
        FROM network_versions WHERE subject_id = %(network)s
        RETURNING id
        """,
        {name: np.asarray(value).tolist() for name, value in fields.items()}
        | {"network": network.id, "valid_from": valid_from, "batch": batch.id, "digest": digest},
    )
    copy_columns(batch.connection, "network_buses", [{"version_id": version_id, **buses}])
    copy_columns(batch.connection, "network_branches", [{"version_id": version_id, **branches}])
