-- Store one series' intervals, which must not overlap each other. What they replace goes to
-- replaced_readings. Values within a billionth count as unchanged: a change of unit rounds them.
CREATE OR REPLACE FUNCTION merge_readings(
    batch integer, target integer, times timestamptz[], amounts double precision[], lengths integer[],
    OUT added bigint, OUT unchanged bigint, OUT corrected bigint, OUT changed tstzrange
) LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    earliest timestamptz := (SELECT min(t) FROM unnest(times) t);
    latest timestamptz := (SELECT max(t) FROM unnest(times) t);
    fresh readings[];
    covered tstzmultirange;
    vacated tstzmultirange;
BEGIN
    SELECT array_agg((new.time, new.value, target, new.seconds, batch)::readings),
        range_agg(tstzrange(new.time, new.time + new.seconds * interval '1 second'))
    INTO fresh, covered
    FROM unnest(times, amounts, lengths) new (time, value, seconds)
    LEFT JOIN (SELECT * FROM readings WHERE series_id = target AND time BETWEEN earliest AND latest) old USING (time)
    WHERE old.time IS NULL OR old.seconds <> new.seconds OR abs(old.value - new.value) > 1e-9 * abs(old.value);

    unchanged := cardinality(times) - coalesce(cardinality(fresh), 0);
    added := 0;
    corrected := 0;
    IF fresh IS NULL THEN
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
        INSERT INTO replaced_readings SELECT *, batch FROM removed RETURNING time, seconds
    )
    SELECT coalesce(range_agg(tstzrange(time, time + seconds * interval '1 second')), '{}') INTO vacated FROM kept;

    INSERT INTO readings SELECT * FROM unnest(fresh);
    SELECT count(*) INTO corrected FROM unnest(fresh)
    WHERE tstzrange(time, time + seconds * interval '1 second') && vacated;
    added := cardinality(fresh) - corrected;
    changed := range_merge(covered + vacated);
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
