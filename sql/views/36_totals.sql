CREATE OR REPLACE VIEW bi.coherent_forecasts AS
SELECT subjects.name AS series, as_of, time, days_ahead::integer, value, p10, p90, actual, unit,
    time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date, value - actual AS error,
    series_id IN (SELECT subject_id FROM groups) AS is_group, weather_basis,
    (SELECT issued FROM job_runs WHERE (subject_id, job, day) = (made.subject_id, 'coherent', as_of)) AS issued
FROM (
    SELECT subject_id, series_id, as_of, days_ahead, weather_basis, own.*
    FROM coherent_forecasts day, LATERAL (
        SELECT time, middle AS value, middle - low AS p10, middle + high AS p90, actual
        FROM (
            SELECT day.start + (place - 1) * day.seconds * interval '1 second' AS time, middle, low, high
            FROM unnest(day.value, day.below, day.above) WITH ORDINALITY own (middle, low, high, place)
        ) intervals
        LEFT JOIN (
            SELECT time, value AS actual FROM actuals
            WHERE series_id = day.series_id AND seconds = day.seconds
                AND time >= day.start AND time < day.start + interval '26 hours'
            OFFSET 0
        ) came USING (time)
    ) own
) made
JOIN series ON series.subject_id = series_id
JOIN subjects ON subjects.id = series_id;

CREATE OR REPLACE VIEW bi.replaced_coherent_forecasts AS
SELECT subjects.name AS series, as_of, time, days_ahead::integer, middle AS value, middle - low AS p10,
    middle + high AS p90, unit, time AT TIME ZONE timezone AS local_time, as_of + days_ahead AS local_date,
    issued_at, replaced_at
FROM replaced_coherent_forecasts
JOIN series ON series.subject_id = series_id
JOIN subjects ON subjects.id = series_id
CROSS JOIN unnest(value, below, above) WITH ORDINALITY own (middle, low, high, place)
CROSS JOIN LATERAL (SELECT start + (place - 1) * seconds * interval '1 second' AS time) slot;

CALL describe_forecasts('bi.coherent_forecasts',
    'Forecasts of groups and their members that add up. Do not sum groups together with their members.',
    'is_group', 'Whether the series is a group.',
    'p10', 'One reading in ten is expected below this. Bands do not add up.');
CALL describe_forecasts('bi.replaced_coherent_forecasts',
    'Issued coherent forecasts as they were, before --force or a changed group replaced them.',
    'issued_at', 'When the run that issued it began.',
    'replaced_at', 'When it was replaced.');

CREATE OR REPLACE VIEW bi.overloads AS
SELECT subjects.name AS series, as_of, as_of + days_ahead AS local_date, rating, peak,
    round(probability::numeric, 4)::double precision AS probability, overloads.first_time, days_ahead::integer, unit,
    CASE WHEN peak < 0 THEN 'export' ELSE 'import' END AS direction, 100 * abs(peak) / rating AS loading_pct,
    peak_p90, excess, overloads.first_time AT TIME ZONE timezone AS local_first_time, peak_time,
    peak_time AT TIME ZONE timezone AS local_peak_time, weather_basis,
    CASE WHEN probability >= 0.5 THEN 'likely' WHEN probability >= 0.1 THEN 'possible' ELSE 'unlikely' END AS risk
FROM overloads
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CALL describe_forecasts('bi.overloads', 'For each series with a rating: the chance that each coming day passes it.',
    'local_date', 'The day forecast.',
    'rating', 'The setting, as it was on as_of. It holds in both directions.',
    'peak', 'The day''s largest reading is as likely to be above this size as below. Negative for export.',
    'probability', 'The chance, from 0 to 1, that some interval of the day passes the rating.',
    'first_time', 'When it is expected to be passed first, if it is. Null where the chance is under 5 %.',
    'direction', 'import, or export where the peak is negative.',
    'loading_pct', 'The size of peak in percent of the rating.',
    'peak_p90', 'On one day in ten the peak is expected beyond this.',
    'excess', 'By how much the peak is expected to pass the rating, if it does. 0 where no day like it has.',
    'local_first_time', 'first_time on the series'' wall clock.',
    'peak_time', 'Start of the interval where the peak is expected.',
    'local_peak_time', 'peak_time on the series'' wall clock.',
    'risk', 'likely from a probability of 0.5, possible from 0.1, or else unlikely.');
