"""The cache of fitted models: plain arrays and text, the latest fit of each name."""

import io
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from analytics.store.database import Connection
from analytics.store.ledger import Inputs, Span

_TEXT_SUFFIX = ".utf8"


def pack(state: Mapping[str, Any]) -> bytes:
    """Arrays, numbers and strings as a compressed NumPy archive. Objects are refused."""
    arrays = {
        name + _TEXT_SUFFIX if isinstance(value, str) else name: (
            np.frombuffer(value.encode(), np.uint8) if isinstance(value, str) else np.asarray(value)
        )
        for name, value in state.items()
    }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def unpack(packed: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        return {
            name.removesuffix(_TEXT_SUFFIX): array.tobytes().decode()
            if name.endswith(_TEXT_SUFFIX)
            else array
            for name, array in archive.items()
        }


def load_model(
    connection: Connection, subject_id: int, name: str, day: date, fingerprint: str
) -> tuple[bytes, Inputs] | None:
    """The cached fit and what it read, unless that data has changed since."""
    row = connection.execute(
        """
        SELECT arrays, input_ids, input_spans, input_revisions FROM fitted_models
        WHERE subject_id = %s AND name = %s AND day = %s AND fingerprint = %s
            AND NOT inputs_changed(input_ids, input_spans, input_revisions)
        """,
        [subject_id, name, day, fingerprint],
        binary=True,
    ).fetchone()
    if row is None:
        return None
    packed, *inputs = row
    spans = {id_: Span(span.lower, span.upper, revision) for id_, span, revision in zip(*inputs, strict=True)}
    return packed, Inputs(spans)


def save_model(
    connection: Connection,
    subject_id: int,
    name: str,
    day: date,
    fingerprint: str,
    packed: bytes,
    inputs: Inputs,
) -> None:
    """Keep this fit, unless a later one is there: a backfill must not evict tonight's model."""
    key = {"subject_id": subject_id, "name": name, "day": day, "fingerprint": fingerprint}
    connection.execute(
        """
        INSERT INTO fitted_models AS cached
        VALUES (%(subject_id)s, %(name)s, %(day)s, %(fingerprint)s, %(ids)s, %(spans)s, %(revisions)s, %(packed)b)
        ON CONFLICT (subject_id, name) DO UPDATE SET
            day = excluded.day, fingerprint = excluded.fingerprint, arrays = excluded.arrays,
            input_ids = excluded.input_ids, input_spans = excluded.input_spans,
            input_revisions = excluded.input_revisions
        WHERE cached.day <= excluded.day
        """,
        key | inputs.parameters() | {"packed": packed},
    )
