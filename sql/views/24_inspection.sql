-- A meter that dies after a drop is news. A drop that turns out to be solar is not.
CREATE OR REPLACE FUNCTION case_family(kind text) RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE kind WHEN 'dead' THEN 1 WHEN 'stuck' THEN 2 WHEN 'silent' THEN 3 ELSE 0 END;

-- A drop weighs more if a group of the meter began to lose a good part of it within a week.
CREATE OR REPLACE VIEW weighed_changes AS
SELECT own.*, losing.name AS losing_group, own.evidence * boost AS weighed_evidence,
    own.priority * boost AS weighed_priority
FROM lasting_changes own
LEFT JOIN LATERAL (
    SELECT name FROM group_members
    JOIN loss_rises rise ON rise.subject_id = group_id AND rise.as_of = own.as_of
    JOIN subjects ON id = group_id
    JOIN series total ON total.subject_id = group_id
    JOIN series meter ON meter.subject_id = member_id
    WHERE own.kind IN ('drop', 'dead') AND member_id = own.subject_id AND during @> own.since
        AND abs(rise.since - own.since) <= 7
        AND power * unit_scale(total.unit) * 24 * (own.as_of - own.since + 1)
            >= -0.3 * own.energy * weight * unit_scale(meter.unit)
    ORDER BY abs(rise.since - own.since), name LIMIT 1
) losing ON true,
    LATERAL (SELECT CASE WHEN losing.name IS NULL THEN 1 ELSE 1.5 END::double precision AS boost) weights;

-- Findings are one case while their starts lie within ten days of each other, whatever the order of the runs.
-- A verdict counts as a finding, so it finds its case again after a rerun, and keeps it if no finding is left.
CREATE OR REPLACE VIEW subject_cases AS
SELECT subjects.id AS subject_id, name AS series, found.*, coalesce(status, 'open') AS status, note, set_by, set_at
FROM subjects CROSS JOIN LATERAL (
    WITH marks AS (
        SELECT kind, since AS first_since, since AS last_since, since, as_of AS opened, as_of AS last_seen,
            NULL::bigint AS verdict_id, NULL::bigint AS case_id
        FROM weighed_changes WHERE subject_id = subjects.id AND weighed_evidence >= 1
        UNION ALL
        SELECT kind, first_since, last_since, since, opened, last_seen, id, case_id
        FROM case_verdicts WHERE subject_id = subjects.id
    ), breaks AS (
        SELECT *, case_family(kind) AS family,
            first_since > least(max(last_since) OVER earlier + 10, max(last_seen) OVER earlier) AS is_new
        FROM marks
        WINDOW earlier AS (
            PARTITION BY case_family(kind) ORDER BY first_since GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
    ), numbered AS (
        SELECT *, count(*) FILTER (WHERE is_new) OVER (PARTITION BY family ORDER BY first_since) AS place FROM breaks
    )
    SELECT coalesce(
            (array_agg(case_id ORDER BY verdict_id))[1],
            subjects.id * 1000000::bigint + 10 * (min(first_since) - date '1900-01-01') + family) AS case_id,
        family, (array_agg(kind ORDER BY last_seen DESC, verdict_id DESC))[1] AS kind,
        min(first_since) AS first_since, max(last_since) AS last_since,
        (array_agg(since ORDER BY last_seen DESC, verdict_id DESC))[1] AS since,
        min(opened) AS opened, max(last_seen) AS last_seen,
        array_agg(verdict_id ORDER BY verdict_id DESC) FILTER (WHERE verdict_id IS NOT NULL) AS verdict_ids
    FROM numbered GROUP BY family, place
) found
LEFT JOIN LATERAL (SELECT * FROM case_verdicts WHERE id = verdict_ids[1] OFFSET 0) verdict ON true;

CREATE OR REPLACE VIEW cases AS
SELECT found.*
FROM (SELECT subject_id FROM lasting_changes UNION SELECT subject_id FROM case_verdicts) listed,
    LATERAL (SELECT * FROM subject_cases WHERE subject_id = listed.subject_id OFFSET 0) found;

CREATE OR REPLACE VIEW bi.cases AS
SELECT case_id, series, cases.kind, opened, last_seen, status, note, cases.since,
    status NOT IN ('open', 'inspecting') AS is_closed,
    last_seen IS NOT DISTINCT FROM (
        SELECT max(day) FROM job_runs
        WHERE job_runs.subject_id = cases.subject_id AND job = 'changes' AND status IN ('ok', 'stale')
    ) AS is_current,
    change_pct::double precision, energy::double precision, unit || 'h' AS energy_unit, reason, set_by, set_at
FROM cases
JOIN series USING (subject_id)
LEFT JOIN lasting_changes latest
    ON (latest.subject_id, latest.as_of, latest.kind) = (cases.subject_id, last_seen, cases.kind);

CREATE OR REPLACE VIEW bi.case_history AS
SELECT found.case_id, series, kind, status, note, set_by, set_at
FROM case_verdicts verdict, LATERAL (
    SELECT case_id, series FROM subject_cases
    WHERE subject_id = verdict.subject_id AND verdict.id = ANY (verdict_ids) OFFSET 0
) found;

CREATE OR REPLACE VIEW bi.case_outcomes AS
SELECT kind, count(*) AS cases,
    count(*) FILTER (WHERE status IN ('open', 'inspecting')) AS undecided,
    count(*) FILTER (WHERE status = 'confirmed') AS confirmed,
    count(*) FILTER (WHERE status = 'false-alarm') AS false_alarms,
    count(*) FILTER (WHERE status = 'explained') AS explained,
    100 * count(*) FILTER (WHERE status = 'confirmed')::double precision
        / nullif(count(*) FILTER (WHERE status NOT IN ('open', 'inspecting')), 0) AS confirmed_pct
FROM cases GROUP BY kind;

CREATE OR REPLACE VIEW bi.lasting_changes AS
SELECT name AS series, as_of,
    row_number() OVER (
        PARTITION BY as_of
        ORDER BY coalesce(status NOT IN ('open', 'inspecting'), false), weighed_priority DESC, name
    )::integer AS rank,
    own.kind, own.since, change_pct::double precision, energy::double precision,
    reason || coalesce('; the losses of ' || losing_group || ' rose at the same time', '') AS reason,
    unit || 'h' AS energy_unit, as_of - own.since + 1 AS days, weighed_evidence AS evidence, losing_group,
    found.case_id, status, coalesce(status IN ('open', 'inspecting'), false) AS needs_attention
FROM weighed_changes own
JOIN subjects ON id = subject_id
JOIN series USING (subject_id)
LEFT JOIN LATERAL (
    SELECT case_id, status FROM subject_cases found
    WHERE subject_id = own.subject_id AND family = case_family(own.kind) AND opened <= as_of
        AND own.since BETWEEN found.first_since - 10 AND least(found.last_since + 10, found.last_seen)
    ORDER BY greatest(found.first_since - own.since, own.since - found.last_since) LIMIT 1
) found ON true;

CREATE OR REPLACE VIEW bi.latest_lasting_changes AS
SELECT * FROM bi.lasting_changes
WHERE as_of = (SELECT max(day) FROM job_runs WHERE job = 'changes' AND status IN ('ok', 'stale'));

CREATE OR REPLACE VIEW bi.lasting_change_days AS
SELECT name AS series, as_of, day, nullif(value, 'NaN')::double precision AS value, expected::double precision, unit,
    day >= since AS is_after
FROM lasting_changes
JOIN subjects ON id = subject_id
JOIN series USING (subject_id),
    unnest(daily, daily_expected) WITH ORDINALITY AS point (value, expected, place),
    LATERAL (SELECT as_of - cardinality(daily) + place::integer AS day) days;

CREATE OR REPLACE VIEW bi.lasting_change_hours AS
SELECT name AS series, as_of, place::integer - 1 AS hour_of_day, value::double precision,
    value_before::double precision, unit
FROM lasting_changes
JOIN subjects ON id = subject_id
JOIN series USING (subject_id),
    unnest(hourly, hourly_before) WITH ORDINALITY AS point (value, value_before, place);

CREATE OR REPLACE FUNCTION bi.set_case_status(case_id bigint, status text, note text DEFAULT NULL) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
DECLARE
    statuses text[] := '{open,inspecting,confirmed,false-alarm,explained}';
    judged case_verdicts;
    subject bigint;
    start date;
    result bigint;
BEGIN
    IF status IS NULL OR status <> ALL (statuses) THEN
        RAISE 'There is no status "%". The statuses are %.', status, array_to_string(statuses, ', ');
    ELSIF length(note) > 10000 THEN
        RAISE 'The note has % characters. Shorten it to 10,000.', length(note);
    END IF;
    SELECT * INTO judged FROM case_verdicts own WHERE own.case_id = set_case_status.case_id LIMIT 1;
    -- A number holds its series and its start, so it still works after a backfill has moved the start.
    subject := coalesce(judged.subject_id, case_id / 1000000);
    start := date '1900-01-01' + (case_id % 1000000 / 10)::integer;
    INSERT INTO case_verdicts AS made
        (case_id, subject_id, first_since, last_since, since, opened, last_seen, set_by, kind, status, note)
    SELECT own.case_id, subject_id, first_since, last_since, since, opened, last_seen, session_user, own.kind,
        set_case_status.status, nullif(set_case_status.note, '')
    FROM subject_cases own
    WHERE subject_id = subject AND coalesce(
        judged.id = ANY (verdict_ids) OR judged.id IS NULL
            AND family = set_case_status.case_id % 10 AND start BETWEEN first_since AND last_since, false)
    RETURNING made.case_id INTO result;
    IF result IS NULL THEN
        RAISE 'There is no case %. bi.cases and `gridnight case` list them.', case_id;
    END IF;
    RETURN result;
END $$;
REVOKE ALL ON FUNCTION bi.set_case_status FROM PUBLIC;
COMMENT ON FUNCTION bi.set_case_status IS
    'For the role gridnight_inspector: sets a case''s status, with a note. Returns the number that the case has from now on.';

DO $$
DECLARE
    columns text[] := ARRAY[
        'case_id', 'Number of the case. It never changes once the case has a verdict.',
        'kind', 'drop, rise, dead, stuck, silent, new_solar, new_charger or schedule.',
        'since', 'The first local day of the change.',
        'change_pct', 'energy in percent of what was expected. Null where that is near zero or an export.',
        'energy', 'Energy since the start, less what was expected: negative for a drop. For schedule, the energy that moved.',
        'energy_unit', 'Unit of energy.',
        'reason', 'What changed, in a sentence.',
        'status', 'open, inspecting, or one that closes the case: confirmed, false-alarm or explained.',
        'note', 'What was noted with that status.',
        'set_by', 'The database login that set it.',
        'set_at', 'When it was set.'];
    ranked text[] := columns || ARRAY[
        'rank', '1 for the series to look at first that night, by evidence and energy. Closed cases come last.',
        'days', 'Days that it has lasted.',
        'evidence', 'How sure the finding is. 1 opens a case.',
        'losing_group', 'A group of this series whose losses rose at the same time.',
        'case_id', 'Its case. Null for a weak finding that has opened none.',
        'status', 'The status that its case has now.',
        'needs_attention', 'Its case is open or being inspected.'];
BEGIN
    CALL describe('bi.lasting_changes', 'Each night''s inspection list: at most one lasting change a series.', VARIADIC ranked);
    CALL describe('bi.latest_lasting_changes', 'The inspection list of the last night.', VARIADIC ranked);
    CALL describe('bi.cases', 'One row for a finding, however many nights it lasts. Figures are those of last_seen.', VARIADIC columns || ARRAY[
        'opened', 'The first night with enough evidence.',
        'last_seen', 'The last such night.',
        'is_closed', 'Whether it is confirmed, a false alarm, or explained.',
        'is_current', 'Whether the series'' latest night still showed it.']);
    CALL describe('bi.case_history', 'Every status that a case was given.', VARIADIC columns);
    CALL describe('bi.case_outcomes', 'What came of the cases of each kind.', VARIADIC columns || ARRAY[
        'cases', 'All cases.',
        'undecided', 'Those that are open or being inspected.',
        'confirmed', 'Those that were confirmed.',
        'false_alarms', 'Those that were false alarms.',
        'explained', 'Those that were real, with a harmless cause.',
        'confirmed_pct', 'confirmed as a share of the closed cases. Null while none is closed.']);
    CALL describe('bi.lasting_change_days', 'The days of each lasting change and the four weeks before, beside what was expected.',
        'day', 'The local day.',
        'value', 'Its mean load. Null for a day with long gaps.',
        'expected', 'The mean load that the series'' past, its peers and the weather suggest.',
        'is_after', 'Whether the change had begun.');
    CALL describe('bi.lasting_change_hours', 'The mean day since each lasting change, and in the four weeks before it.',
        'hour_of_day', 'Start of the hour on the wall clock.',
        'value', 'Mean load since the change.',
        'value_before', 'Mean load before it.');
END $$;
