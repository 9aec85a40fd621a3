CREATE OR REPLACE VIEW bi.limit_violations AS
SELECT subjects.name AS network, scenario, time, found.kind,
    CASE WHEN found.kind <> 'thermal' THEN found.element END AS bus,
    CASE WHEN found.kind = 'thermal' THEN found.element END AS branch,
    value, limit_value, limit_unit(found.kind) AS unit, excess_pct, as_of,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis, place
FROM grid_violations found
JOIN grid_studies studies USING (subject_id, as_of)
LEFT JOIN network_places places
    ON (places.version_id, is_branch, places.element) = (studies.version_id, found.kind = 'thermal', found.element)
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.limit_violations', 'Every limit of the case that a stored power flow breaks.',
    'value', 'The voltage, the generators'' output, or the larger of the flows at the branch''s ends.');

CREATE OR REPLACE VIEW bi.outages AS
SELECT subjects.name AS network, scenario, as_of, as_of + (scenario <> 'actual')::integer AS local_date,
    rank, branch, from_bus, to_bus, status, severity, violations, intervals, diverged_intervals,
    islanded_buses, lost_load_mw, lost_generation_mw,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_outages
JOIN grid_studies USING (subject_id, as_of)
JOIN network_branches USING (version_id, branch)
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.outages', 'What the loss of each single branch would do on a day.',
    'local_date', 'The day studied.',
    'rank', '1 is the worst: by diverged intervals, then lost load, then severity.',
    'status', 'diverged in some interval; else islanded; else violations; else secure.',
    'severity', 'The excess_pct that it adds, summed over limits, in its worst solved interval.',
    'violations', 'Number of limits that it breaks or worsens.',
    'intervals', 'Number of intervals studied: those in which the intact network has a solution.',
    'diverged_intervals', 'How many of those have no solution with the branch out.',
    'islanded_buses', 'Number of buses that it cuts off.',
    'lost_load_mw', 'The day''s highest load on those buses.',
    'lost_generation_mw', 'The day''s highest generation on those buses.');

CREATE OR REPLACE VIEW bi.outage_violations AS
SELECT subjects.name AS network, scenario, outage_branch, time, found.kind,
    CASE WHEN found.kind <> 'thermal' THEN found.element END AS bus,
    CASE WHEN found.kind = 'thermal' THEN found.element END AS branch,
    value, limit_value, limit_unit(found.kind) AS unit, excess_pct, intervals, as_of,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_outage_violations found
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id
WHERE outage_branch IS NOT NULL;

CALL describe_grid('bi.outage_violations', 'Each limit that a single branch outage breaks or worsens, at the day''s worst interval.',
    'value', 'The voltage, the generators'' output, or the larger of the flows at the branch''s ends.',
    'intervals', 'In how many of the day''s intervals it does so.');

CREATE OR REPLACE VIEW bi.transfer_limits AS
SELECT subjects.name AS network, scenario, time, source, sink, transfer_mw, binding,
    CASE WHEN binding <> 'thermal' THEN element END AS bus,
    CASE WHEN binding = 'thermal' THEN element END AS branch,
    limit_value, limit_unit(binding) AS unit, already_violated, as_of,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_transfers
JOIN grid_studies USING (subject_id, as_of)
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.transfer_limits', 'The largest added transfer in each interval, and what stops it.',
    'source', 'The areas and buses whose generators rise.',
    'sink', 'The areas and buses whose loads rise.',
    'transfer_mw', 'The load that can be added in the sink.',
    'binding', 'A voltage, reactive, active or thermal limit; source_capacity; or divergence.',
    'unit', 'Unit of limit_value.',
    'already_violated', 'True if the limit is broken with no transfer, and the transfer makes it worse.');

CREATE OR REPLACE VIEW bi.network_security AS
SELECT subjects.name AS network, scenario, as_of, as_of + (scenario <> 'actual')::integer AS local_date,
    diverged_intervals + violated_intervals = 0 AS is_safe,
    CASE WHEN diverged_intervals + violated_intervals > 0 THEN false WHEN outages > 0 THEN insecure_outages = 0 END
        AS is_n1_secure,
    intervals, diverged_intervals, violated_intervals, peak_load_mw, loss_mwh,
    outages, insecure_outages, worst_outage_branch,
    voltage_violations, reactive_violations, active_violations, thermal_violations,
    weather_basis_of(scenario, weather_basis) AS weather_basis, relaxed_intervals, worst_contingency, outage_rating, dispatch
FROM grid_studies studies
JOIN subjects ON subjects.id = subject_id
CROSS JOIN LATERAL (
    SELECT scenario, count(*) AS intervals, count(*) - count(mismatch_pu) AS diverged_intervals,
        count(*) FILTER (WHERE violations > 0) AS violated_intervals, max(load_mw) AS peak_load_mw,
        sum(loss_mw * seconds / 3600) AS loss_mwh, count(*) FILTER (WHERE is_relaxed) AS relaxed_intervals
    FROM grid_snapshots
    WHERE (subject_id, as_of) = (studies.subject_id, studies.as_of) AND outage_branch IS NULL
    GROUP BY scenario
) intact
CROSS JOIN LATERAL (
    SELECT count(*) AS outages, count(*) FILTER (WHERE status <> 'secure') AS insecure_outages,
        min(branch) FILTER (WHERE rank = 1 AND status <> 'secure') AS worst_outage_branch,
        min(contingency) FILTER (WHERE overall_rank = 1 AND status <> 'secure') AS worst_contingency
    FROM grid_outages
    WHERE (subject_id, as_of, scenario) = (studies.subject_id, studies.as_of, intact.scenario)
) single_outages
CROSS JOIN LATERAL (
    SELECT count(*) FILTER (WHERE kind = 'voltage') AS voltage_violations,
        count(*) FILTER (WHERE kind = 'reactive') AS reactive_violations,
        count(*) FILTER (WHERE kind = 'active') AS active_violations,
        count(*) FILTER (WHERE kind = 'thermal') AS thermal_violations
    FROM grid_violations
    WHERE (subject_id, as_of, scenario) = (studies.subject_id, studies.as_of, intact.scenario)
) by_kind;

CREATE OR REPLACE VIEW bi.latest_network_security AS
SELECT security.*
FROM subjects,
    LATERAL (SELECT max(as_of) AS day FROM grid_studies WHERE subject_id = subjects.id) latest,
    LATERAL (SELECT * FROM bi.network_security WHERE (network, as_of) = (name, day) OFFSET 0) security
WHERE kind = 'network';

DO $$
DECLARE
    columns text[] := ARRAY[
        'local_date', 'The day studied.',
        'is_safe', 'True if the intact network has a solution within all limits in every interval studied.',
        'is_n1_secure', 'True if it is safe and every outage studied is secure. NULL if safe and none was studied.',
        'intervals', 'Number of intervals studied: those with a load value.',
        'diverged_intervals', 'How many have no solution.',
        'violated_intervals', 'How many break a limit.',
        'peak_load_mw', 'The day''s highest load.',
        'loss_mwh', 'Energy lost in the branches over the solved intervals.',
        'outages', 'Number of outages studied: of branches, of generators, and named ones.',
        'insecure_outages', 'How many diverge, cut off a bus, or break or worsen a limit.',
        'worst_outage_branch', 'The branch whose outage ranks worst, if any is insecure.',
        'voltage_violations', 'Broken bus voltage limits of the intact network, counted in every interval.',
        'reactive_violations', 'The same for limits on reactive output.',
        'active_violations', 'The same for limits on active output.',
        'thermal_violations', 'The same for branch ratings.',
        'relaxed_intervals', 'How many intervals have a solution only without reactive limits.',
        'worst_contingency', 'The outage of any kind that ranks worst, if any is insecure.',
        'outage_rating', 'The branch rating that outages are held to: A (normal), B or C.',
        'dispatch', 'How generation was set: scaled with the load, shared, or by cost.'
    ];
BEGIN
    CALL describe_grid('bi.network_security', 'Whether a day''s load is safe: a row a run and loading.', VARIADIC columns);
    CALL describe_grid('bi.latest_network_security', 'bi.network_security for each network''s latest run.', VARIADIC columns);
END $$;
