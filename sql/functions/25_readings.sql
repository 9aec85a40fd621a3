-- A value that can be squared and averaged. One past any measurement would overflow, and fail the whole query.
CREATE OR REPLACE FUNCTION tamed(value double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN abs(value) < 1e-30 THEN 0 WHEN abs(value) < 1e15 THEN value END;

-- Store one series' intervals, which must not overlap each other. What they replace goes to replaced_readings,
-- and a NULL only takes away. Values within a billionth count as unchanged: a change of unit rounds them.
CREATE OR REPLACE FUNCTION merge_readings(
    batch integer, target integer, times timestamptz[], amounts double precision[], lengths integer[],
    qualities smallint[],
    OUT added bigint, OUT unchanged bigint, OUT corrected bigint, OUT refused bigint, OUT changed tstzrange
) LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET timescaledb.max_tuples_decompressed_per_dml_transaction = 0 AS $$
DECLARE
    estimated constant smallint := 1;
    earliest timestamptz := (SELECT min(t) FROM unnest(times) t) - interval '25 hours';
    latest timestamptz := (SELECT max(t) FROM unnest(times) t) + interval '25 hours';
    measured tstzmultirange := '{}';
    fresh readings[];
    covered tstzmultirange;
    vacated tstzmultirange;
BEGIN
    IF estimated = ANY (qualities) THEN
        SELECT coalesce(range_agg(tstzrange(time, time + seconds * interval '1 second')), '{}') INTO measured
        FROM readings WHERE series_id = target AND time > earliest AND time < latest AND quality <> estimated;
    END IF;
    WITH differing AS (
        SELECT new.*, span, new.quality IS NOT DISTINCT FROM estimated AND span && measured AS is_refused
        FROM unnest(times, amounts, lengths, qualities) new (time, value, seconds, quality)
        LEFT JOIN (SELECT * FROM readings WHERE series_id = target AND time > earliest AND time < latest) old
            USING (time),
            tstzrange(new.time, new.time + new.seconds * interval '1 second') span
        WHERE old.time IS NULL OR new.value IS NULL OR (old.seconds, old.quality) <> (new.seconds, coalesce(new.quality, 0))
            OR abs(old.value - new.value) > 1e-9 * coalesce(abs(tamed(old.value)), 0)
    ), set_aside AS (
        INSERT INTO refused_rows (batch_id, subject_id, time, content, reason)
        SELECT batch, target, time, value::text, 'an estimate does not replace an actual or substituted reading'
        FROM differing WHERE is_refused
    )
    SELECT array_agg((time, value, target, seconds, batch, coalesce(quality, 0))::readings)
            FILTER (WHERE NOT is_refused AND value IS NOT NULL),
        range_agg(span) FILTER (WHERE NOT is_refused),
        count(*) FILTER (WHERE is_refused), cardinality(times) - count(*)
    INTO fresh, covered, refused, unchanged FROM differing;

    added := 0;
    corrected := 0;
    IF covered IS NULL THEN
        RETURN;
    END IF;

    earliest := lower(covered) - interval '25 hours';
    latest := upper(covered);
    WITH removed AS (
        DELETE FROM readings
        WHERE series_id = target AND time > earliest AND time < latest
            AND tstzrange(time, time + seconds * interval '1 second') && covered
        RETURNING *
    ), kept AS (
        INSERT INTO replaced_readings SELECT time, value, series_id, seconds, batch_id, batch, quality FROM removed
        RETURNING time, seconds
    )
    SELECT coalesce(range_agg(tstzrange(time, time + seconds * interval '1 second')), '{}') INTO vacated FROM kept;

    INSERT INTO readings SELECT * FROM unnest(fresh);
    SELECT count(*) FILTER (WHERE NOT span && vacated), count(*) FILTER (WHERE span && vacated),
        nullif(range_merge(coalesce(range_agg(span), '{}') + vacated), 'empty')
    INTO added, corrected, changed
    FROM unnest(fresh) stored, tstzrange(stored.time, stored.time + stored.seconds * interval '1 second') span;
    corrected := corrected + (
        SELECT count(*) FROM unnest(times, amounts, lengths) new (time, value, seconds)
        WHERE value IS NULL AND tstzrange(time, time + seconds * interval '1 second') && vacated
    );
END $$;

-- Bring the first time, last time and resolution of some series up to date.
CREATE OR REPLACE PROCEDURE refresh_series(series_ids integer[]) LANGUAGE sql AS $$
    UPDATE series SET
        first_time = (SELECT time FROM readings WHERE series_id = subject_id ORDER BY time LIMIT 1),
        (last_time, resolution) = (
            SELECT time, CASE WHEN seconds >= 23 * 3600 THEN interval '1 day' ELSE seconds * interval '1 second' END
            FROM readings WHERE series_id = subject_id ORDER BY time DESC LIMIT 1
        )
    WHERE subject_id = ANY (series_ids);
$$;
