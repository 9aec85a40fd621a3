-- A day's run cannot see past midnight, so the parts of an event are joined here, where they overlap.
CREATE OR REPLACE VIEW bi.pmu_events AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, start_time, end_time, events.kind,
    (ARRAY['minor', 'major', 'critical'])[severity_rank] AS severity, extreme, unit, reference,
    extreme::double precision / reference AS extreme_pu, extreme_time,
    extract(epoch FROM end_time - start_time)::double precision AS seconds, severity_rank, phase, as_of,
    start_time AT TIME ZONE timezone AS local_time,
    (start_time AT TIME ZONE timezone)::date AS local_date
FROM pmu_signals signals
JOIN subjects ON subjects.id = subject_id,
LATERAL (
    SELECT DISTINCT ON (is_low, number)
        min(start_time) OVER event AS start_time, max(end_time) OVER event AS end_time,
        max(array_position(ARRAY['minor', 'major', 'critical'], severity)) OVER event AS severity_rank,
        max(as_of) OVER event AS as_of, kind, extreme, reference, extreme_time
    FROM (
        SELECT *, count(*) FILTER (WHERE is_new) OVER (PARTITION BY is_low ORDER BY start_time, as_of) AS number
        FROM (
            SELECT *, extreme < reference AS is_low, coalesce(start_time >= max(end_time) OVER earlier, true) AS is_new
            FROM pmu_event_parts WHERE signal_id = signals.id
            WINDOW earlier AS (
                PARTITION BY extreme < reference ORDER BY start_time, as_of
                ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            )
        ) parts
    ) numbered
    WINDOW event AS (PARTITION BY is_low, number)
    ORDER BY is_low, number, CASE WHEN is_low THEN extreme ELSE -extreme END, numbered.as_of
) events;

CALL describe('bi.pmu_events', 'One row for each signal''s excursion from its band, joined across windows and midnight.',
    'signal', 'Name of the signal.',
    'quantity', 'voltage or frequency.',
    'start_time', 'The first frame outside the band.',
    'end_time', 'The frame after the last one outside the band.',
    'kind', 'sag, interruption, swell, low_voltage, high_voltage, under_frequency or over_frequency.',
    'severity', 'minor, major or critical, by depth and duration.',
    'extreme', 'The sample furthest from the band.',
    'reference', 'The nominal value; for a voltage with none stated, the level just before the event.',
    'extreme_pu', 'extreme over reference.',
    'extreme_time', 'Time of that sample.',
    'seconds', 'Duration, short returns to the band included.',
    'severity_rank', 'severity as 1, 2 or 3.',
    'phase', 'As in bi.pmu_signals.',
    'as_of', 'The last day whose run saw the event.',
    'local_time', 'start_time on the PMU''s wall clock.',
    'local_date', 'The PMU''s calendar day at start_time.');

-- Slow drifts out of the band are grouped apart, or one long drift would chain every fault in it together.
CREATE OR REPLACE VIEW bi.pmu_disturbance_events AS
SELECT first_value(start_time) OVER (PARTITION BY family, first_start ORDER BY abs(extreme_pu - 1) DESC, pmu, signal, start_time)
        AS disturbance_start,
    family, pmu, signal, start_time, end_time, kind, severity, severity_rank, extreme, unit, extreme_pu,
    local_time, local_date
FROM (
    SELECT *, max(start_time) FILTER (WHERE is_new) OVER (PARTITION BY family ORDER BY start_time) AS first_start
    FROM (
        SELECT *, coalesce(start_time > max(end_time) OVER earlier + interval '1 second', true) AS is_new
        FROM bi.pmu_events,
        LATERAL (SELECT CASE WHEN kind IN ('sag', 'interruption', 'swell') THEN 'voltage' ELSE kind END AS family) named
        WINDOW earlier AS (PARTITION BY family ORDER BY start_time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
    ) events
) grouped;

CALL describe('bi.pmu_disturbance_events', 'Each row of bi.pmu_events, with the disturbance it belongs to.',
    'disturbance_start', 'With family, the key of the disturbance in bi.pmu_disturbances.',
    'family', 'voltage for sags, interruptions and swells; otherwise the kind.',
    'signal', 'Name of the signal.',
    'start_time', 'Start of the event.',
    'end_time', 'End of the event.',
    'kind', 'As in bi.pmu_events.',
    'severity', 'As in bi.pmu_events.',
    'severity_rank', 'severity as 1, 2 or 3.',
    'extreme', 'The sample furthest from the band.',
    'extreme_pu', 'extreme in per unit.');

CREATE OR REPLACE VIEW bi.pmu_disturbances AS
SELECT disturbance_start AS start_time, max(end_time) AS end_time, family,
    (array_agg(kind ORDER BY abs(extreme_pu - 1) DESC, pmu, signal))[1] AS kind,
    (ARRAY['minor', 'major', 'critical'])[max(severity_rank)] AS severity,
    count(DISTINCT pmu)::integer AS pmus, count(DISTINCT (pmu, signal))::integer AS signals,
    (array_agg(pmu ORDER BY abs(extreme_pu - 1) DESC, pmu, signal))[1] AS worst_pmu,
    (array_agg(signal ORDER BY abs(extreme_pu - 1) DESC, pmu, signal))[1] AS worst_signal,
    (array_agg(extreme_pu ORDER BY abs(extreme_pu - 1) DESC, pmu, signal))[1] AS extreme_pu,
    (array_agg(local_time ORDER BY abs(extreme_pu - 1) DESC, pmu, signal, start_time))[1] AS local_time,
    (array_agg(local_date ORDER BY abs(extreme_pu - 1) DESC, pmu, signal, start_time))[1] AS local_date,
    min(start_time) AS first_start_time
FROM bi.pmu_disturbance_events
GROUP BY family, disturbance_start;

CALL describe('bi.pmu_disturbances', 'Events of one family that overlap or lie within a second, across all signals and PMUs.',
    'start_time', 'Start of its deepest event.',
    'end_time', 'End of its last event.',
    'family', 'voltage for sags, interruptions and swells; otherwise the kind.',
    'kind', 'The kind of its deepest event.',
    'severity', 'The highest severity among its events.',
    'pmus', 'How many PMUs saw it.',
    'signals', 'How many signals saw it.',
    'worst_pmu', 'The PMU with the deepest event.',
    'worst_signal', 'The signal with the deepest event.',
    'extreme_pu', 'That event''s extreme in per unit.',
    'local_time', 'start_time on the wall clock of worst_pmu.',
    'local_date', 'That PMU''s calendar day.',
    'first_start_time', 'Start of its first event.');
