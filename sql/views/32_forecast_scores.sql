CREATE OR REPLACE VIEW bi.forecast_accuracy AS
SELECT subjects.name AS series, model, as_of + days_ahead AS day, days_ahead::integer,
    mae::float8, rmse::float8, mape::float8, smape::float8, 100::float8 * covered / intervals AS coverage, as_of, unit,
    basis_named(weather_basis) AS weather_basis, coalesce(nullif(stand_in, ''), model) AS model_used, intervals,
    rmse::float8 * rmse AS mse, bias::float8, pinball::float8, peak_error::float8, peak_timing_minutes::float8
FROM forecast_scores
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

-- A series' scores are summed once, by the shortest period that they are in, and those sums make the periods.
CREATE OR REPLACE VIEW bi.forecast_leaderboard AS
SELECT subjects.name AS series, period, days_ahead::integer, basis_named(weather_basis) AS weather_basis, rank::integer,
    model, unit, days::integer, first_day, last_day, mae, mse, sqrt(mse) AS rmse, mape, smape, bias, pinball, coverage,
    skill, peak_mae, peak_timing_mae_minutes
FROM subjects
JOIN series ON subject_id = id, LATERAL (
    SELECT max(as_of + days_ahead) AS latest FROM forecast_scores WHERE subject_id = id
) scored, LATERAL (
    SELECT period, days_ahead, weather_basis, model,
        rank() OVER (PARTITION BY period, days_ahead, weather_basis ORDER BY sum(mae) / sum(intervals)) AS rank,
        sum(days) AS days, min(first_day) AS first_day, max(last_day) AS last_day,
        sum(mae) / sum(intervals) AS mae,
        sum(mse) / sum(intervals) AS mse,
        CASE WHEN sum(days_with_mape) = sum(days) THEN sum(mape) / sum(intervals) END AS mape,
        sum(smape) / sum(intervals) AS smape,
        sum(bias) / sum(intervals) AS bias,
        sum(pinball) / sum(intervals) AS pinball,
        100 * sum(covered) / sum(intervals) AS coverage,
        100 * (1 - sum(mae) / nullif(sum(baseline_mae), 0)) AS skill,
        sum(peak_error) / sum(days) AS peak_mae,
        sum(peak_timing) / sum(days) AS peak_timing_mae_minutes
    FROM (
        SELECT width_bucket(latest - day, '{7,28,365}'::integer[]) AS age, days_ahead, weather_basis, model,
            count(*)::float8 AS days, count(mape) AS days_with_mape, min(day) AS first_day, max(day) AS last_day,
            sum(intervals)::float8 AS intervals, sum(covered)::float8 AS covered,
            sum(mae * intervals::float8) AS mae, sum(rmse::float8 * rmse * intervals) AS mse,
            sum(mape * intervals::float8) AS mape, sum(smape * intervals::float8) AS smape,
            sum(bias * intervals::float8) AS bias, sum(pinball * intervals::float8) AS pinball,
            sum(baseline_mae * intervals::float8) AS baseline_mae,
            sum(abs(peak_error::float8)) AS peak_error, sum(abs(peak_timing_minutes::float8)) AS peak_timing
        FROM forecast_scores, LATERAL (SELECT as_of + days_ahead AS day) own WHERE subject_id = id
        GROUP BY 1, 2, 3, 4
    ) sums
    JOIN (VALUES ('week', 0), ('4 weeks', 1), ('year', 2), ('all', 3)) periods (period, oldest) ON age <= oldest
    GROUP BY period, days_ahead, weather_basis, model
) ranked;

CREATE OR REPLACE VIEW bi.forecast_error_by_time AS
SELECT subjects.name AS series, model, days_ahead, weather_basis,
    (time AT TIME ZONE timezone)::time AS time_of_day, unit, count(*)::integer AS intervals,
    avg(abs(error)) AS mae,
    sqrt(avg(error * error)) AS rmse,
    meaningful_mape(100 * avg(abs(error / nullif(actual, 0))), min(actual), avg(actual)) AS mape,
    avg(error) AS bias,
    100 * avg((actual BETWEEN p10 AND p90)::integer::double precision) AS coverage
FROM scored_forecasts
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
WHERE shelf = 'night' AND actual IS NOT NULL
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
        'Models ranked by error for each series.', VARIADIC scores);
    CALL describe_forecasts('bi.forecast_error_by_time',
        'Errors by time of day, over all stored forecasts. Filter by series.', VARIADIC scores);
END $$;
