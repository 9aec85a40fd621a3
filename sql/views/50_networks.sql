CREATE OR REPLACE VIEW bi.networks AS
SELECT subjects.name AS network, versions.version, versions.valid_from, valid_until - 1 AS valid_to,
    timeline.id IS NOT NULL AND valid_until IS NULL AS is_latest, timeline.id IS NULL AS is_replaced,
    timezone, base_mva, array_length(bus, 1) AS buses, array_length(branch, 1) AS branches,
    array_length(gen, 1) AS generators, source, batch_id AS batch
FROM network_versions versions
JOIN subjects ON subjects.id = versions.subject_id
JOIN batches ON batches.id = batch_id
LEFT JOIN network_timeline timeline ON timeline.id = versions.id;

CALL describe_grid('bi.networks', 'Every version of each network.',
    'valid_from', 'The first local day in force. NULL: from the beginning.',
    'valid_to', 'The last local day in force. NULL: until further notice, or replaced.',
    'is_latest', 'True for the version with the latest start.',
    'is_replaced', 'True if a later load has the same start, so that this version is never used.',
    'base_mva', 'The power base of the per-unit values.',
    'buses', 'Number of buses.',
    'branches', 'Number of branches, in service or not.',
    'generators', 'Number of generators, in service or not.',
    'source', 'The file it came from.');

CREATE OR REPLACE VIEW bi.network_buses AS
SELECT subjects.name AS network, version, valid_until IS NULL AS is_latest, bus, buses.name AS bus_name,
    bus_type, area, base_kv, load_mw, load_mvar, generation_mw, capacity_mw, vmin_pu, vmax_pu,
    has_generator, is_zero_injection, is_energized
FROM network_buses buses
JOIN network_timeline timeline ON timeline.id = version_id
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.network_buses', 'The buses of each version of a network, unscaled.',
    'is_latest', 'True for the version with the latest start.',
    'bus_type', 'pq, pv, slack or isolated.',
    'area', 'Number of the bus''s area.',
    'base_kv', 'Base voltage, line to line. NULL where the case gives none.',
    'load_mw', 'Active load.',
    'load_mvar', 'Reactive load.',
    'generation_mw', 'Scheduled output of the generators in service.',
    'capacity_mw', 'Their largest output.',
    'vmin_pu', 'Lowest permitted voltage.',
    'vmax_pu', 'Highest permitted voltage.',
    'has_generator', 'True if a generator is in service there.',
    'is_zero_injection', 'True if it has no load and no generator in service.',
    'is_energized', 'False if it has no path to a slack bus, and so no voltage.');

CREATE OR REPLACE VIEW bi.network_branches AS
SELECT subjects.name AS network, version, valid_until IS NULL AS is_latest, branch, from_bus, to_bus,
    r_pu, x_pu, b_pu, rating_mva, tap_ratio, shift_deg, in_service
FROM network_branches
JOIN network_timeline timeline ON timeline.id = version_id
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.network_branches', 'The lines and transformers of each version of a network.',
    'is_latest', 'True for the version with the latest start.',
    'r_pu', 'Series resistance.',
    'x_pu', 'Series reactance.',
    'b_pu', 'Total charging susceptance.',
    'rating_mva', 'The case''s rateA. NULL: no limit.',
    'tap_ratio', 'Off-nominal turns ratio at the from end. NULL for a line.',
    'shift_deg', 'Phase shift at the from end.',
    'in_service', 'True if it is closed and energized.');

CREATE OR REPLACE VIEW bi.pmu_placement_options AS
SELECT subjects.name AS network, as_of, rank, placed.bus, buses.name AS bus_name,
    placed.bus = ANY (existing_buses) AS is_existing, cardinality(placements.buses) AS pmus, cost, observability,
    version
FROM pmu_placements placements
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
JOIN network_versions versions ON versions.id = version_id
CROSS JOIN unnest(placements.buses) placed (bus)
JOIN network_buses buses ON (buses.version_id, buses.bus) = (versions.id, placed.bus);

CALL describe_grid('bi.pmu_placement_options', 'Each day''s best placements of PMUs, a row for each PMU.',
    'rank', '1 for the placement in use; 2 and on for the alternatives.',
    'is_existing', 'True if the bus has a PMU already.',
    'pmus', 'Number of PMUs in the placement.',
    'cost', 'Cost of the placement''s new PMUs.',
    'observability', 'The sum, over its PMUs, of the buses that each sees.');

CREATE OR REPLACE VIEW bi.pmu_placements AS
SELECT network, bus, bus_name, is_existing, as_of, version
FROM subjects,
    LATERAL (SELECT max(as_of) AS day FROM grid_studies WHERE subject_id = subjects.id) latest,
    LATERAL (SELECT * FROM bi.pmu_placement_options WHERE (network, as_of, rank) = (name, day, 1) OFFSET 0) best
WHERE kind = 'network';

CALL describe_grid('bi.pmu_placements', 'Where the pseudo-PMUs stand, as of each network''s latest run.',
    'is_existing', 'True if the bus has a PMU already.');
