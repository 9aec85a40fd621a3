-- A night's load patterns are mostly those of the night before. A trigger stores each ranked day and each
-- profile once, and leaves a reference in the night's row. A part is found by its content, so the views are the
-- same in any order of nights.

CREATE OR REPLACE FUNCTION shared_profile(owner integer, own bytea) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    number integer := get_byte(sha256(own), 0) + 256 * get_byte(sha256(own), 1) + 65536 * get_byte(sha256(own), 2);
    is_same boolean;
BEGIN
    LOOP
        SELECT profile = own INTO is_same FROM pattern_profiles WHERE (subject_id, variant) = (owner, number);
        EXIT WHEN is_same IS NOT false;
        number := number + 1;
    END LOOP;
    IF is_same IS NULL THEN
        INSERT INTO pattern_profiles VALUES (owner, number, own);
    END IF;
    RETURN number;
END $$;

-- The tables start empty, and a plan made for that would read all of them for each day.
-- To take no room, a variant of 0 becomes NULL, and so does a LOF that equals the score.
CREATE OR REPLACE FUNCTION share_patterns() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('gridnight patterns', NEW.subject_id));
    WITH ranked AS (
        SELECT rank, NEW.as_of - age AS day, NEW.as_of - normal_age AS nearest_normal_day,
            NEW.features[5 * rank - 4] AS peak, NEW.features[5 * rank - 3] AS broad_peak,
            NEW.features[5 * rank - 2] AS rise, NEW.features[5 * rank - 1] AS fall, NEW.features[5 * rank] AS near_zero,
            age = ANY (NEW.weather_ages) AS weather_explains, cause, reason
        FROM unnest(NEW.ages, NEW.normal_ages, NEW.causes, NEW.reasons)
            WITH ORDINALITY own (age, normal_age, cause, reason, rank)
    ), found AS (
        SELECT ranked.*, same, coalesce(same, last + 1, 0) AS variant FROM ranked, LATERAL (
            SELECT max(variant) AS last, min(variant) FILTER (WHERE
                (kept.nearest_normal_day, kept.peak, kept.broad_peak, kept.rise, kept.fall, kept.near_zero,
                    kept.weather_explains, kept.cause, kept.reason)
                IS NOT DISTINCT FROM
                (ranked.nearest_normal_day, ranked.peak, ranked.broad_peak, ranked.rise, ranked.fall, ranked.near_zero,
                    ranked.weather_explains, ranked.cause, ranked.reason)
            ) AS same
            FROM pattern_days kept WHERE subject_id = NEW.subject_id AND day = ranked.day
        ) known
    ), added AS (
        INSERT INTO pattern_days
        SELECT NEW.subject_id, day, nearest_normal_day, variant, peak, broad_peak, rise, fall, near_zero,
            weather_explains, cause, reason
        FROM found WHERE same IS NULL
    )
    SELECT ARRAY(SELECT nullif(variant, 0) FROM found ORDER BY rank),
        ARRAY(SELECT nullif(lof, score) FROM unnest(NEW.lofs, NEW.scores) own (lof, score))
    INTO NEW.variants, NEW.lofs;
    NEW.profile_variants := ARRAY(SELECT shared_profile(NEW.subject_id, own) FROM unnest(NEW.profiles) own);
    NEW.profiles := NULL;
    NEW.normal_ages := NULL;
    NEW.weather_ages := NULL;
    NEW.features := NULL;
    NEW.causes := NULL;
    NEW.reasons := NULL;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER share_patterns BEFORE INSERT OR UPDATE ON pattern_rankings
FOR EACH ROW WHEN (NEW.variants IS NULL) EXECUTE FUNCTION share_patterns();

-- Call it with the ledger held alone, since a unit may be about to refer to one of these.
CREATE OR REPLACE PROCEDURE drop_unused_patterns(ids integer[]) LANGUAGE sql AS $$
    DELETE FROM pattern_days WHERE subject_id = ANY (ids) AND (subject_id, day, variant) IN (
        SELECT subject_id, day, variant FROM pattern_days WHERE subject_id = ANY (ids)
        EXCEPT
        SELECT subject_id, as_of - age, coalesce(variant, 0)
        FROM pattern_rankings, unnest(ages, variants) ranked (age, variant) WHERE subject_id = ANY (ids)
    );
    DELETE FROM pattern_profiles WHERE subject_id = ANY (ids) AND (subject_id, variant) IN (
        SELECT subject_id, variant FROM pattern_profiles WHERE subject_id = ANY (ids)
        EXCEPT
        SELECT subject_id, unnest(profile_variants) FROM pattern_rankings WHERE subject_id = ANY (ids)
    );
$$;
