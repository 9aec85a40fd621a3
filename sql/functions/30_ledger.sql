-- Wait until no other transaction writes this unit, and return whether it has run before.
CREATE OR REPLACE FUNCTION lock_unit(unit_job text, unit_subject integer, unit_day date)
RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(unit_subject, hashtext(unit_job || (unit_day - date '2000-01-01')));
    RETURN EXISTS (SELECT FROM job_runs WHERE subject_id = unit_subject AND job = unit_job AND day = unit_day);
END $$;

-- Write a unit's ledger entry, mark the units that read its rows stale, and return its status.
CREATE OR REPLACE FUNCTION record_unit(
    unit_job text, unit_subject integer, unit_day date, outcome text, note text, began timestamptz,
    duration double precision, is_issued boolean, settings_fingerprint text,
    ids integer[], spans tstzrange[], revisions integer[], dependents text[]
) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    -- With the inputs held, a load either ended before the check below or will find this entry.
    PERFORM FROM subjects WHERE id = ANY (ids) ORDER BY id FOR SHARE;
    IF outcome <> 'failed' AND NOT is_issued AND inputs_changed(ids, spans, revisions) THEN
        outcome := 'stale';
        note := 'its input changed while it ran';
    END IF;

    INSERT INTO job_runs AS run
    VALUES (unit_job, unit_subject, unit_day, outcome, note, began, duration, is_issued, settings_fingerprint,
        ids, spans, (SELECT max(upper(span)) FROM unnest(spans) span))
    ON CONFLICT (subject_id, job, day) DO UPDATE SET
        status = excluded.status, message = excluded.message, started_at = excluded.started_at,
        seconds = excluded.seconds, issued = excluded.issued, fingerprint = excluded.fingerprint,
        input_ids = excluded.input_ids, input_spans = excluded.input_spans, read_until = excluded.read_until;

    IF dependents <> '{}' AND outcome <> 'failed' THEN
        UPDATE job_runs SET status = 'stale', message = format('%s ran again after it', unit_job)
        WHERE (subject_id, job, day) IN (
            SELECT id, dependent, unit_day FROM subjects, unnest(dependents) dependent WHERE kind <> 'series'
            UNION ALL
            SELECT unit_subject, unnest(dependents), unit_day
        ) AND unit_subject = ANY (input_ids) AND status IN ('ok', 'skipped') AND NOT issued;
    END IF;
    RETURN outcome;
END $$;
