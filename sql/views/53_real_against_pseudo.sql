-- The voltage signals of the real PMUs that a study maps to buses, with what makes them comparable.
CREATE OR REPLACE VIEW mapped_voltages AS
WITH numbered AS NOT MATERIALIZED (
    -- A PMU's n-th magnitude of a phase belongs with its n-th angle of that phase.
    SELECT id, subject_id, name, quantity, unit, nominal, nominal_stated, coalesce(phase, 'positive') AS phase,
        row_number() OVER (PARTITION BY subject_id, quantity, phase ORDER BY id) AS place
    FROM pmu_signals
    WHERE quantity IN ('voltage', 'voltage_angle') AND coalesce(phase, '') NOT IN ('negative', 'zero')
)
SELECT studies.subject_id, as_of, bus, position, mapped.pmu_id, magnitude.name AS signal, magnitude.phase,
    magnitude.id AS magnitude_id, angle.id AS angle_id,
    -- One per unit, in the signal's unit. A signal well under the bus's base voltage is line to neutral.
    CASE
        WHEN magnitude.unit = 'pu' THEN 1
        WHEN magnitude.nominal / line_base BETWEEN 0.76 AND 1.3 THEN line_base
        WHEN magnitude.nominal / line_base BETWEEN 0.44 AND 0.76 THEN line_base / sqrt(3)
        WHEN magnitude.nominal_stated THEN magnitude.nominal
    END AS base
FROM grid_studies studies
CROSS JOIN unnest(real_pmu_buses, real_pmu_ids, real_pmu_signals) mapped (bus, pmu_id, signal)
JOIN network_buses USING (version_id, bus)
JOIN numbered magnitude ON (magnitude.subject_id, magnitude.quantity) = (pmu_id, 'voltage')
    AND magnitude.name = coalesce(mapped.signal, magnitude.name)
LEFT JOIN numbered angle
    ON (angle.subject_id, angle.quantity, angle.phase, angle.place) = (pmu_id, 'voltage_angle', magnitude.phase, magnitude.place)
CROSS JOIN LATERAL (SELECT base_kv * CASE magnitude.unit WHEN 'kV' THEN 1 WHEN 'V' THEN 1000 END AS line_base) case_base;

CREATE OR REPLACE VIEW bi.pseudo_pmu_differences AS
SELECT networks.name AS network, time, own.bus, pmus.name AS pmu, own.signal,
    measured.mean / own.base AS real_vm_pu, vm_pu[own.position] AS pseudo_vm_pu,
    measured.mean / own.base - vm_pu[own.position] AS vm_difference_pu,
    reference.bus AS reference_bus, turned.degrees AS real_va_deg, modelled.degrees AS pseudo_va_deg,
    turned.degrees - modelled.degrees - 360 * round((turned.degrees - modelled.degrees) / 360) AS va_difference_deg,
    measured.samples, snapshots.as_of,
    time AT TIME ZONE networks.timezone AS local_time, (time AT TIME ZONE networks.timezone)::date AS local_date
FROM mapped_voltages own
JOIN subjects networks ON networks.id = own.subject_id
JOIN subjects pmus ON pmus.id = own.pmu_id
-- Absolute angles turn with the frequency, so both sides are taken against another mapped bus.
LEFT JOIN LATERAL (
    SELECT bus, position, angle_id FROM mapped_voltages other
    WHERE (other.subject_id, other.as_of, other.phase) = (own.subject_id, own.as_of, own.phase)
        AND other.angle_id IS NOT NULL AND other.bus < own.bus
    ORDER BY bus, angle_id LIMIT 1
) reference ON true
JOIN grid_snapshots snapshots ON (snapshots.subject_id, snapshots.as_of, scenario) = (own.subject_id, own.as_of, 'actual')
CROSS JOIN LATERAL (SELECT time + make_interval(secs => seconds) AS until) span
CROSS JOIN LATERAL (
    SELECT sum(mean::double precision * samples) / sum(samples) AS mean, sum(samples) AS samples
    FROM pmu_minutes minutes
    WHERE signal_id = own.magnitude_id AND minutes.time >= snapshots.time AND minutes.time < until
) measured
CROSS JOIN LATERAL (
    SELECT atan2d(sum(sind(here.at_start - there.at_start)), sum(cosd(here.at_start - there.at_start))) AS degrees
    FROM pmu_minutes here JOIN pmu_minutes there USING (time)
    WHERE here.signal_id = own.angle_id AND here.time >= snapshots.time AND here.time < until
        AND there.signal_id = reference.angle_id AND there.time >= snapshots.time AND there.time < until
) turned
CROSS JOIN LATERAL (SELECT nullif(va_deg[own.position] - va_deg[reference.position], 'NaN') AS degrees) modelled
WHERE measured.samples > 0 AND vm_pu[own.position] <> 'NaN';

CALL describe_grid('bi.pseudo_pmu_differences',
    'A real PMU against the pseudo-PMU of its bus under the actual load: a row a voltage signal and interval.',
    'signal', 'Name of the real PMU''s voltage signal.',
    'real_vm_pu', 'Its mean over the interval. NULL if neither the bus''s base voltage nor a stated nominal fits it.',
    'pseudo_vm_pu', 'The power flow''s voltage at the bus.',
    'vm_difference_pu', 'Real minus pseudo.',
    'reference_bus', 'The lowest mapped bus with an angle of the same phase. NULL on that bus itself.',
    'real_va_deg', 'The measured angle ahead of the reference bus: the circular mean of the frames on the minute.',
    'pseudo_va_deg', 'The power flow''s angle ahead of the reference bus.',
    'va_difference_deg', 'Real minus pseudo, within ±180°.',
    'samples', 'Usable samples of the real PMU in the interval.');
