-- A group's readings: the weighted sum of its members'. docs/fleet.md gives the rules.

CREATE OR REPLACE FUNCTION slot_of(moment timestamptz, step interval, origin timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE
RETURN CASE WHEN step = interval '1 day' THEN date_trunc('day', moment) ELSE date_bin(step, moment, origin) END;

-- Give a group the finest grid that all its members' intervals fill. Returns whether it changed.
CREATE OR REPLACE FUNCTION fit_grid(target integer) RETURNS boolean LANGUAGE sql AS $$
    WITH members AS (
        SELECT DISTINCT date_part('epoch', resolution)::integer AS seconds,
            mod(date_part('epoch', last_time - timestamptz '1900-01-01 00:00Z')::bigint, date_part('epoch', resolution)::bigint) AS phase
        FROM group_members JOIN series ON subject_id = member_id WHERE group_id = target
    ), grid AS (
        SELECT CASE WHEN common IS NULL THEN interval '1 day' ELSE common * interval '1 second' END AS step,
            timestamptz '1900-01-01 00:00Z' + phase * interval '1 second' * (common IS NOT NULL)::integer AS origin
        FROM (SELECT * FROM members ORDER BY seconds DESC, phase LIMIT 1) coarsest, LATERAL (
            SELECT min(length) AS common FROM generate_series(coarsest.seconds, 43200, coarsest.seconds) length
            WHERE NOT EXISTS (SELECT FROM members WHERE length % seconds <> 0)
        ) multiple
    ), changed AS (
        UPDATE groups SET (step, origin) = (grid.step, grid.origin) FROM grid
        WHERE subject_id = target AND (groups.step, groups.origin) IS DISTINCT FROM (grid.step, grid.origin)
        RETURNING 1
    )
    SELECT EXISTS (TABLE changed)
$$;

-- Sum the intervals that meet `span` anew. Sums are exact, so that the order of the members does not show.
CREATE OR REPLACE PROCEDURE sum_group(target integer, span tstzrange)
LANGUAGE plpgsql SET timezone = 'UTC' SET plan_cache_mode = force_custom_plan SET jit = off
SET timescaledb.max_tuples_decompressed_per_dml_transaction = 0 AS $$
DECLARE
    most_doubt constant numeric := 0.05;
    total record;
    low timestamptz;
    high timestamptz;
    slack interval;
BEGIN
    SELECT step, origin, timezone, unit_scale(unit) AS scale INTO total
    FROM groups JOIN series USING (subject_id) JOIN subjects ON id = subject_id WHERE id = target;
    PERFORM set_config('timezone', total.timezone, true);
    -- Where the clock skips midnight, a day begins at one, and so would the days counted from it.
    slack := CASE WHEN total.step = interval '1 day' THEN interval '2 hours' ELSE interval '0' END;
    low := coalesce(slot_of(lower(span), total.step, total.origin), '-infinity');
    high := coalesce(slot_of(slot_of(upper(span), total.step, total.origin) + total.step, total.step, total.origin), 'infinity');
    DELETE FROM readings WHERE series_id = target AND time >= low AND time < high;
    DELETE FROM group_intervals WHERE group_id = target AND time >= low AND time < high;
    high := least(high, (
        SELECT slot_of(max(last_time + resolution) + 2 * total.step, total.step, total.origin)
        FROM group_members JOIN series ON subject_id = member_id WHERE group_id = target
    ));
    IF high <= low THEN
        RETURN;
    END IF;

    WITH terms AS MATERIALIZED (
        SELECT member_id, weight * unit_scale(unit) / total.scale AS factor, active
        FROM group_members JOIN series ON subject_id = member_id,
            LATERAL (SELECT local_span(during, total.timezone) * tstzrange(since, NULL) * tstzrange(low, high) AS active) own
        WHERE group_id = target AND NOT isempty(active)
    ), known AS NOT MATERIALIZED (
        SELECT series_id, time, time + seconds * interval '1 second' AS until, tamed(value) AS value, quality
        FROM readings WHERE time > low - interval '25 hours' AND time < high AND abs(value) < 1e15
    ), pieces AS (
        SELECT factor * value AS value, abs(factor * value) AS size, quality,
            greatest(time, lower(active)) AS start, least(until, upper(active)) AS until
        FROM terms, LATERAL (SELECT * FROM known WHERE series_id = member_id OFFSET 0) own
        UNION ALL
        -- A gap stands at the mean of the last week that the member reported. Its quality is NULL.
        SELECT factor * usual.value, abs(factor) * usual.size, NULL, lower(gap), upper(gap)
        FROM terms,
            unnest(tstzmultirange(active) - (
                SELECT coalesce(range_agg(tstzrange(time, until)), '{}') FROM known WHERE series_id = member_id
            )) gap,
            LATERAL (
                SELECT time AS latest FROM readings WHERE series_id = member_id AND time < lower(gap)
                ORDER BY time DESC LIMIT 1
            ) last,
            LATERAL (
                SELECT avg(tamed(value)::numeric)::float8 AS value, avg(abs(tamed(value))::numeric)::float8 AS size
                FROM readings WHERE series_id = member_id AND time > latest - interval '168 hours' AND time <= latest
            ) usual
    ), shares AS (
        SELECT slot, slot_end, quality, size, (value * overlap)::numeric AS amount, overlap / length AS share, length
        FROM (
            SELECT *, generate_series(slot_of(start, total.step, total.origin), until + slack - interval '1 second', total.step) AS rough
            FROM pieces WHERE start < until
        ) cut, LATERAL (
            SELECT slot_of(rough, total.step, total.origin) AS slot, slot_of(rough + total.step, total.step, total.origin) AS slot_end
        ) own, LATERAL (
            SELECT date_part('epoch', slot_end - slot) AS length,
                date_part('epoch', least(until, slot_end) - greatest(start, slot)) AS overlap
        ) seconds
        WHERE slot < until
    ), sums AS (
        SELECT slot, slot_end, sum(amount) / length::numeric AS value, sum(size * share) AS size,
            coalesce(sum(amount) FILTER (WHERE quality IS NULL), 0) / length::numeric AS filled,
            coalesce(sum(size * share) FILTER (WHERE quality IS NULL), 0) AS filled_size,
            coalesce(sum(size * share) FILTER (WHERE quality = 1), 0) AS estimated_size,
            round(sum(share)::numeric, 6) AS members,
            round(coalesce(sum(share) FILTER (WHERE quality IS NULL), 0)::numeric, 6) AS missing,
            bool_and(quality IS NOT DISTINCT FROM 0) AS is_actual
        FROM shares GROUP BY slot, slot_end, length HAVING count(quality) > 0
    ), noted AS (
        INSERT INTO group_intervals SELECT slot, value - filled, members, missing, target FROM sums
    )
    INSERT INTO readings (time, value, series_id, seconds, batch_id, quality)
    SELECT slot, value, target, date_part('epoch', slot_end - slot), 0,
        CASE WHEN is_actual THEN 0 WHEN estimated_size + filled_size > most_doubt * size THEN 1 ELSE 2 END
    FROM sums WHERE filled_size <= most_doubt * size;
END $$;

-- Sum these outdated groups, and return what changed. A large group waits until a twentieth of its members have
-- changed: loading a fleet meter by meter would otherwise take quadratic time.
CREATE OR REPLACE FUNCTION sum_groups(group_ids integer[], OUT ids integer[], OUT hulls tstzrange[])
LANGUAGE plpgsql AS $$
DECLARE
    outdated outdated_sums;
    span tstzrange;
    members integer;
BEGIN
    FOR outdated IN SELECT * FROM outdated_sums WHERE group_id = ANY (group_ids) LOOP
        members := (SELECT count(*) FROM group_members WHERE group_id = outdated.group_id);
        IF members <= 500 OR outdated.changes >= members / 20 THEN
            IF fit_grid(outdated.group_id) OR members = 0 THEN
                outdated.spans := '{(,)}';
            END IF;
            FOR span IN SELECT unnest(outdated.spans) LOOP
                CALL sum_group(outdated.group_id, span);
            END LOOP;
            DELETE FROM outdated_sums WHERE group_id = outdated.group_id;
            CALL refresh_series(ARRAY[outdated.group_id]);
        END IF;
        ids := ids || outdated.group_id;
        hulls := hulls || range_merge(outdated.spans);
    END LOOP;
END $$;

-- Carry changes of members up through the groups, the lowest first.
CREATE OR REPLACE PROCEDURE settle_groups(ids integer[], hulls tstzrange[])
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    level integer[];
    above integer[];
    changed tstzmultirange[];
BEGIN
    FOR level IN SELECT array_agg(group_id) FROM group_depths GROUP BY depth ORDER BY depth LOOP
        IF cardinality(ids) > 0 THEN
            CALL resolve_members(ids, each_counts => 1);
            -- A reading also sets the level of the gaps that begin within a week after it.
            SELECT array_agg(group_id), array_agg(tstzmultirange(tstzrange(lower(span), (
                SELECT time FROM readings WHERE series_id = member_id AND time >= upper(span) + interval '168 hours'
                ORDER BY time LIMIT 1
            ))))
            INTO above, changed FROM unnest(ids, hulls) own (member_id, span) JOIN group_members USING (member_id);
            CALL outdate_sums(above, changed, each_counts => 1);
        END IF;
        SELECT * INTO ids, hulls FROM sum_groups(level);
        IF ids IS NOT NULL THEN
            CALL record_changes(NULL, ids, hulls, '{}');
        END IF;
    END LOOP;
    -- A group that has just got its first reading may belong to another.
    IF cardinality(ids) > 0 THEN
        CALL resolve_members(ids);
        IF EXISTS (SELECT FROM outdated_sums WHERE changes >= 1e9) THEN
            CALL settle_groups('{}', '{}');
        END IF;
    END IF;
END $$;
