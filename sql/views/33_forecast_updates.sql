CREATE OR REPLACE VIEW update_days AS
SELECT subject_id, subjects.name AS series, unit, timezone, day
FROM job_runs JOIN series USING (subject_id) JOIN subjects ON subjects.id = subject_id
WHERE job = 'forecast-update';

CREATE OR REPLACE VIEW bi.forecast_updates AS
SELECT series, model, issued_at, time, days_ahead, value, p10, p90, actual, weather_basis, unit, day AS as_of,
    issued_at AT TIME ZONE timezone AS local_issued_at, time AT TIME ZONE timezone AS local_time,
    day + days_ahead AS local_date, error, coalesce(stand_in, model) AS model_used, note, temperature, is_live AS issued
FROM update_days own, LATERAL (
    SELECT * FROM scored_forecasts WHERE shelf = 'update' AND (subject_id, as_of) = (own.subject_id, day) OFFSET 0
) made;

CREATE OR REPLACE VIEW bi.forecast_update_quantiles AS
SELECT series, model, issued_at, time, days_ahead, quantile, value, actual, unit, day AS as_of,
    time AT TIME ZONE timezone AS local_time, day + days_ahead AS local_date, weather_basis
FROM update_days own, LATERAL (
    SELECT * FROM stored_quantiles WHERE shelf = 'update' AND (subject_id, as_of) = (own.subject_id, day) OFFSET 0
) made;

CREATE OR REPLACE VIEW bi.forecast_update_accuracy AS
SELECT series, model, issued_at, (issued_at AT TIME ZONE timezone)::time AS time_of_issue, day + days_ahead AS day,
    days_ahead, mae, rmse, mape, smape, 100::float8 * covered / intervals AS coverage, day AS as_of, unit,
    basis_named(basis) AS weather_basis, coalesce(stand_in, model) AS model_used, intervals, bias, pinball, peak_error,
    peak_timing_minutes, is_live AS issued
FROM update_days own, LATERAL (
    SELECT * FROM fresh_scores WHERE shelf = 'update' AND (subject_id, as_of) = (own.subject_id, day) OFFSET 0
) scored;

-- A local day's forecasts come from the night before it, or failing that an earlier one, and from the updates since.
-- An update's model is the one that the night before it chose.
CREATE OR REPLACE VIEW newest_forecasts AS
SELECT name AS series, model, issued_at, time, days_ahead, value, p10, p90, actual, weather_basis, unit,
    time AT TIME ZONE timezone AS local_time, local_date, shelf = 'update' AS is_update, error,
    coalesce(stand_in, model) AS model_used, note, temperature, local_date >= today AS is_current
FROM subjects
JOIN series ON series.subject_id = id, LATERAL (
    SELECT (SELECT min(day) FROM job_runs WHERE subject_id = id AND job = 'forecast') + 1 AS first_night,
        (SELECT max(as_of) FROM forecast_choices WHERE subject_id = id) + 1 AS last_night,
        (SELECT min(as_of) FROM forecast_updates WHERE subject_id = id) AS first_update,
        (SELECT max(as_of) FROM forecast_updates WHERE subject_id = id) AS last_update
    OFFSET 0
) span, LATERAL (
    SELECT least(first_night, first_update) AS first_day, greatest(last_night, last_update) AS today
) own, LATERAL (
    SELECT first_day + generate_series(0, today - first_day + 7) AS local_date
) days, LATERAL (
    SELECT DISTINCT ON (time) issue.shelf, issue.issued_at, issue.model, local_date - day_of_issue AS days_ahead,
        time, value, p10, p90, actual, error, weather_basis, stand_in, note, temperature
    FROM (
        (
            SELECT 'night' AS shelf, (as_of + 1)::timestamp AT TIME ZONE timezone AS issued_at, as_of,
                as_of + 1 AS day_of_issue, model
            FROM forecast_choices
            WHERE subject_id = id AND as_of BETWEEN local_date - 7 AND local_date - 1 AND as_of + days_ahead = local_date
            ORDER BY as_of DESC LIMIT 1
        ) UNION ALL (
            SELECT DISTINCT ON (issued_at) 'update', issued_at, as_of, as_of, model FROM forecast_updates made
            WHERE subject_id = id AND as_of BETWEEN local_date - 7 AND local_date
                AND local_date - as_of - first_ahead BETWEEN 0 AND length(weather_bases) - 1
            ORDER BY issued_at, model IS DISTINCT FROM (
                SELECT model FROM forecast_choices WHERE (subject_id, as_of) = (id, made.as_of - 1)
                ORDER BY abs(as_of + days_ahead - local_date) LIMIT 1
            ), preference, model
        )
    ) issue, LATERAL (
        SELECT * FROM scored_forecasts
        WHERE shelf = 'night' AND issue.shelf = 'night'
            AND (subject_id, as_of, model, days_ahead) = (id, issue.as_of, issue.model, local_date - issue.as_of)
        UNION ALL
        SELECT * FROM scored_forecasts
        WHERE shelf = 'update' AND issue.shelf = 'update' AND issued_at = issue.issued_at
            AND (subject_id, as_of, model, days_ahead) = (id, issue.as_of, issue.model, local_date - issue.as_of)
        OFFSET 0
    ) made
    ORDER BY time, issue.issued_at DESC, issue.shelf DESC
) newest;

CREATE OR REPLACE VIEW bi.newest_forecasts AS
SELECT series, model, issued_at, time, days_ahead, value, p10, p90, actual, weather_basis, unit, local_time, local_date,
    is_update, error, model_used, note, temperature
FROM newest_forecasts;

CREATE OR REPLACE VIEW bi.latest_forecast_updates AS
SELECT series, model, issued_at, time, days_ahead, value, p10, p90, actual, weather_basis, unit, local_time, local_date,
    is_update, error, model_used, note, temperature
FROM newest_forecasts WHERE is_current;

DO $$
DECLARE
    issues text[] := ARRAY[
        'issued_at', 'The time of the issue. It saw no later reading or weather forecast.',
        'local_issued_at', 'issued_at on the series'' wall clock.',
        'time_of_issue', 'issued_at on the series'' wall clock, as in forecast.update_at.',
        'as_of', 'The local day of the issue.',
        'days_ahead', 'Local days from the day of the issue to the day forecast: 0 for the rest of that day.',
        'issued', 'True if it was made on its own day, so that it stays whatever changes. False if it was replayed.',
        'is_update', 'False for a night''s forecast, which counts as issued at midnight.'];
    scores text[] := ARRAY(
        SELECT unnest(ARRAY[attname::text, col_description(attrelid, attnum)]) FROM pg_attribute
        WHERE attrelid = 'bi.forecast_accuracy'::regclass AND attnum > 0);
    chosen text[] := issues || ARRAY['model', 'The model that the night chose, as in bi.best_forecasts.'];
BEGIN
    CALL describe_forecasts('bi.forecast_updates',
        'Every forecast issued at a time in forecast.update_at: one row for each model, issue and interval.',
        VARIADIC issues);
    CALL describe_forecasts('bi.forecast_update_quantiles', 'Each update at the levels in forecast.quantiles.',
        VARIADIC issues || ARRAY[
            'quantile', 'The level, from 0 to 1.', 'value', 'That share of readings is expected below this.']);
    CALL describe_forecasts('bi.forecast_update_accuracy',
        'Each update''s errors on each day whose readings have come.', VARIADIC scores || issues);
    CALL describe_forecasts('bi.newest_forecasts',
        'One row for each series and time ever forecast: its newest forecast, from a night or an update.',
        VARIADIC chosen);
    CALL describe_forecasts('bi.latest_forecast_updates',
        'bi.newest_forecasts from the day of each series'' latest issue on.', VARIADIC chosen);
END $$;
