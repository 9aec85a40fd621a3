CREATE OR REPLACE VIEW bi.segments AS
SELECT own.name AS series, as_of, segment::integer, label, coalesce(scope.name, 'all') AS peers,
    at_peak::double precision AS load_at_peak, unit
FROM segment_members
JOIN subjects own ON own.id = subject_id
JOIN series USING (subject_id)
LEFT JOIN subjects scope ON scope.id = scope_id;

CREATE OR REPLACE VIEW bi.latest_segments AS
SELECT * FROM bi.segments WHERE as_of = (SELECT max(as_of) FROM segment_members);

-- A head meter measures other customers over again.
CREATE OR REPLACE VIEW segment_customers AS
SELECT member.*, coalesce(scope.name, 'all') AS peers,
    CASE WHEN unit ~ '^[kMG]?(W|var|VA)$' THEN unit_scale(unit) / 1000 ELSE 1 END AS kilowatts
FROM segment_members member
JOIN subjects own ON own.id = subject_id
JOIN bi.series ON series = own.name
LEFT JOIN subjects scope ON scope.id = scope_id
WHERE NOT is_head_meter;

CREATE OR REPLACE VIEW bi.segment_sizes AS
SELECT peers, as_of, segment::integer, label, count(*) AS customers,
    100 * count(*)::double precision / sum(count(*)) OVER fleet AS customers_pct,
    mode() WITHIN GROUP (ORDER BY peak_time) AS peak_time, sum(at_peak * kilowatts) AS peak_kw,
    100 * sum(at_peak * kilowatts) / nullif(sum(sum(at_peak * kilowatts)) OVER fleet, 0) AS peak_share_pct
FROM segment_customers
GROUP BY peers, as_of, segment, label
WINDOW fleet AS (PARTITION BY as_of, peers);

CREATE OR REPLACE VIEW bi.segment_profiles AS
SELECT peers, as_of, segment::integer, label, place::integer - 1 AS hour_of_day, avg(value * kilowatts) AS mean_kw,
    avg(value / size) AS shape
FROM segment_customers,
    LATERAL (SELECT nullif(avg(abs(value)), 0) AS size FROM unnest(profile) value) sizes,
    unnest(profile) WITH ORDINALITY AS point (value, place)
GROUP BY peers, as_of, segment, label, place;

CREATE OR REPLACE VIEW bi.segment_moves AS
SELECT name AS series, own.as_of, own.segment::integer, own.label, earlier.as_of AS previous_as_of,
    earlier.segment::integer AS previous_segment, earlier.label AS previous_label
FROM segment_members own
JOIN subjects ON id = subject_id,
    LATERAL (
        SELECT * FROM segment_members WHERE subject_id = own.subject_id AND as_of < own.as_of ORDER BY as_of DESC LIMIT 1
    ) earlier
WHERE earlier.segment <> own.segment;

DO $$
DECLARE
    columns text[] := ARRAY[
        'segment', 'Number of the segment. It means the same in every week.',
        'label', 'Its load shape in plain words, such as evening peak.',
        'peers', 'The group within which the customers were clustered, or all.',
        'load_at_peak', 'The series'' mean load in the hour of the week''s joint peak. Null if it sent none then.'];
BEGIN
    CALL describe('bi.segments', 'Each customer''s segment, by the shape of its last four weeks.', VARIADIC columns);
    CALL describe('bi.latest_segments', 'The same for the last week.', VARIADIC columns);
    CALL describe('bi.segment_sizes', 'Each segment''s size and its share of the peak. Head meters are left out.', VARIADIC columns || ARRAY[
        'customers', 'Series in the segment.',
        'customers_pct', 'Their share of all.',
        'peak_time', 'Start of the hour of the last seven days in which all the peers together drew most.',
        'peak_kw', 'The segment''s load in that hour. A unit that is no power is taken as kW.',
        'peak_share_pct', 'Its share of all segments'' load in that hour.']);
    CALL describe('bi.segment_profiles', 'Each segment''s mean day. Head meters are left out.', VARIADIC columns || ARRAY[
        'hour_of_day', 'Start of the hour on the wall clock.',
        'mean_kw', 'Mean load of a customer.',
        'shape', 'The same with each customer scaled to a mean of 1, so that large ones do not dominate.']);
    CALL describe('bi.segment_moves', 'Customers whose segment is not that of their run before.', VARIADIC columns || ARRAY[
        'previous_as_of', 'The day of that run.',
        'previous_segment', 'The segment that it left.',
        'previous_label', 'That segment''s label.']);
END $$;
