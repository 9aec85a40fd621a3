-- A percentage of a value near or below zero means nothing.
CREATE OR REPLACE FUNCTION meaningful_mape(mape double precision, lowest double precision, mean double precision)
RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN lowest > 0 AND lowest >= 0.01 * mean THEN mape END;

CREATE OR REPLACE VIEW bi.forecast_accuracy AS
SELECT subjects.name AS series, model, as_of + days_ahead AS day, days_ahead::integer,
    avg(abs(error)) AS mae,
    sqrt(avg(error * error)) AS rmse,
    meaningful_mape(100 * avg(abs(error / nullif(actual, 0))), min(actual), avg(actual)) AS mape,
    200 * avg(coalesce(abs(error) / nullif(abs(actual) + abs(value), 0), 0)) AS smape,
    100 * avg((actual BETWEEN p10 AND p90)::integer::double precision) AS coverage,
    as_of, unit, weather_basis, coalesce(stand_in, model) AS model_used, count(*)::integer AS intervals,
    avg(error * error) AS mse,
    avg(error) AS bias,
    avg(greatest(0.1 * (actual - p10), 0.9 * (p10 - actual)) + abs(error) / 2
        + greatest(0.9 * (actual - p90), 0.1 * (p90 - actual))) / 3 AS pinball,
    max(value) - max(actual) AS peak_error,
    -- The greatest (value, -time) pair holds the time of the first peak.
    ((max(ARRAY[actual, -date_part('epoch', time)]))[2] - (max(ARRAY[value, -date_part('epoch', time)]))[2]) / 60
        AS peak_timing_minutes
FROM scored_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
WHERE actual IS NOT NULL
GROUP BY subjects.name, unit, model, as_of, days_ahead, weather_basis, stand_in;

CREATE OR REPLACE VIEW bi.forecast_leaderboard AS
SELECT series, period, days_ahead, weather_basis,
    rank() OVER (PARTITION BY series, period, days_ahead, weather_basis
        ORDER BY sum(mae * intervals) / sum(intervals))::integer AS rank,
    model, unit, count(*)::integer AS days, min(day) AS first_day, max(day) AS last_day,
    sum(mae * intervals) / sum(intervals) AS mae,
    sum(mse * intervals) / sum(intervals) AS mse,
    sqrt(sum(mse * intervals) / sum(intervals)) AS rmse,
    CASE WHEN count(mape) = count(*) THEN sum(mape * intervals) / sum(intervals) END AS mape,
    sum(smape * intervals) / sum(intervals) AS smape,
    sum(bias * intervals) / sum(intervals) AS bias,
    sum(pinball * intervals) / sum(intervals) AS pinball,
    sum(coverage * intervals) / sum(intervals) AS coverage,
    100 * (1 - sum(mae * intervals) / nullif(sum(baseline_mae * intervals), 0)) AS skill,
    avg(abs(peak_error)) AS peak_mae,
    avg(abs(peak_timing_minutes)) AS peak_timing_mae_minutes
FROM (
    SELECT *, max(day) OVER (PARTITION BY series) - day AS age_days,
        max(mae) FILTER (WHERE model = 'baseline') OVER (PARTITION BY series, as_of, days_ahead) AS baseline_mae
    FROM bi.forecast_accuracy
) daily
JOIN (VALUES ('week', 7), ('4 weeks', 28), ('year', 365), ('all', NULL)) periods (period, length_days)
    ON age_days < length_days OR length_days IS NULL
GROUP BY series, period, days_ahead, weather_basis, model, unit;

CREATE OR REPLACE VIEW bi.forecast_error_by_time AS
SELECT subjects.name AS series, model, days_ahead::integer, weather_basis,
    (time AT TIME ZONE timezone)::time AS time_of_day, unit, count(*)::integer AS intervals,
    avg(abs(error)) AS mae,
    sqrt(avg(error * error)) AS rmse,
    meaningful_mape(100 * avg(abs(error / nullif(actual, 0))), min(actual), avg(actual)) AS mape,
    avg(error) AS bias,
    100 * avg((actual BETWEEN p10 AND p90)::integer::double precision) AS coverage
FROM scored_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
WHERE actual IS NOT NULL
GROUP BY subjects.name, unit, model, days_ahead, weather_basis, time_of_day;

DO $$
DECLARE
    scores text[] := ARRAY[
        'day', 'The local day that was forecast.',
        'time_of_day', 'Start of the interval on the series'' wall clock.',
        'intervals', 'Intervals that have both a forecast and a reading.',
        'mae', 'Mean absolute error.',
        'mse', 'Mean squared error, in the unit squared.',
        'rmse', 'Root mean squared error.',
        'mape', 'Mean absolute error in percent of the reading. Null if a reading was zero, negative or under 1 % of the mean.',
        'smape', 'Mean absolute error in percent of the mean size of forecast and reading: 0 to 200.',
        'coverage', 'Percent of readings between p10 and p90. It should be near 80.',
        'bias', 'Mean of forecast minus reading.',
        'pinball', 'Mean pinball loss of p10, value and p90, as the 10, 50 and 90 % quantiles.',
        'peak_error', 'The day''s highest forecast minus its highest reading.',
        'peak_timing_minutes', 'How much later than the real peak the forecast one came.',
        'period', 'week, 4 weeks, year or all, counted back from the series'' last scored day.',
        'rank', '1 for the least mae in this series, period, days_ahead and weather_basis.',
        'days', 'Days scored. Compare models only where it is equal, or use skill.',
        'first_day', 'First day scored.',
        'last_day', 'Last day scored.',
        'skill', 'Percent by which mae is below the baseline''s on the same days.',
        'peak_mae', 'Mean absolute error of the daily peak''s size.',
        'peak_timing_mae_minutes', 'Mean absolute error of the daily peak''s time.'];
BEGIN
    CALL describe_forecasts('bi.forecast_accuracy',
        'Each model''s errors on each day whose readings have come.', VARIADIC scores);
    CALL describe_forecasts('bi.forecast_leaderboard',
        'Models ranked by error for each series. Filter by series: it scores all stored forecasts.', VARIADIC scores);
    CALL describe_forecasts('bi.forecast_error_by_time',
        'Errors by time of day, over all stored forecasts. Filter by series.', VARIADIC scores);
END $$;
