-- What the report and the Fleet dashboard show of a part of the fleet.

CREATE OR REPLACE FUNCTION members_on(night date) RETURNS TABLE (group_id integer, member_id integer)
LANGUAGE sql STABLE AS $$
    WITH RECURSIVE below AS (
        SELECT group_id, member_id FROM group_members WHERE during @> night
        UNION
        SELECT below.group_id, own.member_id
        FROM below JOIN group_members own ON own.group_id = below.member_id AND during @> night
    )
    TABLE below
$$;

CREATE OR REPLACE FUNCTION bi.selection(night date, group_name text DEFAULT NULL, attribute text DEFAULT NULL)
RETURNS SETOF text LANGUAGE sql STABLE SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
    SELECT name FROM subjects JOIN series ON subject_id = id
    WHERE (group_name IS NULL OR name = group_name OR id IN (
            SELECT member_id FROM members_on(night) JOIN subjects total ON total.id = group_id WHERE total.name = group_name))
        AND (attribute IS NULL OR id IN (
            SELECT subject_id FROM register_timeline
            WHERE NOT is_setting AND during @> night AND key || '=' || value = attribute))
$$;

COMMENT ON FUNCTION bi.selection IS
    'Names of the series that on a night are the group or anywhere below it, and have the attribute, written as KEY=VALUE. '
    'Null stands for any.';

-- The outermost group that holds every chosen load with a forecast, and no meter that is not chosen.
CREATE OR REPLACE FUNCTION covering_group(night date, chosen integer[]) RETURNS integer LANGUAGE sql STABLE AS $$
    WITH forecast AS (SELECT subject_id FROM job_runs WHERE job = 'forecast' AND day = night AND status IN ('ok', 'stale')),
    meters AS (
        SELECT id, id IN (SELECT unnest(chosen)) AS is_chosen, own.kind = 'load' AND NOT is_head_meter AS is_load
        FROM bi.series own JOIN subjects ON name = own.series
        WHERE NOT is_group AND id IN (TABLE forecast)
    ), below AS (
        SELECT subject_id AS group_id, member_id FROM groups LEFT JOIN members_on(night) ON group_id = subject_id
        WHERE subject_id IN (TABLE forecast)
    )
    SELECT group_id FROM below LEFT JOIN meters ON id = member_id
    GROUP BY group_id
    HAVING coalesce(bool_and(is_chosen), group_id = ANY (chosen))
        AND count(*) FILTER (WHERE is_load) = (SELECT count(*) FROM meters WHERE is_chosen AND is_load)
    ORDER BY group_id = ANY (chosen) DESC, count(*) DESC, group_id LIMIT 1
$$;

CREATE OR REPLACE FUNCTION bi.total_forecast(night date, names text[] DEFAULT NULL)
RETURNS TABLE (total text, "time" timestamptz, local_time timestamp, value float8, p10 float8, p90 float8, unit text)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = gridnight, public, pg_temp SET plan_cache_mode = force_custom_plan AS $$
#variable_conflict use_column
DECLARE
    chosen integer[] := ARRAY(SELECT id FROM subjects WHERE names IS NULL OR name = ANY (names));
    covering integer := covering_group(night, chosen);
    whole text := (SELECT name FROM subjects WHERE id = covering);
BEGIN
    IF whole IS NOT NULL THEN
        RETURN QUERY SELECT series, time, local_time, value, p10, p90, unit FROM bi.coherent_forecasts
            WHERE series = whole AND as_of = night AND days_ahead <= 2 ORDER BY time;
        IF NOT FOUND THEN
            RETURN QUERY SELECT series, time, local_time, value, p10, p90, unit FROM bi.best_forecasts
                WHERE series = whole AND as_of = night AND days_ahead <= 2 ORDER BY time;
        END IF;
        RETURN;
    END IF;
    RETURN QUERY
    WITH loads AS MATERIALIZED (
        SELECT * FROM bi.series
        WHERE kind = 'load' AND NOT is_group AND NOT is_head_meter AND (names IS NULL OR series = ANY (names))
            AND coalesce(retired_from > night + 1, true) AND first_local_time < night + 1
    ), usual AS MATERIALIZED (
        SELECT timezone, unit_base(unit) AS base, mode() WITHIN GROUP (ORDER BY unit) AS unit FROM loads
        GROUP BY 1, 2 ORDER BY count(*) DESC, 1, 2 LIMIT 1
    ), summed AS MATERIALIZED (
        SELECT id, unit_scale(loads.unit) / unit_scale(usual.unit) AS factor
        FROM usual JOIN loads ON (loads.timezone, unit_base(loads.unit)) = (usual.timezone, base)
        JOIN subjects ON name = loads.series
    ), coherent AS MATERIALIZED (
        SELECT id, factor, own.* FROM summed, LATERAL (
            SELECT DISTINCT ON (days_ahead) start, seconds, value FROM coherent_forecasts
            WHERE (series_id, as_of) = (id, night) AND days_ahead <= 2
        ) own
    ), grids AS (
        -- Loads on one grid are added up first, so that the clock is read once for them all.
        SELECT start, seconds, start + (place - 1) * seconds * interval '1 second' AS time,
            count(*) AS meters, sum(value) AS value
        FROM (
            SELECT start, seconds, place, middle * factor AS value
            FROM coherent, unnest(value) WITH ORDINALITY own (middle, place)
            UNION ALL
            SELECT start, seconds, place, median_at(place, medians, codes, base, scale) * factor
            FROM (SELECT * FROM summed WHERE NOT EXISTS (SELECT FROM coherent WHERE id = summed.id)) alone, LATERAL (
                SELECT * FROM forecast_choices WHERE (subject_id, as_of) = (id, night) AND days_ahead <= 2 OFFSET 0
            ) choice, LATERAL (
                SELECT start, seconds, length, medians, codes, base, scale FROM forecast_days
                WHERE shelf = 'night' AND (subject_id, as_of, model, days_ahead) = (id, night, choice.model, choice.days_ahead)
                OFFSET 0
            ) day, LATERAL (SELECT generate_series(1, length) AS place) intervals
        ) made
        GROUP BY start, seconds, place
    ), hours AS (
        SELECT hour, sum(meters) AS meters, sum(value) AS value FROM (
            SELECT date_trunc('hour', time, timezone) + passed * interval '1 hour' AS hour,
                max(meters) AS meters, avg(value) AS value
            FROM usual, grids, generate_series(0, (seconds - 1) / 3600) passed
            GROUP BY start, seconds, 1
        ) own
        GROUP BY hour
    )
    SELECT concat('sum of ', meters, ' of ' || nullif((SELECT count(*) FROM loads), meters), ' load', CASE WHEN (SELECT count(*) FROM loads) > 1 THEN 's' END),
        hour, hour AT TIME ZONE timezone, value, NULL::float8, NULL::float8, unit
    FROM hours, usual WHERE meters = (SELECT max(meters) FROM hours) ORDER BY hour;
END $$;

COMMENT ON FUNCTION bi.total_forecast IS
    'The two days after a night, for the named series together, or for all. Where a group holds just those loads, it is that '
    'group''s forecast with its band. Otherwise it is the loads'' hourly sum, which has no band: groups, head meters, and '
    'loads in another zone or kind of unit than most are left out. total says which it is.';
