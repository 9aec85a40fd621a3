"""Take a load of PMU samples back."""

from analytics.errors import UsageError
from analytics.store.batches import Batch
from analytics.store.database import Connection, fetch_value

_EARLIER_PART = """
    block.samples[earlier.first_frame - block.first_frame + 1 : earlier.first_frame - block.first_frame + length]
"""
_SAME_BLOCK = "block.signal_id = earlier.signal_id AND block.minute = earlier.minute"
_OF_BATCH = """
    signal_id IN (SELECT id FROM pmu_signals JOIN changes USING (subject_id) WHERE changes.batch_id = %(batch)s)
    AND batch_id = %(batch)s
"""
_STEPS = (
    f"""
    UPDATE pmu_earlier_blocks earlier SET samples = {_EARLIER_PART}
    FROM pmu_blocks block WHERE changed_by = %(batch)s AND earlier.samples IS NULL AND {_SAME_BLOCK}
    """,
    f"DELETE FROM pmu_blocks WHERE {_OF_BATCH}",
    f"DELETE FROM pmu_replaced_blocks WHERE {_OF_BATCH}",
    """
    WITH restored AS (DELETE FROM pmu_earlier_blocks WHERE changed_by = %(batch)s RETURNING *)
    INSERT INTO pmu_blocks
    SELECT minute, first_frame, offset_ns, frames, seconds, signal_id, batch_id, samples
    FROM restored WHERE samples IS NOT NULL
    """,
    """
    DELETE FROM pmu_signals WHERE NOT EXISTS (SELECT FROM pmu_blocks WHERE signal_id = id)
        AND (created_by = %(batch)s OR created_by IN (SELECT id FROM batches WHERE undone_at IS NOT NULL))
        AND subject_id NOT IN (SELECT subject_id FROM pmu_dropped_days)
    """,
    """
    UPDATE pmu_signals SET first_time = (
        SELECT time FROM (SELECT * FROM pmu_blocks WHERE signal_id = id ORDER BY minute LIMIT 1) block,
            unpack_block(minute, first_frame, block.offset_ns, block.frames, block.seconds, samples)
        ORDER BY time LIMIT 1
    )
    FROM changes WHERE batch_id = %(batch)s AND changes.subject_id = pmu_signals.subject_id AND span @> first_time
    """,
    """
    UPDATE pmu_signals SET (last_time, frames, seconds, offset_ns) = (
        SELECT time, block.frames, block.seconds, block.offset_ns
        FROM (SELECT * FROM pmu_blocks WHERE signal_id = id ORDER BY minute DESC LIMIT 1) block,
            unpack_block(minute, first_frame, block.offset_ns, block.frames, block.seconds, samples)
        ORDER BY time DESC LIMIT 1
    )
    FROM changes WHERE batch_id = %(batch)s AND changes.subject_id = pmu_signals.subject_id AND span @> last_time
        AND EXISTS (SELECT FROM pmu_blocks WHERE signal_id = id)
    """,
)


def trim_earlier_blocks(batch: Batch) -> None:
    """Drop the copies of blocks that the load only extended, as a file that ends in mid-minute leaves them."""
    batch.connection.execute(
        f"""
        UPDATE pmu_earlier_blocks earlier SET samples = NULL WHERE changed_by = %s AND (
            SELECT CASE WHEN (block.frames, block.seconds, block.offset_ns)
                = (earlier.frames, earlier.seconds, earlier.offset_ns) THEN earlier.samples = {_EARLIER_PART} END
            FROM pmu_blocks block WHERE {_SAME_BLOCK}
        )
        """,
        [batch.id],
    )


def restore_blocks(connection: Connection, batch_id: int) -> None:
    """Put every block back as it was before the load, within the caller's transaction.

    Signals that only this load brought go too. A nominal value that it set on an older signal stays.
    """
    batch = {"batch": batch_id}
    query = "SELECT max(changed_by) FROM pmu_earlier_blocks WHERE batch_id = %(batch)s"
    if later := fetch_value(connection, query, batch):
        raise UsageError(f"Batch {later} has since changed minutes of batch {batch_id}. Undo {later} first.")
    for step in _STEPS:
        connection.execute(step, batch, prepare=False)
