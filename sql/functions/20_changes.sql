-- Note that the data of some subjects changed within a span each, and mark the units that read it stale.
-- Call it last in a transaction: it holds back those subjects' units until the commit.
CREATE OR REPLACE PROCEDURE record_changes(batch integer, subject_ids integer[], spans tstzrange[])
LANGUAGE plpgsql AS $$
DECLARE
    earliest timestamptz := (SELECT min(coalesce(lower(span), '-infinity')) FROM unnest(spans) span);
BEGIN
    PERFORM FROM subjects WHERE id = ANY (subject_ids) ORDER BY id FOR NO KEY UPDATE;
    WITH revised AS (
        UPDATE subjects SET revision = revision + 1 WHERE id = ANY (subject_ids) RETURNING id, revision
    )
    INSERT INTO changes (subject_id, revision, batch_id, span)
    SELECT id, revision, batch, range_merge(range_agg(span))
    FROM revised JOIN unnest(subject_ids, spans) changed (id, span) USING (id)
    GROUP BY id, revision;

    UPDATE job_runs SET status = 'stale', message = 'its input changed after it ran'
    WHERE (subject_id, job, day) IN (
        SELECT run.subject_id, run.job, run.day
        FROM job_runs run, unnest(run.input_ids, run.input_spans) seen (id, span)
        JOIN unnest(subject_ids, spans) changed (id, span) ON changed.id = seen.id AND changed.span && seen.span
        WHERE run.input_ids && subject_ids AND run.read_until > earliest
            AND run.status IN ('ok', 'skipped') AND NOT run.issued
    );
END $$;

-- Whether any of these spans changed since it was read at the given revision.
CREATE OR REPLACE FUNCTION inputs_changed(subject_ids integer[], spans tstzrange[], revisions integer[])
RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM unnest(subject_ids, spans, revisions) seen (id, span, revision)
        JOIN changes ON subject_id = seen.id AND changes.revision > seen.revision AND changes.span && seen.span
    );
END $$;
