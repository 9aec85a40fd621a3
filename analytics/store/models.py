"""The cache of fitted models: plain arrays and text, the latest fit of each name."""

import json
import math
import zlib
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from analytics.store.database import Connection
from analytics.store.ledger import Inputs, Span


def pack(state: Mapping[str, Any]) -> bytes:
    """Arrays, numbers and strings, compressed: a line of JSON, then each array's bytes. Objects are refused.

    NumPy's own archive takes longer to open than a night's forecast takes to compute.
    """
    texts = {name: value for name, value in state.items() if isinstance(value, str)}
    arrays = {name: np.asarray(value) for name, value in state.items() if name not in texts}
    if objects := [name for name, array in arrays.items() if array.dtype.kind in "OV"]:
        raise ValueError(f"{objects} cannot be stored: a model holds only plain arrays and text")
    shapes = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    header = json.dumps([texts, shapes]).encode()
    return zlib.compress(b"".join([header, b"\n", *(array.tobytes() for array in arrays.values())]), 3)


def unpack(packed: bytes) -> dict[str, Any]:
    header, _, body = zlib.decompress(packed).partition(b"\n")
    state, shapes = json.loads(header)
    offset = 0
    for name, (dtype, shape) in shapes.items():
        state[name] = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += state[name].nbytes
    return state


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
