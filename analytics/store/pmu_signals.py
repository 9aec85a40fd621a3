"""The catalog of each PMU's signals."""

from dataclasses import asdict, dataclass
from datetime import datetime

from analytics.frames import FrameGrid, Signal
from analytics.store.batches import Batch
from analytics.store.database import Connection, fetch_value


@dataclass(frozen=True)
class StoredSignal:
    """`grid` is that of the signal's latest samples."""

    id: int
    signal: Signal
    grid: FrameGrid
    first_time: datetime | None = None


def list_signals(connection: Connection, subject_id: int) -> dict[str, StoredSignal]:
    """A PMU's signals by name, in order of name."""
    rows = connection.execute(
        """
        SELECT id, name, quantity, unit, phase, nominal, nominal_stated, frames, seconds, offset_ns, first_time
        FROM pmu_signals WHERE subject_id = %s ORDER BY name COLLATE "C"
        """,
        [subject_id],
    )
    return {row[1]: StoredSignal(row[0], Signal(*row[1:7]), FrameGrid(*row[7:10]), row[10]) for row in rows}


def save_signal(batch: Batch, subject_id: int, signal: Signal, grid: FrameGrid) -> int:
    """Add a signal, or update what a known one measures. Returns its id."""
    return fetch_value(
        batch.connection,
        """
        INSERT INTO pmu_signals
            (subject_id, name, quantity, unit, phase, nominal, nominal_stated, frames, seconds, offset_ns, created_by)
        VALUES (%(subject_id)s, %(name)s, %(quantity)s, %(unit)s, %(phase)s, %(nominal)s, %(nominal_stated)s,
            %(frames)s, %(seconds)s, %(offset_ns)s, %(batch)s)
        ON CONFLICT (subject_id, name) DO UPDATE SET quantity = excluded.quantity, unit = excluded.unit,
            phase = excluded.phase, nominal = excluded.nominal, nominal_stated = excluded.nominal_stated
        RETURNING id
        """,
        {"subject_id": subject_id, "batch": batch.id} | asdict(signal) | asdict(grid),
    )


def extend_signal(
    connection: Connection, signal_id: int, first: datetime, last: datetime, grid: FrameGrid
) -> None:
    """Note that the signal has samples from `first` to `last`, the latest of them on `grid`."""
    values = {"id": signal_id, "first": first, "last": last} | asdict(grid)
    connection.execute(
        """
        UPDATE pmu_signals SET
            first_time = least(first_time, %(first)s), last_time = greatest(last_time, %(last)s),
            frames = CASE WHEN last_time >= %(last)s THEN frames ELSE %(frames)s END,
            seconds = CASE WHEN last_time >= %(last)s THEN seconds ELSE %(seconds)s END,
            offset_ns = CASE WHEN last_time >= %(last)s THEN offset_ns ELSE %(offset_ns)s END
        WHERE id = %(id)s
        """,
        values,
    )
