-- Forecast rows with the reading of the same interval, once it has come.
-- Joined unit by unit, so that a filter on as_of also limits the chunks of readings. A full join cannot become
-- a nested loop, which on a large site compared every forecast with every reading of the series.
CREATE OR REPLACE VIEW scored_forecasts AS
SELECT subject_id, day AS as_of, model, days_ahead, time, value, p10, p90, actual, value - actual AS error,
    weather_basis, used_weather, stand_in, note, regression, issued
FROM job_runs
CROSS JOIN LATERAL (
    SELECT model, days_ahead, time, tamed(value) AS value, tamed(p10) AS p10, tamed(p90) AS p90, actual,
        weather_basis, used_weather, stand_in, note, regression
    FROM (SELECT * FROM forecasts WHERE subject_id = job_runs.subject_id AND as_of = day) made
    FULL JOIN (
        SELECT time, seconds, value AS actual FROM actuals
        WHERE series_id = job_runs.subject_id
            AND time >= day::timestamp AT TIME ZONE 'UTC' AND time < (day + 4)::timestamp AT TIME ZONE 'UTC'
    ) came USING (time, seconds)
    OFFSET 0
) paired
WHERE job = 'forecast' AND model IS NOT NULL;

CREATE OR REPLACE VIEW bi.forecasts AS
SELECT subjects.name AS series, model, as_of, time, days_ahead::integer, value, p10, p90, actual, weather_basis,
    unit, time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date, error,
    coalesce(stand_in, model) AS model_used, note, used_weather,
    regression::double precision AS regression_part, value - regression AS residual_part, issued
FROM scored_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

-- Several views have the columns of bi.forecasts.
CREATE OR REPLACE PROCEDURE describe_forecasts(target regclass, summary text, VARIADIC more text[] DEFAULT '{}')
LANGUAGE plpgsql AS $$
BEGIN
    CALL describe(target, summary, VARIADIC ARRAY[
        'model', 'The model asked for.',
        'days_ahead', 'Local days from as_of to the day forecast: 1 or 2.',
        'value', 'The forecast.',
        'p10', 'One reading in ten is expected below this.',
        'p90', 'One reading in ten is expected above this.',
        'actual', 'The reading, once it has come.',
        'weather_basis', 'What the run knew of that day''s weather: forecast, observed (only with --observed-weather), or estimated from the past alone.',
        'error', 'value minus actual.',
        'model_used', 'The model that made the forecast: a simpler one where the data did not allow the one asked for.',
        'note', 'What was amiss with the data, and why another model stood in.',
        'used_weather', 'Whether the model that made the forecast read any weather.',
        'regression_part', 'For rfsrima, lowrima and sarima: the first stage''s forecast.',
        'residual_part', 'For rfsrima, lowrima and sarima: the forecast residual, which completes value.',
        'issued', 'True if a nightly run made it, so that it stays when data is corrected. False if a backfill did.'
    ] || more);
END $$;

CALL describe_forecasts('bi.forecasts', 'Every day-ahead forecast: one row for each model, night and interval.');

CREATE OR REPLACE VIEW bi.replaced_forecasts AS
SELECT subjects.name AS series, model, as_of, time, days_ahead::integer, value, p10, p90, weather_basis, unit,
    time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date,
    coalesce(stand_in, model) AS model_used, note, issued_at, replaced_at
FROM replaced_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CALL describe_forecasts('bi.replaced_forecasts',
    'Issued forecasts as they were, before --force or a changed setting replaced them.',
    'issued_at', 'When the run that issued it began.',
    'replaced_at', 'When it was replaced.');

-- Driven by the ledger, so that a filter on series or as_of scores only the nights it names.
CREATE OR REPLACE VIEW forecast_choices AS
SELECT job_runs.subject_id, job_runs.day AS as_of, choice.*
FROM job_runs
CROSS JOIN LATERAL (
    WITH issued AS (
        SELECT DISTINCT model, days_ahead FROM forecasts
        WHERE subject_id = job_runs.subject_id AND as_of = job_runs.day
    ), daily AS (
        SELECT model, days_ahead, avg(abs(error)) AS mae,
            count(*) OVER (PARTITION BY days_ahead, as_of) AS models
        FROM scored_forecasts
        WHERE subject_id = job_runs.subject_id AND as_of BETWEEN job_runs.day - 22 AND job_runs.day - 1
            AND job_runs.day - (as_of + days_ahead) BETWEEN 0 AND 20 AND error IS NOT NULL
            AND model IN (SELECT model FROM issued)
        GROUP BY model, days_ahead, as_of
    ), recent AS (
        -- Only days that every model forecast, so that none wins by having had easy ones.
        SELECT model, days_ahead, avg(mae) AS mae, count(*)::integer AS days
        FROM (SELECT *, max(models) OVER (PARTITION BY days_ahead) AS most FROM daily) ranked
        WHERE models = most
        GROUP BY model, days_ahead
    )
    SELECT DISTINCT ON (days_ahead) days_ahead, model, mae AS recent_mae, coalesce(days, 0) AS scored_days
    FROM issued LEFT JOIN recent USING (model, days_ahead)
    ORDER BY days_ahead, CASE WHEN days >= 3 THEN mae END,
        model <> 'blend', model = 'baseline', model <> 'rfsrima', model
) choice
WHERE job_runs.job = 'forecast';

CREATE OR REPLACE VIEW best_forecasts AS
SELECT choice.subject_id, choice.as_of, choice.days_ahead, choice.model, time, value, p10, p90, actual, error,
    weather_basis, stand_in, note, recent_mae, scored_days, issued
FROM forecast_choices choice
CROSS JOIN LATERAL (
    SELECT * FROM scored_forecasts
    WHERE (subject_id, as_of, days_ahead, model) = (choice.subject_id, choice.as_of, choice.days_ahead, choice.model)
    OFFSET 0
) chosen;

CREATE OR REPLACE VIEW bi.best_forecasts AS
SELECT subjects.name AS series, model, as_of, time, days_ahead::integer, value, p10, p90, actual, weather_basis,
    unit, time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date, error,
    coalesce(stand_in, model) AS model_used, note, recent_mae, scored_days, issued
FROM best_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CREATE OR REPLACE VIEW bi.latest_forecasts AS
SELECT subjects.name AS series, model, as_of, time, days_ahead::integer, value, p10, p90, actual, weather_basis,
    unit, time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date, error,
    coalesce(stand_in, model) AS model_used, note, recent_mae, scored_days, issued
FROM subjects
JOIN series ON series.subject_id = subjects.id
CROSS JOIN LATERAL (
    SELECT * FROM best_forecasts
    WHERE subject_id = subjects.id AND as_of = (
        SELECT max(day) FROM job_runs
        WHERE subject_id = subjects.id AND job = 'forecast' AND status IN ('ok', 'stale')
    )
    OFFSET 0
) best;

DO $$
DECLARE
    choice text[] := ARRAY[
        'model', 'The model with the least mean absolute error in the three weeks up to as_of. Until three days are scored, blend.',
        'recent_mae', 'That error.',
        'scored_days', 'The days that it was measured on.'];
BEGIN
    CALL describe_forecasts('bi.best_forecasts',
        'Each night''s forecast by the model that had lately been best, judged on what was known that night.',
        VARIADIC choice);
    CALL describe_forecasts('bi.latest_forecasts', 'The best forecast from each series'' latest night.',
        VARIADIC choice);
END $$;

CREATE OR REPLACE VIEW bi.weather_stations AS
SELECT subjects.name AS series, as_of, forecast_stations.name AS station, rank::integer, chosen,
    correlation::double precision, explained::double precision
FROM forecast_stations JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.weather_stations', 'For series with weather=auto: the best-fitting temperature series, and which were used.',
    'station', 'Name of the temperature series.',
    'rank', '1 for the station that explains most.',
    'chosen', 'Whether it is among the stations whose mean the forecast used.',
    'correlation', 'Pearson correlation of the two daily means, over up to a year.',
    'explained', 'Share of the daily mean''s variance, after weekday and trend, that a cubic in this temperature explains out of sample.');
