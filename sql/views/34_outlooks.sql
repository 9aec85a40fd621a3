CREATE OR REPLACE VIEW outlook_runs AS
SELECT subject_id, subjects.name AS series, unit, timezone, as_of, model, model_used, note,
    weather_years::integer, is_preferred,
    as_of = (SELECT max(as_of) FROM outlooks newer WHERE newer.subject_id = outlooks.subject_id) AS is_latest
FROM outlooks
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CREATE OR REPLACE VIEW scored_outlook_hours AS
SELECT outlook_hours.*, (
    SELECT CASE WHEN sum(readings.seconds) = outlook_hours.seconds THEN avg(readings.value) END FROM actuals readings
    WHERE series_id = subject_id AND readings.time >= outlook_hours.time
        AND readings.time < outlook_hours.time + outlook_hours.seconds * interval '1 second'
) AS actual
FROM outlook_hours;

CREATE OR REPLACE VIEW bi.outlooks AS
SELECT series, model, as_of, time, value, p10, p90, actual, unit,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    model_used, note, weather_years, is_preferred, is_latest
FROM outlook_runs JOIN scored_outlook_hours USING (subject_id, as_of, model);

CREATE OR REPLACE VIEW bi.latest_outlooks AS
SELECT * FROM bi.outlooks WHERE is_latest AND is_preferred;

CREATE OR REPLACE VIEW scored_outlook_periods AS
SELECT outlook_runs.*, period, first_day, mean, mean_p10, mean_p90, peak, peak_p10, peak_p90,
    mean * hours AS energy, mean_p10 * hours AS energy_p10, mean_p90 * hours AS energy_p90, actual_mean, actual_peak
FROM outlook_runs
JOIN outlook_periods USING (subject_id, as_of, model)
LEFT JOIN LATERAL (
    SELECT avg(actual) AS actual_mean, max(actual) AS actual_peak FROM scored_outlook_hours own
    WHERE (own.subject_id, own.as_of, own.model) = (outlook_runs.subject_id, outlook_runs.as_of, outlook_runs.model)
        AND time >= first_day::timestamp AT TIME ZONE timezone
        AND time < first_day::timestamp AT TIME ZONE timezone + hours * interval '1 hour'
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
