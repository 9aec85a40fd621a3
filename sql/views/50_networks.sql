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

CREATE OR REPLACE VIEW bi.network_generators AS
SELECT subjects.name AS network, version, valid_until IS NULL AS is_latest, generator, bus, fuel, in_service,
    output_mw, pmin_mw, pmax_mw, qmin_mvar, qmax_mvar
FROM network_generators
JOIN network_timeline timeline ON timeline.id = version_id
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.network_generators', 'The generators of each version of a network, as in its case.',
    'is_latest', 'True for the version with the latest start.',
    'fuel', 'Its fuel, where the case gives one.',
    'in_service', 'Its status in the case. A series can still start one that is not in service.',
    'output_mw', 'Active output.',
    'pmin_mw', 'Least active output while it runs.',
    'pmax_mw', 'Largest active output.',
    'qmin_mvar', 'Least reactive output.',
    'qmax_mvar', 'Largest reactive output.');

CREATE OR REPLACE VIEW bi.network_lists AS
SELECT subjects.name AS network, list, batch_id AS batch, valid_from, is_latest, entry.name AS contingency, entry.kind,
    element, first_day, last_day, mvar, rate_a AS rate_a_mva, rate_b AS rate_b_mva, rate_c AS rate_c_mva,
    emergency_vmin AS emergency_vmin_pu, emergency_vmax AS emergency_vmax_pu
FROM (
    SELECT lists.*, batch_id = max(batch_id) OVER (PARTITION BY subject_id, list) AS is_latest
    FROM network_lists lists JOIN batches ON batches.id = batch_id WHERE undone_at IS NULL
) standing
JOIN subjects ON subjects.id = subject_id
CROSS JOIN jsonb_to_recordset(entries) entry (
    name text, kind text, element text, first_day date, last_day date, mvar double precision,
    rate_a double precision, rate_b double precision, rate_c double precision,
    emergency_vmin double precision, emergency_vmax double precision
);

CALL describe_grid('bi.network_lists', 'Every row of the loaded ratings, contingencies and planned outages.',
    'list', 'ratings, contingencies or outages.',
    'valid_from', 'The first run that uses this load. NULL: from the beginning.',
    'is_latest', 'True for the last load of this list.',
    'kind', 'branch, generator, dc_line, shunt or bus.',
    'element', 'A branch as FROM-TO-CIRCUIT, a generator''s name, a DC line''s row, or a bus.',
    'first_day', 'First day of a planned outage.',
    'last_day', 'Its last day, included.',
    'mvar', 'What the bus''s shunt is switched to, at 1 pu. NULL: off.',
    'rate_a_mva', 'Normal rating.',
    'rate_b_mva', 'Long-term emergency rating.',
    'rate_c_mva', 'Short-term emergency rating.',
    'emergency_vmin_pu', 'Lowest permitted voltage after an outage.',
    'emergency_vmax_pu', 'Highest permitted voltage after an outage.');

CREATE OR REPLACE VIEW bi.network_scales AS
SELECT networks.name AS network, as_of, loads.name AS series, unit, basis, base_load, case_load_mw, mw_per_unit,
    peak, peak * mw_per_unit AS studied_peak_mw, warning
FROM grid_scales scales
JOIN subjects networks ON networks.id = scales.subject_id
JOIN subjects loads ON loads.id = series_id
LEFT JOIN series ON series.subject_id = series_id;

CALL describe_grid('bi.network_scales', 'How each run turned each load series into MW.',
    'unit', 'Unit of the series.',
    'basis', 'peak: its peak of the past year stands for the case''s load. stated: a base load does. in_mw: it is taken as it is.',
    'base_load', 'The series'' value at which its buses have the case''s load.',
    'case_load_mw', 'That load.',
    'mw_per_unit', 'The MW studied for each unit of the series.',
    'peak', 'The series'' highest value that day, or in the forecast where the day has no readings.',
    'studied_peak_mw', 'The load that this became.',
    'warning', 'Why the scale is surprising, and what to set. NULL if it is not.');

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
