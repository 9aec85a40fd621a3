CREATE OR REPLACE VIEW bi.series_quality AS
SELECT subjects.name AS series, as_of, as_of AS day, expected, expected - missing AS reported,
    100 * (expected - missing)::double precision / nullif(expected, 0) AS completeness_pct,
    gaps, longest_gap_minutes::double precision, zeros, flat, spikes, doubled,
    zeros + flat + spikes + doubled + copied AS suspect,
    coalesce(shift_day > as_of - 7, false) AS level_shift,
    missing + zeros + flat + spikes + doubled + copied = 0 AND coalesce(shift_day <= as_of - 7, true) AS is_sound,
    copied
FROM quality_days JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.series_quality', 'How complete and how believable each series is, day by day.',
    'day', 'The local day; the same as as_of.',
    'expected', 'Intervals in the day, which lasts 23, 24 or 25 hours.',
    'reported', 'Those that have a reading.',
    'completeness_pct', 'reported as a share of expected.',
    'gaps', 'Runs of missing intervals.',
    'longest_gap_minutes', 'Length of the longest, within the day.',
    'zeros', 'Readings at or near zero when the series is usually on.',
    'flat', 'Readings that repeat the one before for too long to be chance.',
    'spikes', 'Readings far from their neighbours, or from anything the series has shown.',
    'doubled', 'Readings twice their size on the night that clocks go back.',
    'copied', 'Readings that repeat those of an earlier day or week, digit for digit.',
    'suspect', 'The sum of zeros, flat, spikes, doubled and copied. Forecast training leaves such readings out.',
    'level_shift', 'Whether the level stepped in the last seven days; see bi.level_shifts.',
    'is_sound', 'Nothing is missing or suspect, and the level has not just stepped.');

CREATE OR REPLACE VIEW bi.latest_series_quality AS
SELECT * FROM bi.series_quality WHERE as_of = (SELECT max(as_of) FROM quality_days);

-- In a restless load, later nights may move a step by a few days. The last word counts.
CREATE OR REPLACE VIEW bi.level_shifts AS
SELECT series, day, ratio, is_confirmed, days_held, first_seen, last_seen FROM (
    SELECT subjects.name AS series, shift_day AS day,
        (array_agg(shift_ratio ORDER BY as_of DESC))[1]::double precision AS ratio,
        max(shift_days_held) >= 7 AS is_confirmed, max(shift_days_held)::integer AS days_held,
        min(as_of) AS first_seen, max(as_of) AS last_seen,
        max(CASE WHEN max(shift_days_held) >= 7 THEN max(as_of) END) OVER (
            PARTITION BY subjects.name ORDER BY shift_day RANGE BETWEEN '7 days' PRECEDING AND '7 days' FOLLOWING
        ) AS last_seen_nearby
    FROM quality_days JOIN subjects ON subjects.id = subject_id
    WHERE shift_day IS NOT NULL
    GROUP BY subjects.name, shift_day
) shifts
WHERE NOT is_confirmed OR last_seen = last_seen_nearby;

CALL describe('bi.level_shifts', 'Abrupt steps in the level of a load.',
    'day', 'The first local day at the new level.',
    'ratio', 'The new level over that of the same weekdays in the weeks before; 0 for a meter that went dead.',
    'is_confirmed', 'Whether it held for a week. A large step is reported from its first day.',
    'days_held', 'The days it was seen to hold, up to 7.',
    'first_seen', 'The first night that reported it.',
    'last_seen', 'The last night on which it was the latest step.');

CREATE OR REPLACE VIEW bi.quality_findings AS
SELECT subjects.name AS series, as_of, as_of AS day, problem, start_time, end_time,
    start_time AT TIME ZONE timezone AS local_start_time, end_time AT TIME ZONE timezone AS local_end_time,
    intervals, value, unit
FROM quality_findings
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.quality_findings', 'Each run of missing or suspect readings. bi.readings keeps them as reported.',
    'day', 'The local day; the same as as_of. A longer run has a row for each day.',
    'problem', 'gap, zeros, flat_line, spike, doubled_hour or copied.',
    'start_time', 'Start of the first interval.',
    'end_time', 'End of the last.',
    'local_start_time', 'start_time on the series'' wall clock.',
    'local_end_time', 'end_time on the series'' wall clock.',
    'intervals', 'Intervals in the run.',
    'value', 'Its reading of largest size; null for a gap.');

CREATE OR REPLACE VIEW bi.anomalies AS
SELECT subjects.name AS series, as_of, time, detector, training, value, expected, unit,
    score::double precision, threshold::double precision, detectors_agreeing,
    time AT TIME ZONE timezone AS local_time, as_of AS local_date
FROM anomalies
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.anomalies', 'A row for each anomalous reading and each detector that flagged it.',
    'detector', 'knn, isolation_forest or lof.',
    'training', 'continuous: the history before the day. vertical: the same season of earlier years.',
    'value', 'The reading.',
    'expected', 'What recent days of its type and the rest of its day suggest. Null for raw features.',
    'score', 'The detector''s score; higher is stranger.',
    'threshold', 'The score above which that detector flags.',
    'detectors_agreeing', 'How many detectors flagged the reading.');
