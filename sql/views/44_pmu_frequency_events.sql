-- An event in a day's last minute is measured again by the next day, which also sees it settle.
CREATE OR REPLACE VIEW pmu_latest_frequency_steps AS
SELECT steps.*, subjects.name AS pmu, timezone
FROM pmu_frequency_steps steps JOIN subjects ON subjects.id = subject_id
WHERE NOT EXISTS (
    SELECT FROM pmu_frequency_steps later
    WHERE later.subject_id = steps.subject_id AND later.as_of = steps.as_of + 1
        AND later.start_time BETWEEN steps.start_time - interval '15 seconds' AND steps.start_time + interval '15 seconds'
);

CREATE OR REPLACE VIEW bi.frequency_events AS
SELECT pmu, start_time, before_hz, extreme_hz, settled_hz, rocof_hz_s, extreme_time,
    CASE WHEN extreme_hz < before_hz THEN 'drop' ELSE 'rise' END AS kind, signal, angle_jump_deg, angle_signal,
    CASE WHEN power_unit = 'MW' THEN power_jump END AS power_jump_mw,
    CASE WHEN power_unit = 'pu' THEN power_jump END AS power_jump_pu, power_signal, as_of,
    start_time AT TIME ZONE timezone AS local_time, (start_time AT TIME ZONE timezone)::date AS local_date
FROM pmu_latest_frequency_steps;

CALL describe('bi.frequency_events', 'Each quick step of a PMU''s frequency, wherever the frequency stood.',
    'start_time', 'When the frequency began to move.',
    'before_hz', 'The mean of the 16 s before.',
    'extreme_hz', 'The furthest value in the 52 s after.',
    'settled_hz', 'The mean from 20 to 52 s after. NULL if those frames are missing.',
    'rocof_hz_s', 'The steepest rate of change over 0.5 s, on the way to the extreme.',
    'extreme_time', 'Time of the extreme.',
    'kind', 'drop, as when a generator is lost, or rise.',
    'signal', 'The frequency signal.',
    'angle_jump_deg', 'The largest jump of a voltage angle, or of a difference of two, at the start.',
    'angle_signal', 'That angle.',
    'power_jump_mw', 'The largest change of an active power, from 2 to 6 s before to 1 to 5 s after.',
    'power_jump_pu', 'The same, for phasors in per unit with no dynamics.base_mva.',
    'power_signal', 'That power.',
    'local_time', 'start_time on the PMU''s wall clock.',
    'local_date', 'The PMU''s calendar day at start_time.');

CREATE OR REPLACE VIEW bi.frequency_event_traces AS
SELECT pmu, start_time, time, nullif(value, 'NaN') AS frequency_hz, time AT TIME ZONE timezone AS local_time
FROM pmu_latest_frequency_steps, unnest(trace) WITH ORDINALITY AS point (value, place),
LATERAL (SELECT trace_start + make_interval(secs => (place - 1) * trace_step_s) AS time) stamped;

CALL describe('bi.frequency_event_traces',
    'The frequency from 20 s before each event to 60 s after, thinned. It outlasts the raw samples.',
    'start_time', 'With pmu, the key of the event in bi.frequency_events.',
    'time', 'Time of the frame.',
    'frequency_hz', 'The frequency. NULL in a gap.');
