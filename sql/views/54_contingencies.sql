CREATE OR REPLACE VIEW bi.contingencies AS
SELECT subjects.name AS network, scenario, as_of, as_of + (scenario <> 'actual')::integer AS local_date,
    overall_rank AS rank, contingency, outages.kind, status, severity, violations, intervals, diverged_intervals,
    islanded_buses, lost_load_mw, lost_generation_mw, branch, from_bus, to_bus,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_outages outages
JOIN grid_studies USING (subject_id, as_of)
LEFT JOIN network_branches USING (version_id, branch)
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.contingencies', 'What each outage would do on a day: of a branch, a generator, or a named set.',
    'local_date', 'The day studied.',
    'rank', '1 is the worst: by diverged intervals, then lost load, then severity.',
    'kind', 'branch, generator or named.',
    'status', 'diverged in some interval; else islanded; else violations; else secure.',
    'severity', 'The excess_pct that it adds, summed over limits, in its worst solved interval.',
    'violations', 'Number of limits that it breaks or worsens.',
    'intervals', 'Number of intervals studied: those in which the intact network has a solution, and a generator to be lost runs.',
    'diverged_intervals', 'How many of those have no solution after the outage.',
    'islanded_buses', 'Number of buses that it cuts off.',
    'lost_load_mw', 'The day''s highest load on those buses.',
    'lost_generation_mw', 'The day''s highest generation that it takes out or cuts off.',
    'branch', 'Row of the branch in the case, from 1, for the kind branch.');

CREATE OR REPLACE VIEW bi.contingency_violations AS
SELECT subjects.name AS network, scenario, coalesce(contingency, 'branch ' || outage_branch) AS contingency, time,
    found.kind, place,
    CASE WHEN found.kind <> 'thermal' THEN found.element END AS bus,
    CASE WHEN found.kind = 'thermal' THEN found.element END AS branch,
    value, limit_value, limit_unit(found.kind) AS unit, excess_pct, intervals, as_of,
    time AT TIME ZONE timezone AS local_time, (time AT TIME ZONE timezone)::date AS local_date,
    weather_basis_of(scenario, weather_basis) AS weather_basis
FROM grid_outage_violations found
JOIN grid_studies studies USING (subject_id, as_of)
LEFT JOIN network_places places
    ON (places.version_id, is_branch, places.element) = (studies.version_id, found.kind = 'thermal', found.element)
JOIN subjects ON subjects.id = subject_id;

CALL describe_grid('bi.contingency_violations',
    'Each limit that an outage of any kind breaks or worsens, at the day''s worst interval.',
    'value', 'The voltage, the generators'' output, or the larger of the flows at the branch''s ends.',
    'intervals', 'In how many of the day''s intervals it does so.');
