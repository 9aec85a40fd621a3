-- A unit sees one PMU and one day. Parts that overlap at one frequency are one oscillation, named after the first.
-- Each PMU speaks through its longest part, and the clearest PMU gives the kind, frequency and damping.
CREATE OR REPLACE VIEW pmu_oscillation_members AS
WITH RECURSIVE linked AS MATERIALIZED (
    SELECT part.subject_id, part.as_of, part.number, part.start_time, part.frequency_hz,
        first.subject_id AS first_subject, first.as_of AS first_as_of, first.number AS first_number
    FROM pmu_oscillation_parts part, LATERAL (
        SELECT subject_id, as_of, number FROM pmu_oscillation_parts other
        WHERE tstzrange(other.start_time, other.end_time) && tstzrange(part.start_time, part.end_time)
            AND abs(other.frequency_hz - part.frequency_hz) <= greatest(other.tolerance_hz, part.tolerance_hz)
        ORDER BY start_time, frequency_hz, subject_id, as_of, number LIMIT 1
    ) first
), named AS (
    SELECT subject_id, as_of, number,
        to_char(start_time AT TIME ZONE 'UTC', 'YYYYMMDD"T"HH24MISS"Z-"') || round(frequency_hz::numeric, 2) || 'Hz'
            AS oscillation_id
    FROM linked WHERE (subject_id, as_of, number) = (first_subject, first_as_of, first_number)
    UNION ALL
    SELECT linked.subject_id, linked.as_of, linked.number, oscillation_id
    FROM named JOIN linked ON (first_subject, first_as_of, first_number) = (named.subject_id, named.as_of, named.number)
    WHERE (linked.subject_id, linked.as_of, linked.number) <> (first_subject, first_as_of, first_number)
), of_pmus AS (
    SELECT DISTINCT ON (oscillation_id, subject_id) oscillation_id, subject_id, as_of, number, subjects.name AS pmu,
        timezone, part.kind, frequency_hz, damping_pct, is_poorly_damped, clarity, size,
        min(start_time) OVER whole AS start_time, max(end_time) OVER whole AS end_time,
        max(as_of) OVER whole AS last_day, max(size) OVER whole >= 1 AS is_large
    FROM named JOIN pmu_oscillation_parts part USING (subject_id, as_of, number)
    JOIN subjects ON subjects.id = subject_id
    WINDOW whole AS (PARTITION BY oscillation_id)
    ORDER BY oscillation_id, subject_id, part.kind = 'ringdown', part.end_time - part.start_time DESC, as_of, number
)
SELECT oscillation_id, subject_id, as_of, number, pmu, timezone, start_time, end_time, last_day, is_large,
    first_value(kind) OVER clearest AS kind, first_value(frequency_hz) OVER clearest AS frequency_hz,
    first_value(damping_pct) OVER clearest AS damping_pct,
    first_value(is_poorly_damped) OVER clearest AS is_poorly_damped,
    row_number() OVER (PARTITION BY oscillation_id ORDER BY size DESC, pmu) = 1 AS is_largest,
    (count(*) OVER (PARTITION BY oscillation_id))::integer AS pmus
FROM of_pmus
WINDOW clearest AS (PARTITION BY oscillation_id ORDER BY kind = 'ringdown', clarity DESC, pmu);

-- The bus with the largest flow stands out if it sends well more than any other. Much more taken in at one bus
-- than it sends means that the energy comes from somewhere unmeasured, unless it is all but the only sender.
CREATE OR REPLACE VIEW bi.oscillation_flows AS
SELECT oscillation_id, rank, pmu, current AS signal, energy_flow, unit, voltage, bus_flow,
    first_flow > 0 AND first_alignment >= 0.1 AND min(unit) OVER whole = max(unit) OVER whole AND first_flow >= least(
        greatest(1.5 * max(rival_flow) OVER whole, -0.8 * min(bus_flow) OVER whole),
        greatest(5 * max(rival_flow) OVER whole, -0.15 * min(bus_flow) OVER whole)
    ) AS has_source
FROM (
    SELECT *, (row_number() OVER by_flow)::integer AS rank, first_value(bus_flow) OVER by_flow AS first_flow,
        first_value(alignment) OVER by_flow AS first_alignment,
        CASE WHEN bus <> first_value(bus) OVER by_flow THEN bus_flow END AS rival_flow
    FROM (
        SELECT oscillation_id, pmu, current, voltage, energy_flow, alignment, ARRAY[pmu, voltage] AS bus,
            CASE WHEN is_per_unit THEN 'pu·rad' ELSE 'MW·rad' END AS unit,
            sum(energy_flow) OVER (PARTITION BY oscillation_id, pmu, voltage) AS bus_flow
        FROM pmu_oscillation_members JOIN pmu_oscillation_flows USING (subject_id, as_of, number)
    ) flows
    WINDOW by_flow AS (PARTITION BY oscillation_id ORDER BY energy_flow DESC, pmu, current)
) ranked
WINDOW whole AS (PARTITION BY oscillation_id);

CALL describe('bi.oscillation_flows', 'The energy flow of each lasting oscillation at every measured branch end.',
    'oscillation_id', 'As in bi.oscillations.',
    'rank', '1 for the largest flow out of a bus.',
    'signal', 'The branch''s current.',
    'energy_flow', 'The dissipating energy flow from the bus into the branch, as the current is counted.',
    'unit', 'MW·rad, or pu·rad.',
    'voltage', 'The bus''s voltage.',
    'bus_flow', 'The sum of energy_flow over the bus''s branches.',
    'has_source', 'Whether the bus of rank 1 stands out as the source.');

CREATE OR REPLACE VIEW bi.oscillation_sources AS
SELECT oscillation_id, rank, pmu, signal, energy_flow, unit, voltage
FROM bi.oscillation_flows WHERE has_source AND energy_flow > 0;

CALL describe('bi.oscillation_sources',
    'The branches that carry an oscillation''s energy out of their bus. No rows where no source stands out.',
    'oscillation_id', 'As in bi.oscillations.',
    'rank', '1 for the branch that points to the source.',
    'signal', 'The branch''s current.',
    'energy_flow', 'The dissipating energy flow from the bus into the branch.',
    'unit', 'MW·rad, or pu·rad.',
    'voltage', 'The bus''s voltage.');

CREATE OR REPLACE VIEW bi.oscillations AS
SELECT oscillation_id, member.pmu, member.start_time, member.end_time, member.frequency_hz, member.damping_pct,
    member.kind, part.signal, amplitude, part.unit, quantity,
    extract(epoch FROM member.end_time - member.start_time)::double precision AS seconds,
    pmus, is_largest, is_large, member.is_poorly_damped, is_large OR member.is_poorly_damped AS needs_attention,
    CASE WHEN has_source THEN first.pmu END AS source_pmu,
    CASE WHEN has_source THEN first.signal END AS source_signal,
    CASE
        WHEN member.kind = 'ringdown' THEN NULL
        WHEN has_source THEN format('%s at %s', first.signal, first.pmu)
        WHEN NOT has_source THEN 'no source stands out'
        ELSE 'no source can be named without a current and its voltage'
    END AS source,
    nyquist_hz, last_day AS as_of, member.start_time AT TIME ZONE timezone AS local_time,
    (member.start_time AT TIME ZONE timezone)::date AS local_date
FROM pmu_oscillation_members member
JOIN pmu_oscillation_parts part USING (subject_id, as_of, number)
LEFT JOIN (SELECT * FROM bi.oscillation_flows WHERE rank = 1) first USING (oscillation_id);

CALL describe('bi.oscillations', 'Each oscillation at each PMU that saw it. Filter on is_largest for one row each.',
    'oscillation_id', 'Its start in UTC and its frequency. The same at all PMUs, and over midnight.',
    'start_time', 'When the first PMU saw it begin.',
    'end_time', 'When the last PMU saw it end. A ringdown ends at a tenth of its amplitude.',
    'frequency_hz', 'Its frequency.',
    'damping_pct', 'Its damping ratio. Near 0 for one that lasts, and below 0 if it grew.',
    'kind', 'forced: lasting and steady. sustained: lasting and uneven, as a mode with little damping is. ringdown.',
    'signal', 'The signal that swings most at this PMU, for its kind. P(x) and Q(x) are the powers of current x.',
    'amplitude', 'Half that signal''s swing from peak to peak, at its height.',
    'quantity', 'frequency, voltage, voltage_angle, angle_difference, active_power or reactive_power.',
    'seconds', 'Its duration.',
    'pmus', 'How many PMUs saw it.',
    'is_largest', 'True for the PMU at which it swings most.',
    'is_large', 'Whether it is large at any PMU, as from 10 MW, 10 mHz or 0.5 % of the voltage.',
    'is_poorly_damped', 'Whether it is a ringdown below dynamics.poor_damping_pct.',
    'needs_attention', 'Whether it is large or poorly damped, and so raises an alert.',
    'source_pmu', 'The PMU at the source, if one stands out.',
    'source_signal', 'The current that points to the source.',
    'source', 'The source in words, or why none is named. NULL for a ringdown.',
    'nyquist_hz', 'Half the frame rate. An oscillation above it would show at a false frequency below it.',
    'as_of', 'The last day whose run saw it.',
    'local_time', 'start_time on the PMU''s wall clock.',
    'local_date', 'The PMU''s calendar day at start_time.');

CREATE OR REPLACE VIEW bi.oscillation_shapes AS
WITH members AS (
    SELECT oscillation_id, pmu, subject_id, as_of, number, is_largest, first_tick, phases_deg,
        first_tick + cardinality(phases_deg) - 1 AS last_tick
    FROM pmu_oscillation_members JOIN pmu_oscillation_parts USING (subject_id, as_of, number)
)
SELECT own.oscillation_id, own.pmu, signal, quantity, amplitude, unit,
    (phase_deg + lead_deg) - 360 * round((phase_deg + lead_deg) / 360) AS phase_deg, is_seen
FROM members own
JOIN members largest ON largest.oscillation_id = own.oscillation_id AND largest.is_largest
CROSS JOIN LATERAL (
    -- The PMUs' phases are compared at some twenty instants that both have.
    SELECT atan2d(sum(sind(lead)), sum(cosd(lead))) AS lead_deg
    FROM (
        SELECT greatest(own.first_tick, largest.first_tick) AS low, least(own.last_tick, largest.last_tick) AS high
    ) shared, generate_series(low, high, greatest(1, (high - low) / 20)) tick,
    LATERAL (
        SELECT own.phases_deg[tick - own.first_tick + 1] - largest.phases_deg[tick - largest.first_tick + 1] AS lead
    ) phases
) compared
JOIN pmu_oscillation_shapes shape
    ON (shape.subject_id, shape.as_of, shape.number) = (own.subject_id, own.as_of, own.number);

CALL describe('bi.oscillation_shapes', 'The mode shape: each signal''s part in an oscillation, at the PMUs that saw it.',
    'oscillation_id', 'As in bi.oscillations.',
    'signal', 'A measured signal, a difference of two angles, or a power.',
    'quantity', 'As in bi.oscillations.',
    'amplitude', 'Half its swing from peak to peak.',
    'phase_deg', 'Its lead over the signal that swings most at any PMU, within ±180°.',
    'is_seen', 'False where the amplitude is too small to matter, or to tell from noise.');

CREATE OR REPLACE VIEW bi.oscillation_traces AS
SELECT oscillation_id, pmu, signal, time, nullif(value, 'NaN') AS value, unit, time AT TIME ZONE timezone AS local_time
FROM pmu_oscillation_members JOIN pmu_oscillation_parts USING (subject_id, as_of, number),
unnest(trace) WITH ORDINALITY AS point (value, place),
LATERAL (SELECT trace_start + make_interval(secs => (place - 1) * trace_step_s) AS time) stamped;

CALL describe('bi.oscillation_traces', 'The start of each row of bi.oscillations, thinned. It outlasts the raw samples.',
    'oscillation_id', 'As in bi.oscillations.',
    'signal', 'As in bi.oscillations.',
    'time', 'Time of the point.',
    'value', 'The signal less its trend. NULL in a gap.');

CREATE OR REPLACE VIEW bi.oscillation_spectra AS
SELECT oscillation_id, pmu, signal, (place - 1) * spectrum_step_hz AS frequency_hz, point.amplitude, unit
FROM pmu_oscillation_members JOIN pmu_oscillation_parts USING (subject_id, as_of, number),
unnest(spectrum) WITH ORDINALITY AS point (amplitude, place)
WHERE (place - 1) * spectrum_step_hz >= 0.08;

CALL describe('bi.oscillation_spectra', 'The spectrum of each row of bi.oscillations, at the oscillation''s height.',
    'oscillation_id', 'As in bi.oscillations.',
    'signal', 'As in bi.oscillations.',
    'frequency_hz', 'The frequency.',
    'amplitude', 'The signal''s mean amplitude at that frequency.');
