-- A unit's inputs are spans of subjects' data, and facts such as 'name air' or 'kind temperature'.
-- analytics/store/inputs.py gives a fact the same number.
CREATE OR REPLACE FUNCTION fact(statement text) RETURNS bigint LANGUAGE sql STABLE
RETURN ('x' || left(encode(sha256(convert_to(statement, 'UTF8')), 'hex'), 16))::bit(64)::bigint;

-- The id under which a unit records that it read all series of a kind.
CREATE OR REPLACE FUNCTION kind_scope(kind text) RETURNS integer LANGUAGE sql STABLE
RETURN -1 - (fact('kind ' || kind) & x'3FFFFFFF'::bigint);

-- Note that these spans and facts changed. The units that read them turn stale at the commit: until then the
-- transaction holds nothing that a unit waits for.
CREATE OR REPLACE PROCEDURE record_changes(batch integer, subject_ids integer[], spans tstzrange[], facts bigint[])
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
BEGIN
    SET CONSTRAINTS settle_changes DEFERRED;
    INSERT INTO pending_changes (batch_id, subject_ids, spans, facts) VALUES (batch, subject_ids, spans, facts);
END $$;
REVOKE ALL ON PROCEDURE record_changes(integer, integer[], tstzrange[], bigint[]) FROM PUBLIC;
DROP PROCEDURE IF EXISTS record_changes(integer, integer[], tstzrange[]);

CREATE OR REPLACE PROCEDURE mark_readers_stale(subject_ids integer[], spans tstzrange[], facts bigint[])
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    earliest timestamptz := (SELECT min(coalesce(lower(span), '-infinity')) FROM unnest(spans) span);
BEGIN
    -- Comparing every entry with a long list would be quadratic, so then the join alone selects.
    UPDATE job_runs SET status = 'stale', message = 'its input changed after it ran'
    WHERE (subject_id, job, day) IN (
        SELECT run.subject_id, run.job, run.day
        FROM job_runs run, unnest(run.input_ids, run.input_spans) seen (id, span)
        JOIN unnest(subject_ids, spans) changed (id, span) ON changed.id = seen.id AND changed.span && seen.span
        WHERE (cardinality(subject_ids) > 100 OR run.input_ids && subject_ids) AND run.read_until > earliest
            AND run.status IN ('ok', 'skipped') AND NOT run.issued
        UNION ALL
        SELECT run.subject_id, run.job, run.day
        FROM unnest(facts) changed, LATERAL (
            SELECT * FROM job_runs WHERE input_facts @> ARRAY[changed]
                AND input_facts <> '{}' AND status IN ('ok', 'skipped') AND NOT issued
            OFFSET 0
        ) run
    );
END $$;

-- Runs at the commit. Its first call settles all that the transaction noted, with a revision for each batch.
CREATE OR REPLACE FUNCTION settle_changes() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
DECLARE
    before integer;
    ids integer[];
    hulls tstzrange[];
    changed bigint[];
BEGIN
    IF NOT EXISTS (SELECT FROM pending_changes WHERE id = NEW.id) THEN
        RETURN NULL;
    END IF;
    CALL lock_ledger(alone => true);
    IF EXISTS (SELECT FROM groups) THEN
        SELECT array_agg(subject_id), array_agg(span) INTO ids, hulls
        FROM pending_changes, unnest(subject_ids, spans) own (subject_id, span);
        CALL settle_groups(ids, hulls);
    END IF;
    before := (SELECT revision FROM ledger_clock);
    UPDATE ledger_clock
    SET revision = before + (SELECT count(*) FROM (SELECT DISTINCT batch_id FROM pending_changes) batches);

    WITH noted AS (
        SELECT subject_id, before + dense_rank() OVER (ORDER BY batch_id), batch_id, range_merge(range_agg(span)) AS span
        FROM pending_changes, unnest(subject_ids, spans) own (subject_id, span)
        GROUP BY subject_id, batch_id
    ), kept AS (
        INSERT INTO changes SELECT noted.* FROM noted JOIN subjects ON id = subject_id
    ), by_kind AS (
        SELECT kind, range_merge(range_agg(span)) AS span FROM noted JOIN series USING (subject_id)
        WHERE subject_id NOT IN (SELECT subject_id FROM groups) GROUP BY kind
    ), scopes AS (
        INSERT INTO kind_changes
        SELECT id, before + 1, range_merge(range_agg(span)) FROM (
            SELECT kind_scope(kind), span FROM by_kind UNION ALL SELECT subject_id, span FROM noted WHERE subject_id < 0
        ) own (id, span)
        GROUP BY id RETURNING scope_id, span
    )
    SELECT array_agg(subject_id), array_agg(span) INTO ids, hulls
    FROM (SELECT subject_id, span FROM noted UNION ALL TABLE scopes) every_span;

    changed := ARRAY(SELECT DISTINCT unnest(facts) FROM pending_changes);
    INSERT INTO changed_facts SELECT unnest(changed), before + 1
    ON CONFLICT (fact) DO UPDATE SET revision = excluded.revision;

    DELETE FROM pending_changes;
    CALL mark_readers_stale(ids, hulls, changed);
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS settle_changes ON pending_changes;
CREATE CONSTRAINT TRIGGER settle_changes AFTER INSERT ON pending_changes
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION settle_changes();

-- Whether any of these inputs has changed since that revision.
CREATE OR REPLACE FUNCTION inputs_changed(since integer, subject_ids integer[], spans tstzrange[], facts bigint[])
RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM unnest(subject_ids, spans) seen (id, span)
        JOIN changes ON subject_id = seen.id AND revision > since AND changes.span && seen.span
    ) OR 0 > ANY (subject_ids) AND EXISTS (
        SELECT FROM unnest(subject_ids, spans) seen (id, span)
        JOIN kind_changes ON scope_id = seen.id AND revision > since AND kind_changes.span && seen.span
    ) OR EXISTS (SELECT FROM changed_facts WHERE fact = ANY (facts) AND revision > since);
END $$;
