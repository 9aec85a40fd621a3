-- Measures that both the report and the dashboards show. Each is defined here alone.

CREATE OR REPLACE VIEW bi.recent_accuracy AS
SELECT series, night.as_of, choice.model, days, smape, mape, mae, bias, coverage, unit,
    night.subject_id IN (SELECT subject_id FROM groups) AS is_group
FROM forecast_nights night, LATERAL (
    SELECT model FROM forecast_choices WHERE (subject_id, as_of, days_ahead) = (night.subject_id, night.as_of, 1) OFFSET 0
) choice, LATERAL (
    SELECT count(*)::integer AS days,
        sum(smape::float8 * intervals) / sum(intervals) AS smape,
        CASE WHEN count(mape) = count(*) THEN sum(mape::float8 * intervals) / sum(intervals) END AS mape,
        sum(mae::float8 * intervals) / sum(intervals) AS mae,
        sum(bias::float8 * intervals) / sum(intervals) AS bias,
        100::float8 * sum(covered) / sum(intervals) AS coverage
    FROM forecast_scores scores
    WHERE (scores.subject_id, scores.model, scores.days_ahead) = (night.subject_id, choice.model, 1)
        AND scores.as_of BETWEEN night.as_of - 14 AND night.as_of - 1
) scored;

CALL describe('bi.recent_accuracy', 'For each series and night: how its best model did a day ahead, over the 14 days up to it.',
    'model', 'The model in bi.best_forecasts for that night.',
    'days', 'Days scored. With none, the errors are null.',
    'smape', 'Mean absolute error in percent of the mean size of forecast and reading: 0 to 200.',
    'mape', 'Mean absolute error in percent of the reading. Null if a reading was zero, negative or under 1 % of the mean.',
    'mae', 'Mean absolute error.',
    'bias', 'Mean of forecast minus reading.',
    'coverage', 'Percent of readings between p10 and p90. It should be near 80.',
    'is_group', 'Whether the series is a group.');

-- The rule of bi.pmu_disturbances, within one PMU, so that a filter on it leaves the others' events unread.
CREATE OR REPLACE VIEW bi.pmu_local_disturbances AS
SELECT DISTINCT ON (pmu, family, number) pmu, signal, quantity, start_time, end_time, kind, severity, extreme, unit,
    reference, extreme_pu, extreme_time, seconds, severity_rank, phase, max(as_of) OVER own AS as_of, local_time,
    min(local_date) OVER own AS local_date, (count(*) OVER own)::integer AS events
FROM (
    SELECT *, count(*) FILTER (WHERE is_new) OVER (PARTITION BY pmu, family ORDER BY start_time) AS number
    FROM (
        SELECT *, coalesce(start_time > max(end_time) OVER earlier + interval '1 second', true) AS is_new
        FROM bi.pmu_events,
        LATERAL (SELECT CASE WHEN kind IN ('sag', 'interruption', 'swell') THEN 'voltage' ELSE kind END AS family) named
        WINDOW earlier AS (PARTITION BY pmu, family ORDER BY start_time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
    ) events
) numbered
WINDOW own AS (PARTITION BY pmu, family, number)
ORDER BY pmu, family, number, severity_rank DESC, abs(extreme_pu - 1) DESC, start_time, signal;

DO $$
DECLARE
    of_events text[] := ARRAY(
        SELECT unnest(ARRAY[attname::text, col_description(attrelid, attnum)]) FROM pg_attribute
        WHERE attrelid = 'bi.pmu_events'::regclass AND attnum > 0);
BEGIN
    CALL describe('bi.pmu_local_disturbances',
        'Each disturbance as one PMU saw it: a fault on three phases is one row, with the columns of its worst event.',
        VARIADIC of_events || ARRAY[
            'as_of', 'The last day whose run saw it.',
            'local_date', 'The PMU''s calendar day when its first event began.',
            'events', 'How many rows of bi.pmu_events it stands for.']);
END $$;

CREATE OR REPLACE VIEW bi.nights AS
SELECT first + age AS night
FROM (SELECT min(day) AS first, max(day) AS last FROM job_runs WHERE job <> 'forecast-update') ran,
    generate_series(0, last - first) AS age;

CALL describe('bi.nights', 'Every day from the first that has run to the last. A morning''s forecast update is not a night.',
    'night', 'The local day, as in as_of.');

-- A series' own first and last time settle most rows without a look at its readings.
CREATE OR REPLACE VIEW bi.silent_meters AS
SELECT name AS series, night AS as_of, series.kind, heard AT TIME ZONE timezone AS last_local_time,
    night - (heard AT TIME ZONE timezone)::date AS days_silent
FROM bi.nights, series JOIN subjects ON id = subject_id, LATERAL (
    SELECT CASE WHEN last_time < day_end THEN last_time ELSE (
        SELECT time FROM readings WHERE series_id = id AND time < day_end ORDER BY time DESC LIMIT 1
    ) END AS heard
    FROM (SELECT (night + 1)::timestamp AT TIME ZONE timezone AS day_end) ending
    OFFSET 0
) latest
WHERE series.kind IN ('load', 'wind', 'solar', 'generation') AND id NOT IN (SELECT subject_id FROM groups)
    AND coalesce(retired_from > night, true) AND heard < night::timestamp AT TIME ZONE timezone;

CALL describe('bi.silent_meters', 'Meters in service that have no reading on a night''s day, but had one before. Filter by as_of.',
    'as_of', 'The local day.',
    'kind', 'load, wind, solar or generation.',
    'last_local_time', 'Start of its last reading before that day, on its wall clock.',
    'days_silent', 'Days in a row with no reading, that one included.');
