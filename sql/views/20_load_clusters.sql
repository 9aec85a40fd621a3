CREATE OR REPLACE VIEW bi.load_pattern_runs AS
SELECT subjects.name AS series, as_of, ranking, method, radius, min_points, theta, lof_limit,
    reference_demand, acceptable_peak, acceptable_rise, acceptable_fall, near_zero, unit,
    days, days_left_out, filled_readings, sparse_days, irregular_days
FROM pattern_nights
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.load_pattern_runs', 'The parameters that each night''s load patterns used, chosen or set.',
    'ranking', 'context: by LOF and the checks in context. lof: by LOF alone.',
    'method', 'The clustering behind the profiles: density, kmeans or fuzzy.',
    'radius', 'A day is core if min_points days lie within this Euclidean distance.',
    'min_points', 'The days, itself included, that a core day has within the radius; also LOF''s k.',
    'theta', 'Micro-clusters merge while their centroids differ by less than this at every time of day.',
    'lof_limit', 'A sparse day that scores more is irregular.',
    'reference_demand', 'Load above this is peak load.',
    'acceptable_peak', 'The highest load that is no irregular peak.',
    'acceptable_rise', 'The largest ordinary rise from one interval to the next.',
    'acceptable_fall', 'The largest ordinary fall from one interval to the next.',
    'near_zero', 'A reading of at most this size is nearly zero.',
    'days', 'Days of the window that were used.',
    'days_left_out', 'Days left out for long gaps.',
    'filled_readings', 'Readings interpolated over short gaps, for this analysis only.',
    'sparse_days', 'Days ranked in bi.irregular_days.',
    'irregular_days', 'Those of them above lof_limit.');

-- A profile's numbers, counted from 0. analytics/jobs/load_patterns.py describes them.
CREATE OR REPLACE FUNCTION profile_number(profile bytea, nth integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (get_byte(profile, 3 * nth) << 16) + (get_byte(profile, 3 * nth + 1) << 8) + get_byte(profile, 3 * nth + 2)
    - (1 << 23);

-- Only the chosen method's clusters have slots. Release 0.1.0 stored theirs as the arrays mean, p10, p90 and windows.
CREATE OR REPLACE VIEW night_clusters AS
SELECT subject_id, as_of, own.*
FROM pattern_nights night, LATERAL (
    SELECT method, cluster, days, silhouette, davies_bouldin, cardinality(mean) AS slots, mean, p10, p90, windows,
        NULL::bytea AS profile, NULL::float8 AS step
    FROM pattern_clusters WHERE (subject_id, as_of) = (night.subject_id, night.as_of)
    UNION ALL
    SELECT night.method, cluster::smallint, profile_number(profile, 1)::smallint, silhouette, davies_bouldin,
        (length(profile) / 3 - 11) / 3, NULL, NULL, NULL, NULL, profile, 2::float8 ^ profile_number(profile, 0)
    FROM (
        SELECT silhouette, davies_bouldin, generate_series(1, cardinality(profile_variants)) AS cluster,
            unnest(profile_variants) AS variant
        FROM pattern_rankings WHERE (subject_id, as_of) = (night.subject_id, night.as_of)
    ) clusters, LATERAL (
        SELECT profile FROM pattern_profiles WHERE (subject_id, variant) = (night.subject_id, clusters.variant) OFFSET 0
    ) shared
    OFFSET 0
) own;

CREATE OR REPLACE VIEW cluster_slots AS
SELECT subject_id, as_of, method, cluster, slots, slot,
    coalesce(mean[slot], step * profile_number(profile, 10 + slot)) AS value,
    coalesce(p10[slot], step * profile_number(profile, 10 + slots + slot)) AS p10,
    coalesce(p90[slot], step * profile_number(profile, 10 + 2 * slots + slot)) AS p90
FROM night_clusters, LATERAL (SELECT generate_series(1, slots) AS slot) point;

CREATE OR REPLACE VIEW bi.load_clusters AS
SELECT subjects.name AS series, as_of, method, cluster, days,
    silhouette::double precision, davies_bouldin::double precision, slots IS NOT NULL AS is_chosen
FROM night_clusters JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.load_clusters', 'The groups of like days in each night''s window. Irregular days are in none.',
    'method', 'density, kmeans or fuzzy. All are scored on the same days.',
    'cluster', 'Numbered from 1, in order of rising load.',
    'days', 'Days in the cluster.',
    'silhouette', 'The method''s silhouette, from -1 to 1; higher is better. Null for a single cluster.',
    'davies_bouldin', 'The method''s Davies-Bouldin index; lower is better. Null for a single cluster.',
    'is_chosen', 'True for the method that patterns.method names, which the other views show.');

CREATE OR REPLACE VIEW bi.load_profiles AS
SELECT subjects.name AS series, as_of, cluster,
    time '00:00' + interval '24 hours' * (slot - 1) / slots AS time_of_day, value, p10, p90, unit, method,
    24 * (slot - 1)::double precision / slots AS hour_of_day
FROM cluster_slots
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.load_profiles', 'What normal looks like: each cluster''s mean day and its spread.',
    'cluster', 'As in bi.load_clusters.',
    'time_of_day', 'Start of the interval on the wall clock.',
    'value', 'Mean of the cluster''s days.',
    'p10', 'Their 10th percentile.',
    'p90', 'Their 90th percentile.',
    'method', 'density, kmeans or fuzzy.',
    'hour_of_day', 'time_of_day as a number of hours.');

-- `memberships` has a few bits for each age: 0 for a day in no cluster. Release 0.1.0 wrote 255 for an irregular one.
CREATE OR REPLACE VIEW bi.load_cluster_days AS
SELECT subjects.name AS series, as_of, as_of - age AS day,
    nullif(nullif(member, 0), 255) AS cluster,
    CASE WHEN member IN (0, 255) THEN CASE WHEN age = ANY (ages) THEN 'irregular' ELSE 'left_out' END
        WHEN age = ANY (ages) THEN 'sparse' ELSE 'core' END AS role
FROM pattern_rankings
JOIN subjects ON subjects.id = subject_id,
    generate_series(0, coalesce(window_days, length(memberships)) - 1) AS age,
    LATERAL (
        SELECT (get_byte(memberships, age * membership_bits / 8) >> (age * membership_bits % 8))
            & ((1 << membership_bits) - 1) AS member
    ) packed;

CALL describe('bi.load_cluster_days', 'Every day of each night''s window, and the cluster it belongs to.',
    'day', 'The local day.',
    'cluster', 'As in bi.load_profiles. Null for a day that is irregular or left out.',
    'role', 'core; sparse, but joined to a cluster; irregular; or left_out, for long gaps.');

CREATE OR REPLACE VIEW bi.demand_response_windows AS
SELECT subjects.name AS series, as_of, cluster, kinds.kind,
    time '00:00' + length * marks[place] AS start_time_of_day,
    time '00:00' + length * marks[place + 2] AS end_time_of_day,
    time '00:00' + length * marks[place + 1] AS time_of_day,
    levels[marks[place + 1] + 1] AS value,
    levels[marks[place + 1] + 1] - (SELECT avg(level) FROM unnest(levels) AS level) AS above_mean,
    unit, days
FROM night_clusters
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id, LATERAL (
    SELECT interval '24 hours' / slots AS length,
        coalesce(windows, ARRAY(SELECT profile_number(profile, nth) FROM generate_series(2, 10) nth)) AS marks,
        coalesce(mean, ARRAY(SELECT step * profile_number(profile, 10 + slot) FROM generate_series(1, slots) slot)) AS levels
    OFFSET 0
) own, (VALUES ('morning_peak', 1), ('evening_peak', 4), ('valley', 7)) AS kinds (kind, place)
WHERE marks[place] >= 0;

CALL describe('bi.demand_response_windows', 'When to shed load and when to add it, on each cluster''s mean day.',
    'cluster', 'As in bi.load_profiles.',
    'kind', 'morning_peak (before noon), evening_peak or valley. A profile may lack a peak.',
    'start_time_of_day', 'Start of the window: load within 15 % of the day''s range from the extreme.',
    'end_time_of_day', 'Its end; earlier than its start where it spans midnight.',
    'time_of_day', 'Start of the highest or lowest interval.',
    'value', 'The load then.',
    'above_mean', 'That load less the day''s mean; negative in a valley.',
    'days', 'Days in the cluster.');

CREATE OR REPLACE VIEW bi.storage_sizes AS
SELECT subjects.name AS series, as_of, critical_day, reference_demand,
    storage_power::double precision AS power, storage_energy::double precision AS energy,
    storage_hours::double precision AS peak_hours, unit, unit || 'h' AS energy_unit
FROM pattern_nights
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
WHERE critical_day IS NOT NULL;

CALL describe('bi.storage_sizes', 'Storage that would hold the window''s broadest peak to the reference demand.',
    'critical_day', 'The day that stayed longest above the reference demand.',
    'reference_demand', 'The load to shave to; set it with patterns.reference_demand.',
    'power', 'That day''s highest excess over the reference.',
    'energy', 'The area of its excess, before losses.',
    'peak_hours', 'Its longest run above the reference.',
    'energy_unit', 'Unit of energy.');

CREATE OR REPLACE VIEW latest_pattern_nights AS
SELECT name AS series, as_of
FROM subjects,
    LATERAL (SELECT as_of FROM pattern_nights WHERE subject_id = id ORDER BY as_of DESC LIMIT 1) AS latest;

CREATE OR REPLACE VIEW bi.latest_load_profiles AS
SELECT profiles.*
FROM latest_pattern_nights AS latest,
    LATERAL (SELECT * FROM bi.load_profiles WHERE series = latest.series AND as_of = latest.as_of OFFSET 0) profiles;
