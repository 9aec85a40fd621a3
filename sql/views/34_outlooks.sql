-- `edges` are the seconds from `start` to each hour, and to the end. `places` number the hours that have all
-- their readings, and `amounts` are the means of those.
CREATE OR REPLACE VIEW outlook_runs AS
SELECT subject_id, subjects.name AS series, unit, timezone, as_of, model, model_used, note,
    weather_years::integer, is_preferred, latest.as_of_latest = as_of AS is_latest,
    start, grid.edges, value, p10, p90, places, amounts
FROM subjects
JOIN series ON subject_id = id
CROSS JOIN LATERAL (SELECT max(as_of) AS as_of_latest FROM outlooks WHERE outlooks.subject_id = id) latest
JOIN outlooks USING (subject_id)
CROSS JOIN LATERAL (
    SELECT coalesce(edges, ARRAY(SELECT generate_series(0, cardinality(value) * seconds, seconds))) AS edges OFFSET 0
) grid
CROSS JOIN LATERAL (
    SELECT array_agg(place ORDER BY place) AS places, array_agg(mean ORDER BY place) AS amounts
    FROM (
        SELECT width_bucket(date_part('epoch', time - start)::integer, grid.edges) AS place, avg(came.value) AS mean,
            sum(came.seconds) AS seconds
        FROM actuals came
        WHERE series_id = id AND time >= start
            AND time < start + grid.edges[cardinality(grid.edges)] * interval '1 second'
        GROUP BY 1
    ) hours
    WHERE hours.seconds = grid.edges[place + 1] - grid.edges[place]
) met;

CREATE OR REPLACE VIEW bi.outlooks AS
SELECT series, model, as_of, time, hour.value,
    CASE WHEN low > hour.value THEN hour.value ELSE low END AS p10,
    CASE WHEN high < hour.value THEN hour.value ELSE high END AS p90,
    amount_at(place, places, amounts) AS actual, unit,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    model_used, note, weather_years, is_preferred, is_latest
FROM outlook_runs, LATERAL (
    SELECT generate_series(1, cardinality(value)) AS place, unnest(value) AS value, unnest(p10) AS low,
        unnest(p90) AS high, start + unnest(edges[:cardinality(value)]) * interval '1 second' AS time
) hour;

CREATE OR REPLACE VIEW bi.latest_outlooks AS
SELECT * FROM bi.outlooks WHERE is_latest AND is_preferred;

CREATE OR REPLACE VIEW scored_outlook_periods AS
SELECT series, unit, run.as_of, run.model, model_used, note, weather_years, is_preferred, is_latest,
    period, first_day, mean, mean_p10, mean_p90, peak, peak_p10, peak_p90,
    mean * hours AS energy, mean_p10 * hours AS energy_p10, mean_p90 * hours AS energy_p90, actual_mean, actual_peak
FROM outlook_runs run
CROSS JOIN LATERAL (
    SELECT *, date_part('epoch', (first_day::timestamp AT TIME ZONE timezone) - start)::integer AS passed
    FROM outlook_periods WHERE (subject_id, as_of, model) = (run.subject_id, run.as_of, run.model)
    OFFSET 0
) periods
LEFT JOIN LATERAL (
    SELECT avg(actual) AS actual_mean, max(actual) AS actual_peak
    FROM generate_series(
            width_bucket(passed - 1, edges) + 1,
            least(width_bucket(passed + round(hours * 3600)::integer - 1, edges), cardinality(edges) - 1)
        ) place,
        amount_at(place, places, amounts) actual
    HAVING count(actual) >= 0.95 * count(*)
) actuals ON true;

CREATE OR REPLACE VIEW bi.outlook_days AS
SELECT series, model, as_of, first_day AS day, mean, mean_p10, mean_p90, peak, peak_p10, peak_p90,
    energy, energy_p10, energy_p90, actual_mean, actual_peak, unit,
    model_used, note, weather_years, is_preferred, is_latest
FROM scored_outlook_periods WHERE period = 'day';

CREATE OR REPLACE VIEW bi.outlook_months AS
SELECT series, model, as_of, first_day AS month, mean, mean_p10, mean_p90, peak, peak_p10, peak_p90,
    energy, energy_p10, energy_p90, actual_mean, actual_peak, unit,
    model_used, note, weather_years, is_preferred, is_latest
FROM scored_outlook_periods WHERE period = 'month';

DO $$
DECLARE
    columns text[] := ARRAY[
        'value', 'The hour''s mean: the median of the scenarios.',
        'actual', 'The mean of the hour''s readings, once all have come.',
        'day', 'The local day.',
        'month', 'The month''s first day.',
        'mean', 'The period''s mean: the median of the scenarios.',
        'mean_p10', 'One scenario in ten has a lower mean.',
        'mean_p90', 'One scenario in ten has a higher mean.',
        'peak', 'The period''s highest hour: the median of the scenarios. It exceeds the highest hourly median.',
        'peak_p10', 'One scenario in ten has a lower peak.',
        'peak_p90', 'One scenario in ten has a higher peak.',
        'energy', 'mean times the period''s hours: kWh for a series in kW.',
        'energy_p10', 'The same for mean_p10.',
        'energy_p90', 'The same for mean_p90.',
        'actual_mean', 'The real mean, once 95 % of the hours have their readings.',
        'actual_peak', 'The real highest hour, likewise.',
        'weather_years', 'Past years whose weather the scenarios replay; 0 without weather.',
        'is_preferred', 'Whether the model is the first in outlook.models.',
        'is_latest', 'Whether this is the series'' latest outlook.'];
BEGIN
    CALL describe_forecasts('bi.outlooks', 'The month ahead by hour, for each model and run.', VARIADIC columns);
    CALL describe_forecasts('bi.latest_outlooks', 'Each series'' latest outlook by hour, from its preferred model.',
        VARIADIC columns);
    CALL describe_forecasts('bi.outlook_days', 'The month ahead by day: mean, peak and energy.', VARIADIC columns);
    CALL describe_forecasts('bi.outlook_months', 'The month ahead as a whole: mean, peak and energy.', VARIADIC columns);
END $$;
