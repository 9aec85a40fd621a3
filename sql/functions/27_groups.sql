-- Who belongs to a group. All of this runs with the ledger locked.

CREATE OR REPLACE FUNCTION unit_base(unit text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN unit ~ '^[kMG](W|var|VA)$' THEN substr(unit, 2) ELSE coalesce(unit, '') END;

CREATE OR REPLACE FUNCTION unit_scale(unit text) RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN unit ~ '^[kMG](W|var|VA)$' THEN 1000 ^ strpos('kMG', left(unit, 1)) ELSE 1 END;

CREATE OR REPLACE FUNCTION local_span(days daterange, zone text) RETURNS tstzrange LANGUAGE sql STABLE
RETURN tstzrange(lower(days)::timestamp AT TIME ZONE zone, upper(days)::timestamp AT TIME ZONE zone);

-- What the rules come to for these series, or for all if NULL. A series joins with its first reading.
CREATE OR REPLACE FUNCTION members_by_rules(candidates integer[]) RETURNS SETOF group_members
LANGUAGE sql STABLE AS $$
    WITH found AS (
        SELECT id AS rule_id, member_id FROM group_rules WHERE member_id IS NOT NULL
        UNION
        -- The first key finds the candidates, so that many groups by one attribute cost no more than one.
        SELECT id, subject_id FROM group_rules JOIN properties ON (key, value) = (keys[1], key_values[1])
        WHERE candidates IS NULL OR subject_id = ANY (candidates)
        UNION
        SELECT id, subject_id FROM group_rules JOIN series USING (kind)
        WHERE member_id IS NULL AND keys = '{}' AND (candidates IS NULL OR subject_id = ANY (candidates))
    ), taken AS (
        SELECT rule_id, group_id, member.id AS member_id, weight, own.first_time AS since,
            datemultirange(rule.during * daterange(NULL, member.retired_from)) * coalesce((
                SELECT range_intersect_agg((
                    SELECT coalesce(range_agg(during), '{}') FROM properties
                    WHERE subject_id = member.id AND (key, value) = (asked.key, asked.value)
                )) FROM unnest(keys, key_values) asked (key, value)
            ), '{(,)}') AS days
        FROM found
        JOIN group_rules rule ON rule.id = rule_id
        JOIN series total ON total.subject_id = group_id
        JOIN subjects member ON member.id = found.member_id
        JOIN series own ON own.subject_id = member.id
        LEFT JOIN groups inner_group ON inner_group.subject_id = member.id
        WHERE (candidates IS NULL OR member.id = ANY (candidates)) AND own.first_time IS NOT NULL
            AND unit_base(own.unit) = unit_base(total.unit)
            AND (rule.member_id IS NOT NULL OR (
                member.name LIKE coalesce(pattern, '%') AND own.kind = rule.kind AND member.id <> group_id
                AND of_groups = (inner_group.subject_id IS NOT NULL)
                AND (group_id, member.name) NOT IN (
                    SELECT subject_id, value FROM setting_timeline
                    WHERE key = 'metered_by' AND subject_id = ANY (ARRAY(SELECT subject_id FROM groups)))
            ))
    ), standing AS (
        SELECT group_id, member_id, weight, since, days - coalesce(range_agg(days) OVER (
            PARTITION BY group_id, member_id ORDER BY rule_id DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ), '{}') AS days
        FROM taken
    )
    SELECT group_id, member_id, weight, since, unnest(range_agg(days))
    FROM standing WHERE weight <> 0 GROUP BY group_id, member_id, weight, since
$$;

CREATE OR REPLACE PROCEDURE outdate_sums(group_ids integer[], changed tstzmultirange[], each_counts integer)
LANGUAGE sql AS $$
    INSERT INTO outdated_sums AS noted
    SELECT id, least(count(*) * each_counts, 1e9), range_agg(spans) FROM unnest(group_ids, changed) own (id, spans)
    WHERE NOT isempty(spans) GROUP BY id
    ON CONFLICT (group_id) DO UPDATE
    SET changes = least(noted.changes + excluded.changes, 1e9), spans = noted.spans + excluded.spans;
$$;

-- Bring group_members up to date, and note the sums that this outdates.
CREATE OR REPLACE PROCEDURE resolve_members(candidates integer[], each_counts integer DEFAULT 1e9)
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    -- Totals are forecast up to a week ahead, for the members of those days.
    notice constant interval := '8 days';
    ids integer[];
    changed tstzmultirange[];
BEGIN
    WITH new AS (
        SELECT * FROM members_by_rules(candidates)
    ), old AS (
        SELECT * FROM group_members WHERE candidates IS NULL OR member_id = ANY (candidates)
    ), gone AS (
        DELETE FROM group_members stored USING (TABLE old EXCEPT TABLE new) lost
        WHERE (stored.group_id, stored.member_id, stored.during) = (lost.group_id, lost.member_id, lost.during)
        RETURNING stored.*, false AS is_new
    ), come AS (
        INSERT INTO group_members (TABLE new EXCEPT TABLE old) RETURNING *, true AS is_new
    ), pairs AS (
        SELECT group_id, min(since) AS since,
            coalesce(range_agg(span) FILTER (WHERE is_new), '{}') AS now,
            coalesce(range_agg(span) FILTER (WHERE NOT is_new), '{}') AS before
        FROM (TABLE gone UNION ALL TABLE come) moved JOIN subjects ON id = group_id,
            LATERAL (SELECT local_span(during, timezone) * tstzrange(since, NULL) AS span) active
        GROUP BY group_id, member_id, weight
    )
    SELECT array_agg(group_id), array_agg(tstzmultirange(tstzrange(greatest(lower(span) - notice, since), upper(span))))
    INTO ids, changed FROM pairs, unnest((now - before) + (before - now)) span;
    CALL outdate_sums(ids, changed, each_counts);
END $$;

-- Each group with the longest chain of groups below it.
CREATE OR REPLACE VIEW group_depths AS
WITH RECURSIVE chains (group_id, depth) AS (
    SELECT subject_id, 0 FROM groups
    UNION
    SELECT above.group_id, depth + 1 FROM chains JOIN group_members above ON above.member_id = chains.group_id
    WHERE depth < 20
)
SELECT group_id, max(depth) AS depth FROM chains GROUP BY group_id;
