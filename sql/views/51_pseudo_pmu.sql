CREATE OR REPLACE VIEW bi.power_flows AS
SELECT subjects.name AS network, scenario, time, as_of,
    CASE WHEN mismatch_pu IS NULL THEN 'diverged' WHEN islanded_buses > 0 THEN 'islanded' ELSE 'solved' END AS status,
    load_mw, loss_mw, loss_mvar, 100 * loss_mw / nullif(load_mw, 0) AS loss_pct, violations, islanded_buses,
    mismatch_pu, loading, outage_branch, version, seconds / 60.0::double precision AS interval_minutes,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis,
    coalesce(contingency, 'branch ' || outage_branch) AS contingency, is_relaxed, dispatch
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
    'interval_minutes', 'Length of the interval.',
    'is_relaxed', 'True if it has no solution within the reactive limits, and was solved without them.',
    'dispatch', 'How generation was set: scaled with the load, shared, or by cost.');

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

-- Worked out from the stored voltages, so it costs no storage.
CREATE OR REPLACE VIEW bi.branch_flows AS
SELECT subjects.name AS network, scenario, time, branch, p_mw, q_mvar, 100 * mva / rating.mva_limit AS loading_pct,
    from_bus, to_bus, p_to_mw, q_to_mvar, p_mw + p_to_mw AS loss_mw, mva, rating.mva_limit AS rating_mva,
    as_of, loading, outage_branch,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_snapshots snapshots
JOIN grid_studies studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
JOIN (SELECT id AS version_id, base_mva FROM network_versions) versions USING (version_id)
CROSS JOIN LATERAL (
    -- The copies fetch each array once, where a subscript on the stored one would fetch it for every branch.
    SELECT branch, from_bus, to_bus, vm[start.position] / coalesce(tap_ratio, 1) AS v_from, vm[finish.position] AS v_to,
        radians(va[start.position] - va[finish.position] - shift_deg) AS angle,
        r_pu / (r_pu ^ 2 + x_pu ^ 2) AS g, -x_pu / (r_pu ^ 2 + x_pu ^ 2) AS b, b_pu / 2 AS charging,
        coalesce(ratings[branch], rating_mva) AS rated
    FROM (SELECT vm_pu || '{}' AS vm, va_deg || '{}' AS va, ratings_mva || '{}' AS ratings OFFSET 0) fetched,
        network_branches branches
    JOIN network_buses start ON (start.version_id, start.bus) = (branches.version_id, from_bus)
    JOIN network_buses finish ON (finish.version_id, finish.bus) = (branches.version_id, to_bus)
    WHERE branches.version_id = studies.version_id AND in_service
        AND branch <> ALL (coalesce(open_branches, ARRAY[coalesce(outage_branch, 0)]))
    OFFSET 0
) ends
CROSS JOIN LATERAL (
    SELECT base_mva * (g * v_from ^ 2 - v_from * v_to * (g * cos(angle) + b * sin(angle))) AS p_mw,
        base_mva * (-(b + charging) * v_from ^ 2 - v_from * v_to * (g * sin(angle) - b * cos(angle))) AS q_mvar,
        base_mva * (g * v_to ^ 2 - v_from * v_to * (g * cos(angle) - b * sin(angle))) AS p_to_mw,
        base_mva * (-(b + charging) * v_to ^ 2 + v_from * v_to * (g * sin(angle) + b * cos(angle))) AS q_to_mvar
) flows
CROSS JOIN LATERAL (
    SELECT sqrt(greatest(p_mw ^ 2 + q_mvar ^ 2, p_to_mw ^ 2 + q_to_mvar ^ 2)) AS mva,
        nullif(nullif(rated, 0), 'Infinity') AS mva_limit
) rating
WHERE angle <> 'NaN';

CALL describe_grid('bi.branch_flows', 'The flow in every branch. An open branch or a diverged power flow has no row.',
    'p_mw', 'Active power flowing into the branch at its from end.',
    'q_mvar', 'Reactive power flowing in there.',
    'loading_pct', 'mva as a percentage of rating_mva.',
    'p_to_mw', 'Active power flowing in at its to end.',
    'q_to_mvar', 'Reactive power flowing in there.',
    'loss_mw', 'Active loss in the branch.',
    'mva', 'The larger of the apparent powers at its ends.',
    'rating_mva', 'The normal rating: the ratings file''s, or else the case''s. NULL: no limit.');

CREATE OR REPLACE VIEW bi.generator_outputs AS
SELECT subjects.name AS network, scenario, time, generator, bus, made.p_mw::double precision, pmin_mw, pmax_mw,
    as_of, loading, outage_branch,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_snapshots
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
CROSS JOIN unnest(outputs_mw) WITH ORDINALITY made (p_mw, position)
JOIN network_generators USING (version_id, position)
WHERE made.p_mw <> 'NaN';

CALL describe_grid('bi.generator_outputs',
    'What each running generator makes. A power flow whose generation is only scaled with the load has no rows.',
    'p_mw', 'Active output.',
    'pmin_mw', 'Its least output.',
    'pmax_mw', 'Its largest output.');
