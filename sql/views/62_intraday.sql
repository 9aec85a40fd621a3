-- The readings of a run are fetched once, as arrays. A join for each of its ten thousand forecasts is far
-- slower, and without fresh statistics the planner makes it quadratic.
CREATE OR REPLACE VIEW bi.intraday_forecasts AS
SELECT subjects.name AS series, model, issued_at, at.time, steps_ahead, point.value, point.actual,
    as_of, unit, steps_ahead * seconds / 60.0::double precision AS minutes_ahead,
    at.time AT TIME ZONE timezone AS local_time, (at.time AT TIME ZONE timezone)::date AS local_date,
    point.value - point.actual AS error, model_used, note, is_preferred, capacity
FROM intraday_runs runs
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
CROSS JOIN LATERAL (
    SELECT as_of AS day, array_agg(time ORDER BY time) AS times, array_agg(value ORDER BY time) AS actuals
    FROM actuals readings
    WHERE series_id = series.subject_id AND readings.seconds = runs.seconds
        AND time >= as_of::timestamp AT TIME ZONE timezone - interval '1 hour'
        AND time < as_of::timestamp AT TIME ZONE timezone + interval '37 hours'
) known
CROSS JOIN LATERAL (
    SELECT issued_at, path FROM intraday_forecasts issues
    WHERE (issues.subject_id, issues.as_of, issues.model) = (runs.subject_id, known.day, runs.model)
    OFFSET 0
) issues
CROSS JOIN generate_series(1, cardinality(path)) steps_ahead
CROSS JOIN LATERAL (SELECT issued_at + (steps_ahead - 1) * seconds * interval '1 second' AS time) at
CROSS JOIN LATERAL (
    SELECT tamed(path[steps_ahead]) AS value,
        CASE WHEN times[width_bucket(at.time, times)] = at.time THEN actuals[width_bucket(at.time, times)] END AS actual
) point;

CREATE OR REPLACE VIEW bi.latest_intraday_forecasts AS
SELECT forecasts.*
FROM subjects
CROSS JOIN LATERAL (
    SELECT as_of, (
        SELECT max(issued_at) FROM intraday_forecasts WHERE subject_id = subjects.id AND as_of = runs.as_of
    ) AS issued_at
    FROM intraday_runs runs WHERE subject_id = subjects.id ORDER BY as_of DESC LIMIT 1
) latest
CROSS JOIN LATERAL (
    SELECT * FROM bi.intraday_forecasts
    WHERE (series, as_of, issued_at) = (subjects.name, latest.as_of, latest.issued_at) AND is_preferred
    OFFSET 0
) forecasts;

-- Wind and sun often stand near zero, so their errors are sized by capacity.
CREATE OR REPLACE VIEW intraday_errors AS
SELECT series, unit, model, as_of, steps_ahead, minutes_ahead, local_time, error, actual,
    100 * abs(error) / capacity AS capacity_pct,
    100 * abs(error / nullif(actual, 0)) AS actual_pct,
    200 * coalesce(abs(error) / nullif(abs(actual) + abs(value), 0), 0) AS symmetric_pct,
    series IN (SELECT series FROM bi.series WHERE kind IN ('load', 'price')) AS is_by_reading
FROM bi.intraday_forecasts
WHERE actual IS NOT NULL;

CREATE OR REPLACE VIEW bi.intraday_accuracy AS
SELECT series, model, as_of AS day, steps_ahead, minutes_ahead, as_of, unit, count(*)::integer AS intervals,
    avg(abs(error)) AS mae, sqrt(avg(error * error)) AS rmse,
    meaningful_mape(avg(actual_pct), min(actual), avg(actual)) AS mape, avg(symmetric_pct) AS smape,
    avg(capacity_pct) AS mae_capacity_pct, avg(error) AS bias
FROM intraday_errors
GROUP BY series, unit, model, as_of, steps_ahead, minutes_ahead;

CREATE OR REPLACE VIEW bi.intraday_leaderboard AS
SELECT series, steps_ahead, minutes_ahead,
    rank() OVER (PARTITION BY series, steps_ahead, minutes_ahead ORDER BY sum(mae * intervals) / sum(intervals))::integer
        AS rank,
    model, unit, count(*)::integer AS days, sum(intervals)::integer AS intervals,
    sum(mae * intervals) / sum(intervals) AS mae,
    sqrt(sum(rmse * rmse * intervals) / sum(intervals)) AS rmse,
    CASE WHEN count(mape) = count(*) THEN sum(mape * intervals) / sum(intervals) END AS mape,
    sum(smape * intervals) / sum(intervals) AS smape,
    sum(mae_capacity_pct * intervals) / sum(intervals) FILTER (WHERE mae_capacity_pct IS NOT NULL) AS mae_capacity_pct,
    sum(bias * intervals) / sum(intervals) AS bias,
    100 * (1 - sum(mae * intervals) / nullif(sum(persistence_mae * intervals), 0)) AS skill
FROM (
    SELECT *, max(mae) FILTER (WHERE model = 'persistence')
        OVER (PARTITION BY series, as_of, steps_ahead, minutes_ahead) AS persistence_mae
    FROM bi.intraday_accuracy
) daily
GROUP BY series, steps_ahead, minutes_ahead, model, unit;

CREATE OR REPLACE VIEW bi.intraday_error_by_time AS
SELECT series, model, steps_ahead, minutes_ahead, local_time::time AS time_of_day, unit, count(*)::integer AS intervals,
    avg(abs(error)) AS mae, sqrt(avg(error * error)) AS rmse,
    meaningful_mape(avg(actual_pct), min(actual), avg(actual)) AS mape,
    avg(capacity_pct) AS mae_capacity_pct, avg(error) AS bias
FROM intraday_errors
GROUP BY series, unit, model, steps_ahead, minutes_ahead, time_of_day;

CREATE OR REPLACE VIEW bi.intraday_unstable_hours AS
SELECT series, model, steps_ahead, minutes_ahead, date_part('hour', local_time)::integer AS hour,
    rank() OVER (PARTITION BY series, model, steps_ahead, minutes_ahead ORDER BY avg(abs(error)) DESC)::integer AS rank,
    unit, count(*)::integer AS intervals, avg(abs(error)) AS mae,
    meaningful_mape(avg(actual_pct), min(actual), avg(actual)) AS mape, avg(capacity_pct) AS mae_capacity_pct
FROM intraday_errors
GROUP BY series, unit, model, steps_ahead, minutes_ahead, hour;

CREATE OR REPLACE VIEW bi.intraday_error_bands AS
SELECT series, model, steps_ahead, minutes_ahead,
    (ARRAY['<1', '1-2', '2-3', '3-5', '>=5'])[band + 1] AS band, (ARRAY[0, 1, 2, 3, 5])[band + 1] AS from_pct,
    percent_of, count(*)::integer AS intervals,
    100 * count(*) / sum(count(*)) OVER (PARTITION BY series, model, steps_ahead, minutes_ahead)::double precision
        AS share_pct
FROM (
    SELECT intraday_errors.*, CASE WHEN is_by_reading THEN 'reading' ELSE 'capacity' END AS percent_of,
        width_bucket(
            CASE WHEN error = 0 THEN 0 ELSE
                coalesce(CASE WHEN is_by_reading THEN actual_pct ELSE capacity_pct END, 'infinity') END,
            ARRAY[1, 2, 3, 5]::double precision[]
        ) AS band
    FROM intraday_errors
) banded
GROUP BY series, model, steps_ahead, minutes_ahead, banded.band, percent_of;

DO $$
DECLARE
    columns text[] := ARRAY[
        'as_of', 'The local day of issued_at.',
        'day', 'The local day on which the forecasts were issued.',
        'model', 'The model asked for.',
        'issued_at', 'The end of the last reading that the forecast knew.',
        'steps_ahead', '1 for the interval that starts at issued_at.',
        'minutes_ahead', 'From issued_at to the end of the interval forecast.',
        'value', 'The forecast.',
        'actual', 'The reading, once it has come.',
        'error', 'value minus actual.',
        'model_used', 'The model that made the forecast: persistence where the data did not allow the one asked for.',
        'note', 'Why persistence stood in.',
        'is_preferred', 'Whether the model is the first in intraday.models.',
        'capacity', 'intraday.capacity, or else the largest reading in the five weeks before as_of.',
        'intervals', 'Forecasts that have a reading.',
        'days', 'Days scored. Compare models only where it is equal, or use skill.',
        'mae', 'Mean absolute error.',
        'rmse', 'Root mean squared error.',
        'mape', 'Mean absolute error in percent of the reading. Null if a reading was zero, negative or under 1 % of the mean.',
        'smape', 'Mean absolute error in percent of the mean size of forecast and reading: 0 to 200.',
        'mae_capacity_pct', 'Mean absolute error in percent of capacity: the score for wind.',
        'bias', 'Mean of forecast minus reading.',
        'skill', 'Percent by which mae is below that of persistence on the same days.',
        'rank', '1 for the least mae at this horizon.',
        'time_of_day', 'Start of the interval forecast, on the series'' wall clock.',
        'hour', 'Hour of the interval forecast, on the series'' wall clock: 0 to 23.',
        'band', 'Size of the error in percent: <1, 1-2, 2-3, 3-5 or >=5. A band with no errors has no row.',
        'from_pct', 'The band''s lower edge, to sort by.',
        'percent_of', 'reading for loads and prices, capacity for all else.',
        'share_pct', 'Percent of the errors that fall in the band.'];
    advice text := ' It scores all stored forecasts: filter by series and steps_ahead.';
BEGIN
    CALL describe('bi.intraday_forecasts', 'Every intraday forecast: one row for each model, issue and step.', VARIADIC columns);
    CALL describe('bi.latest_intraday_forecasts', 'Each series'' latest issue, from its preferred model.', VARIADIC columns);
    CALL describe('bi.intraday_accuracy', 'Errors by model, day and horizon.', VARIADIC columns);
    CALL describe('bi.intraday_leaderboard', 'Models ranked by error at each horizon.' || advice, VARIADIC columns);
    CALL describe('bi.intraday_error_by_time', 'Errors by model, horizon and time of day.' || advice, VARIADIC columns);
    CALL describe('bi.intraday_unstable_hours', 'The hours of the day, least stable first.' || advice,
        VARIADIC columns || ARRAY['rank', '1 for the hour with the greatest mae.']);
    CALL describe('bi.intraday_error_bands', 'The share of errors in each band of size.' || advice, VARIADIC columns);
END $$;
