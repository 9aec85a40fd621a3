CREATE OR REPLACE VIEW bi.power_flows AS
SELECT subjects.name AS network, scenario, time, as_of,
    CASE WHEN mismatch_pu IS NULL THEN 'diverged' WHEN islanded_buses > 0 THEN 'islanded' ELSE 'solved' END AS status,
    load_mw, loss_mw, loss_mvar, 100 * loss_mw / nullif(load_mw, 0) AS loss_pct, violations, islanded_buses,
    mismatch_pu, loading, outage_branch, version, seconds / 60.0::double precision AS interval_minutes,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_snapshots
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
JOIN network_versions ON network_versions.id = version_id;

CALL describe_grid('bi.power_flows', 'One row for each power flow: its outcome, load and losses.',
    'status', 'solved; islanded, when solved without the buses that an outage cut off; or diverged, with no values.',
    'load_mw', 'Active load on the energized buses.',
    'loss_mw', 'Active losses in the branches.',
    'loss_mvar', 'Reactive losses in the branches, net of line charging.',
    'loss_pct', 'loss_mw as a percentage of load_mw.',
    'violations', 'Number of limits broken.',
    'islanded_buses', 'Number of buses that the outage cut off.',
    'mismatch_pu', 'The largest power imbalance at a bus, computed apart from the solver.',
    'interval_minutes', 'Length of the interval.');

CREATE OR REPLACE VIEW bi.bus_voltages AS
SELECT subjects.name AS network, scenario, time, bus, phasor.vm_pu, phasor.va_deg,
    phasor.vm_pu * base_kv AS vm_kv, buses.name AS bus_name, bus = ANY (pmu_buses) AS has_pmu,
    as_of, loading, outage_branch,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_snapshots snapshots
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
CROSS JOIN unnest(snapshots.vm_pu, snapshots.va_deg) WITH ORDINALITY phasor (vm_pu, va_deg, position)
JOIN network_buses buses USING (version_id, position)
WHERE phasor.vm_pu <> 'NaN';

CALL describe_grid('bi.bus_voltages', 'The voltage of every bus. A dead bus or a diverged power flow has no row.',
    'has_pmu', 'True if that day''s placement has a PMU there.');

CREATE OR REPLACE VIEW bi.pseudo_pmu_voltages AS
SELECT network, scenario, time, bus, vm_pu, va_deg, vm_kv, bus_name, as_of, loading, outage_branch,
    local_time, local_date, weather_basis
FROM bi.bus_voltages
WHERE has_pmu;

CALL describe_grid('bi.pseudo_pmu_voltages', 'The voltage phasor that each placed PMU would measure.');

CREATE OR REPLACE VIEW bi.pseudo_pmu_currents AS
SELECT subjects.name AS network, scenario, time, bus, channel.branch, other_bus, channel.i_pu, channel.i_deg,
    channel.i_pu * base_mva * 1000 / (sqrt(3) * base_kv) AS i_a, buses.name AS bus_name,
    as_of, loading, outage_branch,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_snapshots snapshots
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
JOIN (SELECT id AS version_id, base_mva FROM network_versions) versions USING (version_id)
CROSS JOIN unnest(channel_buses, channel_branches, channel_other_buses, snapshots.i_pu, snapshots.i_deg)
    channel (bus, branch, other_bus, i_pu, i_deg)
JOIN network_buses buses USING (version_id, bus)
WHERE channel.i_pu <> 'NaN';

CALL describe_grid('bi.pseudo_pmu_currents',
    'The current phasors that each placed PMU would measure. An open branch has no row.',
    'other_bus', 'The bus at the branch''s far end.',
    'i_pu', 'Magnitude of the current flowing from the bus into the branch, per unit.',
    'i_deg', 'Its angle in degrees.',
    'i_a', 'Its magnitude in amperes. NULL where the case has no base voltage.');
