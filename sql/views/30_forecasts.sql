-- The views here are joined by LATERAL with OFFSET 0. That fixes the plan as one look-up for each forecast day,
-- so their time is linear whatever the planner believes of the tables.

CREATE OR REPLACE FUNCTION basis_named(letter "char") RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE letter WHEN 'o' THEN 'observed' WHEN 'f' THEN 'forecast' ELSE 'estimated' END;

-- A row for each local day of a stored forecast. Its intervals are the elements `first` to `last` of the arrays.
-- `shelf` says which table it is from, and a filter on it leaves the others unread.
CREATE OR REPLACE VIEW forecast_days AS
SELECT shelf, issued_at, replaced_at, subject_id, as_of, model, preference, stand_in, note, used_weather,
    nth AS days_ahead, substr(weather_bases, nth, 1)::"char" AS basis,
    start + edges[nth] * interval '1 second' AS start, start + edges[nth + 1] * interval '1 second' AS until,
    coalesce(seconds, edges[nth + 1] - edges[nth]) AS seconds,
    coalesce(edges[nth] / seconds + 1, nth) AS first, coalesce(edges[nth + 1] / seconds, nth) AS last,
    value, p10, p90, regression, temperature, driver_scales, drivers, levels, quantiles
FROM (
    SELECT 'night' AS shelf, NULL::timestamptz AS issued_at, NULL::timestamptz AS replaced_at, * FROM forecasts
    UNION ALL
    SELECT 'replaced', * FROM replaced_forecasts
) stored, LATERAL (SELECT generate_series(1, length(weather_bases)) AS nth) days;

-- Each day with the readings that have come for its intervals. `places` number those intervals from 1.
CREATE OR REPLACE VIEW met_forecast_days AS
SELECT made.*, places, amounts
FROM forecast_days made LEFT JOIN LATERAL (
    SELECT array_agg(passed / seconds + 1) AS places, array_agg(value) AS amounts
    FROM (
        SELECT date_part('epoch', time - made.start)::integer AS passed, seconds, value FROM actuals
        WHERE series_id = made.subject_id AND time >= made.start AND time < made.until AND seconds = made.seconds
        ORDER BY time
    ) came
    WHERE passed % seconds = 0
) met ON true;

-- The amount at one of the rising `places`, or NULL.
CREATE OR REPLACE FUNCTION amount_at(place integer, places integer[], amounts double precision[])
RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN places[place] = place THEN amounts[place]
    WHEN places[width_bucket(place, places)] = place THEN amounts[width_bucket(place, places)] END;

-- A row for each interval. The band has fewer digits than the value, which must not move it past that.
CREATE OR REPLACE VIEW scored_forecasts AS
SELECT shelf, issued_at, replaced_at, subject_id, as_of, model, days_ahead, basis_named(basis) AS weather_basis,
    used_weather, stand_in, note, time, point.value, point.p10, point.p90, actual, point.value - actual AS error,
    point.regression, point.temperature
FROM met_forecast_days made, LATERAL (
    SELECT start + (place - 1) * seconds * interval '1 second' AS time, tamed(value) AS value,
        CASE WHEN low > value THEN value ELSE low END AS p10, CASE WHEN high < value THEN value ELSE high END AS p90,
        amount_at(place, places, amounts) AS actual, regression, hundredths / 100::double precision AS temperature
    FROM (
        SELECT generate_series(1, last - first + 1) AS place, unnest(made.value[first:last]) AS value,
            unnest(made.p10[first:last]) AS low, unnest(made.p90[first:last]) AS high,
            unnest(made.regression[first:last]) AS regression, unnest(made.temperature[first:last]) AS hundredths
    ) elements
    OFFSET 0
) point;

CREATE OR REPLACE VIEW forecast_nights AS
SELECT subject_id, subjects.name AS series, unit, timezone, day AS as_of, status, issued
FROM job_runs JOIN series USING (subject_id) JOIN subjects ON subjects.id = subject_id
WHERE job = 'forecast';

CREATE OR REPLACE VIEW bi.forecasts AS
SELECT series, model, night.as_of, time, days_ahead, value, p10, p90, actual, weather_basis,
    unit, time AT TIME ZONE timezone AS local_time, night.as_of + days_ahead AS local_date, error,
    coalesce(stand_in, model) AS model_used, note, used_weather,
    regression::double precision AS regression_part, value - regression AS residual_part, issued, temperature
FROM forecast_nights night, LATERAL (
    SELECT * FROM scored_forecasts WHERE shelf = 'night' AND (subject_id, as_of) = (night.subject_id, night.as_of)
    OFFSET 0
) made;

-- Several views have the columns of bi.forecasts.
CREATE OR REPLACE PROCEDURE describe_forecasts(target regclass, summary text, VARIADIC more text[] DEFAULT '{}')
LANGUAGE plpgsql AS $$
BEGIN
    CALL describe(target, summary, VARIADIC ARRAY[
        'model', 'The model asked for.',
        'days_ahead', 'Local days from as_of to the day forecast: from 1 to forecast.days.',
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
        'temperature', 'The temperature that the model took for the interval, in °C. Null if it used none.',
        'issued', 'True if a nightly run made it, so that it stays when data is corrected. False if a backfill did.'
    ] || more);
END $$;

CALL describe_forecasts('bi.forecasts', 'Every day-ahead forecast: one row for each model, night and interval.');

CREATE OR REPLACE VIEW bi.replaced_forecasts AS
SELECT subjects.name AS series, model, as_of, time, days_ahead, value, p10, p90, weather_basis, unit,
    time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date,
    coalesce(stand_in, model) AS model_used, note, issued_at, replaced_at
FROM scored_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
WHERE shelf = 'replaced';

CALL describe_forecasts('bi.replaced_forecasts',
    'Issued forecasts as they were, before --force or a changed setting replaced them.',
    'issued_at', 'When the run that issued it began.',
    'replaced_at', 'When it was replaced.');

CREATE OR REPLACE VIEW bi.best_forecasts AS
SELECT series, choice.model, night.as_of, time, choice.days_ahead::integer, value, p10, p90, actual, weather_basis,
    unit, time AT TIME ZONE timezone AS local_time, night.as_of + choice.days_ahead AS local_date, error,
    coalesce(stand_in, choice.model) AS model_used, note, recent_mae::double precision, scored_days::integer, issued,
    temperature
FROM forecast_nights night
JOIN forecast_choices choice USING (subject_id, as_of), LATERAL (
    SELECT * FROM scored_forecasts
    WHERE shelf = 'night'
        AND (subject_id, as_of, model, days_ahead) = (night.subject_id, night.as_of, choice.model, choice.days_ahead)
    OFFSET 0
) made;

CREATE OR REPLACE VIEW bi.latest_forecasts AS
SELECT name AS series, choice.model, night.as_of, time, choice.days_ahead::integer, value, p10, p90, actual,
    weather_basis, unit, time AT TIME ZONE timezone AS local_time, night.as_of + choice.days_ahead AS local_date, error,
    coalesce(stand_in, choice.model) AS model_used, note, recent_mae::double precision, scored_days::integer, issued,
    temperature
FROM subjects
JOIN series ON series.subject_id = id, LATERAL (
    SELECT day AS as_of, issued FROM job_runs WHERE subject_id = id AND job = 'forecast' AND status IN ('ok', 'stale')
    ORDER BY day DESC LIMIT 1
) night, LATERAL (
    SELECT * FROM forecast_choices WHERE (subject_id, as_of) = (id, night.as_of) OFFSET 0
) choice, LATERAL (
    SELECT * FROM scored_forecasts
    WHERE shelf = 'night' AND (subject_id, as_of, model, days_ahead) = (id, night.as_of, choice.model, choice.days_ahead)
    OFFSET 0
) made;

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
