CREATE OR REPLACE VIEW bi.pmu_signals AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, unit, nominal,
    frames::double precision / seconds AS frames_per_second,
    phase, nominal_stated, timezone, first_time, last_time,
    first_time AT TIME ZONE timezone AS first_local_time,
    last_time AT TIME ZONE timezone AS last_local_time
FROM pmu_signals signals JOIN subjects ON subjects.id = subject_id
WHERE quantity NOT IN ('status', 'other');

CALL describe('bi.pmu_signals', 'One row for each measured signal of each PMU.',
    'signal', 'Name of the signal.',
    'quantity', 'voltage, voltage_angle, current, current_angle, frequency or rocof.',
    'nominal', 'The level that the band lies around. A current has none.',
    'frames_per_second', 'Rate of its latest samples.',
    'phase', 'A, B or C; AB, BC or CA; or the positive, negative or zero sequence.',
    'nominal_stated', 'False if the nominal value was taken from the data.',
    'first_time', 'Time of its first sample.',
    'last_time', 'Time of its latest sample.',
    'first_local_time', 'first_time on the PMU''s wall clock.',
    'last_local_time', 'last_time on the PMU''s wall clock.');

CREATE OR REPLACE VIEW bi.pmu_other_signals AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, unit,
    frames::double precision / seconds AS frames_per_second, first_time, last_time
FROM pmu_signals signals JOIN subjects ON subjects.id = subject_id
WHERE quantity IN ('status', 'other');

CALL describe('bi.pmu_other_signals', 'Channels that are stored but not analysed. bi.pmu_samples reads them too.',
    'signal', 'Name of the channel.',
    'quantity', 'status for the STAT word, else other: powers, analogs, digital words.',
    'frames_per_second', 'Rate of its latest samples.',
    'first_time', 'Time of its first sample.',
    'last_time', 'Time of its latest sample.');

-- A block's samples with their times. Absent frames give no row.
CREATE OR REPLACE FUNCTION unpack_block(
    minute timestamptz, first_frame bigint, offset_ns bigint, frames integer, seconds integer, samples real[]
) RETURNS TABLE ("time" timestamptz, value real) LANGUAGE sql STABLE AS $$
    SELECT minute + make_interval(secs => lead_s + (place - 1) * seconds::double precision / frames), value
    FROM (
        SELECT (first_frame * seconds::numeric(30, 12) / frames + offset_ns / 1e9
            - extract(epoch FROM minute))::double precision AS lead_s
        OFFSET 0  -- keeps the planner from repeating this for every sample
    ) block, unnest(samples) WITH ORDINALITY AS sample (value, place)
    WHERE value <> 'NaN'
$$;

CREATE OR REPLACE FUNCTION bi.pmu_samples(pmu text, signal text, "from" timestamptz, "to" timestamptz)
RETURNS TABLE ("time" timestamptz, value real)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
    SELECT sample.time, sample.value
    FROM pmu_blocks, unpack_block(minute, first_frame, offset_ns, frames, seconds, samples) sample
    WHERE signal_id = (
            SELECT signals.id FROM pmu_signals signals JOIN subjects ON subjects.id = subject_id
            WHERE subjects.name = pmu AND signals.name = signal
        )
        AND minute > "from" - interval '1 minute' AND minute < "to"
        AND sample.time >= "from" AND sample.time < "to"
    ORDER BY minute, sample.time
$$;

COMMENT ON FUNCTION bi.pmu_samples IS
    'A signal''s samples as reported, in order, from "from" up to but not including "to".';

CREATE OR REPLACE FUNCTION bi.pmu_angle_difference(
    pmu text, signal text, other_pmu text, other_signal text, "from" timestamptz, "to" timestamptz
) RETURNS TABLE ("time" timestamptz, difference_deg double precision) LANGUAGE sql STABLE AS $$
    SELECT time, difference - 360 * round(difference / 360)
    FROM bi.pmu_samples(pmu, signal, "from", "to") own
    JOIN bi.pmu_samples(other_pmu, other_signal, "from", "to") other USING (time),
    LATERAL (SELECT own.value::double precision - other.value AS difference) angles
    ORDER BY time
$$;

COMMENT ON FUNCTION bi.pmu_angle_difference IS
    'One angle minus another, within ±180°, at each frame that both have. The samples are not screened.';

CREATE OR REPLACE VIEW bi.pmu_corrections AS
SELECT subjects.name AS pmu, signals.name AS signal, sample.time, sample.value AS old_value, unit,
    sample.time AT TIME ZONE timezone AS local_time,
    (sample.time AT TIME ZONE timezone)::date AS local_date,
    batch_id AS batch
FROM pmu_replaced_blocks old
JOIN pmu_signals signals ON signals.id = signal_id
JOIN subjects ON subjects.id = subject_id,
unpack_block(minute, first_frame, old.offset_ns, old.frames, old.seconds, samples) sample;

CALL describe('bi.pmu_corrections', 'Every PMU sample that a later load replaced.',
    'signal', 'Name of the signal.',
    'time', 'Time of the frame.',
    'old_value', 'The value that was replaced.',
    'batch', 'The load that replaced it.');
