"""The cache of fitted models: plain arrays and text, the latest fit of each name."""

import json
import math
import zlib
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from analytics.store.database import Connection
from analytics.store.inputs import Mark, UnitInputs

_LARGE_BYTES = 400_000
"""From this size on, a fit is worth compressing for the disk's sake."""


class Identity(NamedTuple):
    """`fingerprint` stands for all that the fit depends on besides its inputs."""

    subject_id: int
    name: str
    day: date
    fingerprint: str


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
    # Fitted numbers hardly shrink, and every night would pay to inflate them. Text and whole numbers do.
    floats = sum(array.nbytes for array in arrays.values() if array.dtype.kind == "f")
    body = b"".join([header, b"\n", *(array.tobytes() for array in arrays.values())])
    return zlib.compress(body, 0 if 0.9 * len(body) < floats < _LARGE_BYTES else 3)


def unpack(packed: bytes) -> dict[str, Any]:
    header, _, body = zlib.decompress(packed).partition(b"\n")
    state, shapes = json.loads(header)
    offset = 0
    for name, (dtype, shape) in shapes.items():
        state[name] = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += state[name].nbytes
    return state


def load_model(connection: Connection, identity: Identity) -> tuple[bytes, UnitInputs] | None:
    """The cached fit and what it read, unless that has changed since."""
    row = connection.execute(
        """
        SELECT arrays, input_ids, input_spans, input_facts FROM fitted_models
        WHERE subject_id = %s AND name = %s AND day = %s AND fingerprint = %s
            AND NOT inputs_changed(revision, input_ids, input_spans, input_facts)
        """,
        identity,
        binary=True,
    ).fetchone()
    if row is None:
        return None
    return row[0], UnitInputs.stored(*row[1:])


def save_model(
    connection: Connection, identity: Identity, packed: bytes, inputs: UnitInputs, mark: Mark
) -> None:
    """Keep this fit, unless a later one is there: a backfill must not evict tonight's model."""
    connection.execute(
        """
        INSERT INTO fitted_models AS cached
            (subject_id, name, day, fingerprint, input_ids, input_spans, input_facts, revision, arrays)
        SELECT id, %(name)s, %(day)s, %(fingerprint)s, %(ids)s, %(spans)s, %(facts)s, %(revision)s, %(packed)b
        FROM subjects, ledger_clock WHERE id = %(subject_id)s AND era = %(era)s
        ON CONFLICT (subject_id, name) DO UPDATE SET
            day = excluded.day, fingerprint = excluded.fingerprint, arrays = excluded.arrays,
            input_ids = excluded.input_ids, input_spans = excluded.input_spans,
            input_facts = excluded.input_facts, revision = excluded.revision
        WHERE cached.day <= excluded.day
        """,
        identity._asdict() | inputs.parameters() | mark._asdict() | {"packed": packed},
    )
