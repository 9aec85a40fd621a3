-- Units commit side by side. A change commits alone, and so does a unit that read other units' results.
-- So each either finds the other's commit, or is found by it.
CREATE OR REPLACE PROCEDURE lock_ledger(alone boolean) LANGUAGE plpgsql AS $$
BEGIN
    IF alone THEN
        PERFORM pg_advisory_xact_lock(hashtextextended('gridnight ledger', 0));
    ELSE
        PERFORM pg_advisory_xact_lock_shared(hashtextextended('gridnight ledger', 0));
    END IF;
END $$;

-- Wait until no other transaction writes this unit, and return whether it has run before.
CREATE OR REPLACE FUNCTION lock_unit(unit_job text, unit_subject integer, unit_day date)
RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(unit_subject, hashtext(unit_job || (unit_day - date '2000-01-01')));
    RETURN EXISTS (SELECT FROM job_runs WHERE subject_id = unit_subject AND job = unit_job AND day = unit_day);
END $$;

-- After a restore, no unit that read the earlier data may commit.
CREATE OR REPLACE PROCEDURE begin_new_era() LANGUAGE sql AS $$
    UPDATE ledger_clock SET era = gen_random_uuid();
$$;
