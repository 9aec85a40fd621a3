-- Keeps forecast_scores and forecast_choices current, in the transaction that changes a forecast or a reading.
-- It stands among the views because it reads them.

-- A percentage of a value near or below zero means nothing.
CREATE OR REPLACE FUNCTION meaningful_mape(mape double precision, lowest double precision, mean double precision)
RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN lowest > 0 AND lowest >= 0.01 * mean THEN mape END;

CREATE OR REPLACE FUNCTION as_real(score double precision) RETURNS real LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN abs(score) < 1e-37 THEN 0 WHEN abs(score) < 1e37 THEN score END;

-- The scores of each forecast day that has a reading, worked out anew. Sums go in order of time.
CREATE OR REPLACE VIEW fresh_scores AS
SELECT shelf, issued_at, is_live, subject_id, as_of, model, stand_in, days_ahead, basis, start, scores.*
FROM met_forecast_days made, LATERAL (
    SELECT medians AS own_medians, lows AS own_lows, highs AS own_highs, codes AS own_codes
    WHERE places IS NOT NULL OFFSET 0
) day, LATERAL (
    SELECT count(*)::integer AS intervals, (count(*) FILTER (WHERE actual BETWEEN p10 AND p90))::integer AS covered,
        avg(abs(value - actual)) AS mae,
        sqrt(avg((value - actual) * (value - actual))) AS rmse,
        meaningful_mape(100 * avg(abs((value - actual) / nullif(actual, 0))), min(actual), avg(actual)) AS mape,
        200 * avg(coalesce(abs(value - actual) / nullif(abs(actual) + abs(value), 0), 0)) AS smape,
        avg(value - actual) AS bias,
        avg(greatest(0.1::float8 * (actual - p10), 0.9::float8 * (p10 - actual)) + abs(value - actual) / 2
            + greatest(0.9::float8 * (actual - p90), 0.1::float8 * (p90 - actual))) / 3 AS pinball,
        max(value) - max(actual) AS peak_error,
        (array_position(array_agg(value), max(value))) AS forecast_peak,
        array_position(amounts, max(actual)) AS real_peak
    FROM (
        SELECT actual, value, p10_at(place, value, own_lows, own_codes, band_step) AS p10,
            p90_at(place, value, own_highs, own_codes, band_step) AS p90
        FROM (
            SELECT place, actual, median_at(place, own_medians, own_codes, base, scale) AS value
            FROM (SELECT unnest(places) AS place, unnest(amounts) AS actual) came
            OFFSET 0
        ) paired
        OFFSET 0
    ) point
) sums, LATERAL (
    SELECT intervals, covered, mae, rmse, mape, smape, bias, pinball, peak_error,
        (places[forecast_peak] - places[real_peak]) * seconds / 60::float8 AS peak_timing_minutes
) scores;

-- For each night and day ahead, the model with the least error in the three weeks up to that night.
CREATE OR REPLACE PROCEDURE choose_models(ids integer[], firsts date[], lasts date[]) LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM forecast_choices WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM unnest(ids, firsts, lasts) due (id, first, last), LATERAL (
            SELECT ctid FROM forecast_choices WHERE subject_id = id AND as_of BETWEEN first AND last OFFSET 0
        ) own
    ));
    INSERT INTO forecast_choices
    SELECT id, as_of, recent_mae, days_ahead, scored_days, model
    FROM unnest(ids, firsts, lasts) due (id, first, last), LATERAL (
        SELECT as_of, array_agg(model ORDER BY preference, model) AS models, max(length(weather_bases)) AS days
        FROM forecasts WHERE subject_id = id AND as_of BETWEEN first AND last GROUP BY as_of
    ) night, LATERAL (
        SELECT array_agg(days_ahead) AS aheads, array_agg(model) AS best, array_agg(mae) AS maes, array_agg(scored) AS counts
        FROM (
            -- Only days that every model forecast, so that none wins by having had easy ones.
            SELECT DISTINCT ON (days_ahead) days_ahead, model, avg(mae) AS mae, count(*) AS scored
            FROM (
                SELECT *, max(rivals) OVER (PARTITION BY days_ahead) AS most FROM (
                    SELECT days_ahead, model, mae, count(*) OVER (PARTITION BY days_ahead, as_of) AS rivals,
                        -- A day copied from last week proves nothing, unless the series always repeats itself.
                        baseline_mae = 0 AND max(baseline_mae) OVER (PARTITION BY days_ahead) > 0 AS is_copy
                    FROM forecast_scores
                    WHERE subject_id = id AND as_of BETWEEN night.as_of - 27 AND night.as_of - 1
                        AND night.as_of - (as_of + days_ahead) BETWEEN 0 AND 20
                        AND model = ANY (models) AND mae IS NOT NULL
                ) daily
            ) ranked
            WHERE rivals = most AND is_copy IS NOT TRUE
            GROUP BY days_ahead, model HAVING count(*) >= 3 OR model = models[1]
            ORDER BY days_ahead, CASE WHEN count(*) >= 3 THEN avg(mae) END, array_position(models, model)
        ) winners
    ) recent, LATERAL (
        SELECT days_ahead, coalesce(best[place], models[1]) AS model, as_real(maes[place]) AS recent_mae,
            coalesce(counts[place], 0) AS scored_days
        FROM generate_series(1, days) days_ahead, array_position(aheads, days_ahead) place
    ) choice;
END $$;

-- Score these series' local days anew, each from its first to its last, and choose again where that counts.
-- With `nights`, what changed is the forecasts made as of those days. Periods of one series must not overlap.
CREATE OR REPLACE PROCEDURE rescore(ids integer[], firsts date[], lasts date[], nights boolean)
LANGUAGE plpgsql SET jit = off SET plan_cache_mode = force_generic_plan SET enable_seqscan = off
SET enable_memoize = off AS $$
DECLARE
    most_days constant integer := 7;
    choice_days constant integer := 21;
    due record;
BEGIN
    WITH due AS (
        SELECT id, first + nights::integer AS first_day, last + most_days * nights::integer AS last_day,
            first - most_days * (NOT nights)::integer AS first_night, last - (NOT nights)::integer AS last_night
        FROM unnest(ids, firsts, lasts) due (id, first, last)
    ), dropped AS (
        DELETE FROM forecast_scores WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM due, LATERAL (
                SELECT ctid FROM forecast_scores WHERE subject_id = id AND as_of BETWEEN first_night AND last_night
                    AND as_of + days_ahead BETWEEN first_day AND last_day
                OFFSET 0
            ) own
        ))
        RETURNING subject_id, as_of + days_ahead AS day
    ), added AS (
        INSERT INTO forecast_scores
        SELECT id, as_of, intervals, covered, as_real(mae), as_real(rmse), as_real(mape), as_real(smape),
            as_real(bias), as_real(pinball), as_real(peak_error), peak_timing_minutes, as_real(baseline_mae),
            days_ahead, basis, model, coalesce(stand_in, '')
        FROM due, LATERAL (SELECT last_time FROM series WHERE subject_id = id OFFSET 0) known, LATERAL (
            SELECT *, max(mae) FILTER (WHERE model = 'baseline') OVER (PARTITION BY as_of, days_ahead) AS baseline_mae
            FROM fresh_scores
            WHERE shelf = 'night' AND subject_id = id AND as_of BETWEEN first_night AND last_night
                AND as_of + days_ahead BETWEEN first_day AND last_day AND start <= last_time
        ) own
        RETURNING subject_id, as_of + days_ahead AS day
    ), periods AS (
        SELECT id, unnest(range_agg(period)) AS period FROM (
            SELECT subject_id, daterange(min(day), max(day) + choice_days)
            FROM (TABLE dropped UNION ALL TABLE added) changed GROUP BY subject_id
            UNION ALL
            SELECT id, daterange(first_night, last_night + 1) FROM due WHERE nights
        ) touched (id, period)
        GROUP BY id
    )
    SELECT array_agg(id) AS ids, array_agg(lower(period)) AS firsts, array_agg(upper(period) - 1) AS lasts
    INTO due FROM periods;
    IF due.ids IS NOT NULL THEN
        CALL choose_models(due.ids, due.firsts, due.lasts);
    END IF;
END $$;

-- Every change of readings is noted in `changes`, at the commit and with the ledger held alone.
CREATE OR REPLACE FUNCTION rescore_readings() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    due record;
BEGIN
    SELECT array_agg(id) AS ids, array_agg(lower(period)) AS firsts, array_agg(upper(period) - 1) AS lasts INTO due
    FROM (
        SELECT id, unnest(range_agg(daterange(
            (greatest(lower(span), '1800-01-01') AT TIME ZONE timezone)::date - (NOT on_midnight)::integer,
            ((least(upper(span), '2300-01-01') - interval '1 microsecond') AT TIME ZONE timezone)::date, '[]'
        ))) AS period
        FROM noted, LATERAL (SELECT id, timezone FROM subjects WHERE id = subject_id OFFSET 0) subject,
            -- Off the clock's grid, the last interval of a day reaches into the next.
            LATERAL (SELECT (lower(span) AT TIME ZONE timezone)::time IS NOT DISTINCT FROM '00:00' AS on_midnight) edge
        WHERE NOT isempty(span) AND (SELECT true FROM forecast_choices WHERE subject_id = id LIMIT 1)
        GROUP BY id
    ) periods;
    IF due.ids IS NOT NULL THEN
        CALL rescore(due.ids, due.firsts, due.lasts, nights => false);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rescore_readings AFTER INSERT ON changes
REFERENCING NEW TABLE AS noted FOR EACH STATEMENT EXECUTE FUNCTION rescore_readings();

-- A unit's ledger entry is written after its rows, and deleted after them.
CREATE OR REPLACE FUNCTION rescore_forecasts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
DECLARE
    ids integer[];
    days date[];
    due record;
BEGIN
    IF TG_OP = 'UPDATE' THEN
        -- Marking a unit stale leaves its rows as they are.
        SELECT array_agg(subject_id), array_agg(day) INTO ids, days FROM (
            SELECT subject_id, day, started_at, seconds FROM units WHERE job = 'forecast'
            EXCEPT SELECT subject_id, day, started_at, seconds FROM earlier WHERE job = 'forecast'
        ) reruns;
    ELSE
        SELECT array_agg(subject_id), array_agg(day) INTO ids, days FROM units WHERE job = 'forecast';
    END IF;
    IF ids IS NULL THEN
        RETURN NULL;
    END IF;
    -- Two nights of one series may commit side by side. They take turns here, so that the later sees the earlier.
    PERFORM pg_advisory_xact_lock(hashtextextended('gridnight scores', 0));
    SELECT array_agg(id) AS ids, array_agg(lower(period)) AS firsts, array_agg(upper(period) - 1) AS lasts INTO due
    FROM (
        SELECT id, unnest(range_agg(daterange(day, day + 1))) AS period FROM unnest(ids, days) unit (id, day) GROUP BY id
    ) periods;
    CALL rescore(due.ids, due.firsts, due.lasts, nights => true);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rescore_new_units AFTER INSERT ON job_runs
REFERENCING NEW TABLE AS units FOR EACH STATEMENT EXECUTE FUNCTION rescore_forecasts();
CREATE OR REPLACE TRIGGER rescore_deleted_units AFTER DELETE ON job_runs
REFERENCING OLD TABLE AS units FOR EACH STATEMENT EXECUTE FUNCTION rescore_forecasts();
CREATE OR REPLACE TRIGGER rescore_reruns AFTER UPDATE ON job_runs
REFERENCING OLD TABLE AS earlier NEW TABLE AS units FOR EACH STATEMENT EXECUTE FUNCTION rescore_forecasts();

-- Results of release 0.1.0 come without scores and with nothing shared, by an upgrade or a restore.
CREATE OR REPLACE PROCEDURE score_older_forecasts() LANGUAGE plpgsql AS $$
DECLARE
    due record;
BEGIN
    UPDATE pattern_rankings SET variants = NULL WHERE variants IS NULL;
    IF NOT EXISTS (SELECT FROM forecast_choices) THEN
        FOR due IN
            SELECT array_agg(subject_id) AS ids, array_agg(first) AS firsts, array_agg(last) AS lasts
            FROM (SELECT subject_id, min(as_of) AS first, max(as_of) AS last FROM forecasts GROUP BY 1) own
            GROUP BY subject_id / 100
        LOOP
            CALL rescore(due.ids, due.firsts, due.lasts, nights => true);
        END LOOP;
    END IF;
END $$;
CALL score_older_forecasts();
