-- The views here are joined by LATERAL with OFFSET 0. That fixes the plan as one look-up for each forecast day,
-- so their time is linear whatever the planner believes of the tables.

CREATE OR REPLACE FUNCTION basis_named(letter "char") RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE letter WHEN 'o' THEN 'observed' WHEN 'f' THEN 'forecast' ELSE 'estimated' END;

-- These read the codes that analytics/store/forecast_rows.py describes, at an interval's place from 1.
CREATE OR REPLACE FUNCTION two_bytes(codes bytea, skipped integer) RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (get_byte(codes, skipped) << 8) + get_byte(codes, skipped + 1);

CREATE OR REPLACE FUNCTION median_at(place integer, whole float8[], codes bytea, base float8, scale float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN whole IS NULL
    THEN (base + ((get_byte(codes, 8 * place - 8) << 16) + two_bytes(codes, 8 * place - 7))) / scale
    ELSE tamed(whole[place]) END;

-- A whole band has fewer digits than its median, which must not move it past that.
CREATE OR REPLACE FUNCTION p10_at(place integer, median float8, whole real[], codes bytea, step float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN whole IS NULL THEN coalesce(
        median - nullif((two_bytes(codes, 8 * place - 5) << 4) + (get_byte(codes, 8 * place - 3) >> 4), 1048575) * step, 0)
    WHEN whole[place] > median THEN median ELSE whole[place] END;

CREATE OR REPLACE FUNCTION p90_at(place integer, median float8, whole real[], codes bytea, step float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN whole IS NULL
    THEN median + (((get_byte(codes, 8 * place - 3) & 15) << 16) + two_bytes(codes, 8 * place - 2)) * step
    WHEN whole[place] < median THEN median ELSE whole[place] END;

-- A row for each local day of a stored forecast, with that day's part of the arrays and codes.
-- `shelf` says which table it is from, and a filter on it leaves the others unread.
CREATE OR REPLACE VIEW forecast_days AS
SELECT shelf, issued_at, replaced_at, is_live, subject_id, as_of, model, preference, stand_in, note, used_weather,
    first_ahead + nth - 1 AS days_ahead, substr(weather_bases, nth, 1)::"char" AS basis,
    start + opens * interval '1 second' AS start, start + closes * interval '1 second' AS until,
    coalesce(seconds, closes - opens) AS seconds, skipped, length,
    value[skipped + 1:skipped + length] AS medians, p10[skipped + 1:skipped + length] AS lows,
    p90[skipped + 1:skipped + length] AS highs, regression[skipped + 1:skipped + length] AS regressions,
    substr(codes, 8 * skipped + 1, 8 * length) AS codes, base, scale, band_step::float8,
    substr(regression_codes, 2 * skipped + 1, 2 * length) AS regression_codes, regression_step::float8,
    substr(temperature_codes, 2 * skipped + 1, 2 * length) AS temperature_codes,
    driver_scales, driver_codes, levels, quantiles, length(codes) / 8 AS whole_length
FROM (
    SELECT 'night' AS shelf, NULL::timestamptz AS replaced_at, NULL::timestamptz AS issued_at, 1::smallint AS first_ahead,
        NULL::boolean AS is_live, subject_id, as_of, start, base, scale, band_step,
        regression_step, seconds, preference, used_weather, model, weather_bases, stand_in, note, edges, value, p10, p90,
        regression, codes, regression_codes,
        CASE temperature_codes WHEN '' THEN (
            SELECT temperature_codes FROM forecasts first
            WHERE (first.subject_id, first.as_of) = (own.subject_id, own.as_of) AND temperature_codes <> '' LIMIT 1
        ) ELSE temperature_codes END AS temperature_codes,
        driver_scales, driver_codes, levels, quantiles
    FROM forecasts own
    UNION ALL
    SELECT 'replaced', replaced_at, issued_at, 1::smallint, NULL, subject_id, as_of, start, base, scale, band_step,
        regression_step, seconds, preference, used_weather, model, weather_bases, stand_in, note, edges, value, p10, p90,
        regression, codes, regression_codes, nullif(temperature_codes, ''), driver_scales, driver_codes, levels, quantiles
    FROM replaced_forecasts
    UNION ALL
    SELECT 'update', NULL, * FROM forecast_updates
) stored,
    LATERAL (SELECT generate_series(1, length(weather_bases)) AS nth) days,
    LATERAL (SELECT coalesce(edges[nth], 86400 * (nth - 1)) AS opens, coalesce(edges[nth + 1], 86400 * nth) AS closes) span,
    LATERAL (SELECT coalesce(opens / seconds, nth - 1) AS skipped, coalesce((closes - opens) / seconds, 1) AS length) part;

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

-- A row for each interval. The first fence cuts a day's codes out once, and the second decodes a value once.
CREATE OR REPLACE VIEW scored_forecasts AS
SELECT shelf, issued_at, replaced_at, is_live, subject_id, as_of, model, days_ahead, basis_named(basis) AS weather_basis,
    used_weather, stand_in, note, time, value, p10_at(place, value, own_lows, own_codes, band_step) AS p10,
    p90_at(place, value, own_highs, own_codes, band_step) AS p90, actual, value - actual AS error,
    coalesce(own_regressions[place], value + (two_bytes(own_regression_codes, 2 * place - 2) - 32768) * regression_step)
        AS regression,
    (two_bytes(own_temperature_codes, 2 * place - 2) - 32768) / 100::float8 AS temperature,
    skipped + place AS whole_place, whole_length, driver_scales, driver_codes, levels, quantiles
FROM met_forecast_days made, LATERAL (
    SELECT *, opening + (place - 1) * step AS time, median_at(place, own_medians, own_codes, base, scale) AS value,
        amount_at(place, places, amounts) AS actual
    FROM (
        SELECT start AS opening, seconds * interval '1 second' AS step, medians AS own_medians, lows AS own_lows,
            highs AS own_highs, codes AS own_codes, regressions AS own_regressions,
            regression_codes AS own_regression_codes, temperature_codes AS own_temperature_codes
        OFFSET 0
    ) day, LATERAL (SELECT generate_series(1, length) AS place) intervals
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
    regression AS regression_part, value - regression AS residual_part, issued, temperature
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

CREATE OR REPLACE VIEW stored_quantiles AS
SELECT shelf, issued_at, subject_id, as_of, model, time, days_ahead, weather_basis, actual, levels[nth] AS quantile,
    quantiles[(nth - 1) * whole_length + whole_place]::float8 AS value
FROM scored_forecasts, LATERAL (SELECT generate_series(1, cardinality(levels)) AS nth) chosen
WHERE levels IS NOT NULL;

CREATE OR REPLACE VIEW bi.forecast_quantiles AS
SELECT series, model, night.as_of, time, days_ahead, quantile, value, actual, unit,
    time AT TIME ZONE timezone AS local_time, night.as_of + days_ahead AS local_date, weather_basis
FROM forecast_nights night, LATERAL (
    SELECT * FROM stored_quantiles WHERE shelf = 'night' AND (subject_id, as_of) = (night.subject_id, night.as_of)
    OFFSET 0
) made;

CALL describe_forecasts('bi.forecast_quantiles', 'Each forecast at the levels in forecast.quantiles. They never cross.',
    'quantile', 'The level, from 0 to 1.',
    'value', 'That share of readings is expected below this.');

CREATE OR REPLACE FUNCTION driver_at(nth integer, place integer, intervals integer, codes bytea, scales real[])
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN 2 * nth > cardinality(scales) THEN 0
    ELSE (scales[2 * nth - 1]::float8 + get_byte(codes, (nth - 1) * intervals + place - 1)) * scales[2 * nth] END;

CREATE OR REPLACE VIEW bi.forecast_drivers AS
SELECT series, model, night.as_of, time, driver, share AS value, days_ahead, unit,
    time AT TIME ZONE timezone AS local_time, night.as_of + days_ahead AS local_date, weather_basis
FROM forecast_nights night, LATERAL (
    SELECT model, time, days_ahead, weather_basis, value,
        driver_at(1, whole_place, whole_length, driver_codes, driver_scales) AS level,
        driver_at(2, whole_place, whole_length, driver_codes, driver_scales) AS calendar,
        driver_at(3, whole_place, whole_length, driver_codes, driver_scales) AS warmth,
        driver_at(4, whole_place, whole_length, driver_codes, driver_scales) AS weather
    FROM scored_forecasts
    WHERE shelf = 'night' AND (subject_id, as_of) = (night.subject_id, night.as_of) AND driver_codes IS NOT NULL
    OFFSET 0
) made, LATERAL (
    VALUES ('recent level', level), ('calendar', calendar), ('temperature', warmth), ('other weather', weather),
        ('rest', value - level - calendar - warmth - weather)
) drivers (driver, share);

CALL describe_forecasts('bi.forecast_drivers', 'Why a forecast is what it is: five parts that add up to its value.',
    'driver', 'recent level, calendar, temperature, other weather or rest.',
    'value', 'Its part of the forecast, to 0.2 % of its range in that forecast. rest takes up the difference.');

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
